"""Which input an output was made from, so that a rerun neither skips nor replaces another's."""

import hashlib
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ..io import Calibration, Source, describe
from .jobs import Job
from .process import Processing

Fingerprint = Mapping[str, str]

#: An image of more values than WHOLE is known by square windows. Stored digests depend on these.
WHOLE, WINDOWS, SIDE = 2**26, 16, 512


def fingerprint(source: Source, series: int | None) -> Fingerprint:
    """The pixels identify an input that was moved, and the path one that was changed."""
    pixels = hashlib.sha256(f"{tuple(map(int, source.shape))} {source.dtype.name}".encode())
    for window in _windows(source):
        pixels.update(np.ascontiguousarray(window, source.dtype.newbyteorder("<")).data)
    return {"pixels": pixels.hexdigest()[:32], "path": path_id(source.path, series)}


def path_id(path: Path, series: int | None) -> str:
    """A hash, since the path may name a patient."""
    return hashlib.sha256(os.fsencode(f"{path.resolve()} {series or 0}")).hexdigest()[:32]


def _windows(source: Source) -> Iterator[np.ndarray]:
    """The whole image, or windows in its two longest axes, spaced along its diagonal."""
    shape = source.shape
    if source.chunks is None or math.prod(shape) <= WHOLE:
        yield np.asarray(source.read(lazy=False))
        return
    longest = np.argsort(shape, kind="stable")[-2:]
    sides = [min(n, SIDE) if axis in longest else 1 for axis, n in enumerate(shape)]
    for k in range(WINDOWS):
        starts = [(n - side) * k // (WINDOWS - 1) for n, side in zip(shape, sides, strict=True)]
        yield source[tuple(slice(i, i + side) for i, side in zip(starts, sides, strict=True))]


def earlier_outputs(
    job: Job, processing: Processing, made_from: Fingerprint
) -> tuple[dict[str, Calibration], dict[str, Calibration]]:
    """The job's outputs that exist, by role, and those of them that the run is to keep.

    Raises ValueError for one that may be neither kept nor replaced.
    """
    earlier, keep = {}, processing.skip_existing
    for role, path in processing.outputs(job).items():
        try:
            earlier[role] = describe(path).calibration
        except (ValueError, OSError):
            if path.exists() and processing.skip_existing and not processing.overwrite:
                raise  # a damaged file is no result
            continue
        recorded = earlier[role].made_from
        if not recorded or recorded.get("pixels") == made_from["pixels"]:
            continue
        if recorded.get("path") != made_from["path"] and not (job.named and processing.overwrite):
            raise ValueError(f"{path} was made from another input; write elsewhere, or remove it")
        if not processing.overwrite:
            raise ValueError(
                f"the input or its channels changed since {path} was made; use --overwrite"
            )
        keep = False
    return earlier, earlier if keep else {}
