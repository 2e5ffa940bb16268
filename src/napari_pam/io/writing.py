"""Write images block by block under a temporary name, and rename them when they are whole."""

import gzip
import math
import os
import shutil
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path

import dask
import numpy as np
from dask.utils import format_bytes

from ..core.files import drafted, require_unused
from ..core.threads import default_threads
from . import formats, sidecar
from .calibration import Calibration
from .channels import channel_count
from .raw import is_zipped
from .resampling import as_stored
from .source import Array
from .storing import store
from .target import Layout


def write(
    path: str | PathLike[str],
    data: Array,
    calibration: Calibration,
    *,
    overwrite: bool = False,
    zarr_format: int = 3,
) -> None:
    """Write an image and its calibration, in the format that the ending of `path` names.

    Values are stored as they are, or refused if the format has no such type. Axes are reordered
    where the format prescribes an order. A Dask array is computed block by block on the active
    scheduler. If anything fails, `path` is left as it was. Labels of a type that the format lacks
    get a narrower one, if their values fit. Uneven or tilted slices are resampled, with a warning,
    unless the format can list their positions.
    """
    images = {Path(path): (data, calibration)}
    for note in write_together(images, overwrite=overwrite, zarr_format=zarr_format):
        warnings.warn(note, stacklevel=2)


def write_together(
    images: Mapping[Path, tuple[Array, Calibration]],
    *,
    overwrite: bool = False,
    zarr_format: int = 3,
    threads: int | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> list[str]:
    """Write several images in one pass, so that the work they share is done once.

    They get their names in the order given, and only after all have been written. `progress` is
    given the fraction of the lazy work that is done. Returns notes for the user.
    """
    threads = threads or dask.config.get("num_workers", None) or default_threads()
    plans, notes = {}, list[str]()
    for path, (data, calibration) in images.items():
        check_replaceable(path, overwrite)
        data = _narrowed(data, formats.for_writing(path)) if calibration.labels else data
        data, calibration, more = as_stored(path, data, calibration)
        notes += more
        layout = plan(path, data.shape, data.dtype, calibration)
        data = _arranged(data, calibration.axes, layout.calibration.axes)
        blocks = getattr(data, "chunksize", None)
        plans[path] = data, replace(layout, blocks=blocks, zarr_format=zarr_format, threads=threads)
        path.parent.mkdir(parents=True, exist_ok=True)

    with ExitStack() as folders:
        drafts = {path: folders.enter_context(drafted(path)) for path in plans}
        with ExitStack() as files:
            jobs = []
            for path, (data, layout) in plans.items():
                kind = formats.for_writing(path)
                plain = files.enter_context(_zipping(drafts[path]))
                jobs.append((data, files.enter_context(kind.module().create(plain, layout))))
                if kind.has_sidecar:
                    sidecar.save(drafts[path], layout.record)
            store(jobs, next(iter(drafts.values())).parent, threads, progress)
        for path in drafts:
            check_replaceable(path, overwrite)  # it may have appeared during a long run
        for path, draft in drafts.items():
            _publish(draft, path)
    return notes


def plan(path: Path, shape: Sequence[int], dtype: np.dtype, calibration: Calibration) -> Layout:
    """How `path` would hold such an image. Raises if it cannot."""
    kind, axes = formats.for_writing(path), calibration.axes
    if len(axes) != len(shape) or len(set(axes)) != len(axes) or not {"Y", "X"} <= set(axes):
        raise ValueError(
            f"the axes {axes} do not fit shape {tuple(shape)}: each axis needs its own letter, "
            "with Y and X among them"
        )
    for field in ("channel_names", "channel_colours", "optics"):
        if (count := len(getattr(calibration, field))) not in (0, channel_count(axes, shape)):
            what = field.replace("_", " ")
            raise ValueError(f"{count} {what} do not fit axes {axes} of shape {tuple(shape)}")
    if not kind.holds(dtype):
        raise ValueError(
            f"{kind.name} cannot hold {dtype} values, only {', '.join(kind.dtypes)}; "
            "use --dtype or another format"
        )
    sizes, arrange = dict(zip(axes, shape, strict=True)), kind.module().arrange
    stored = arrange(sizes) or arrange({a: n for a, n in sizes.items() if n > 1 or a in "YX"})
    if stored is None:
        raise ValueError(f"{kind.name} cannot hold the axes {axes} of shape {tuple(shape)}")
    _require_disk(path, math.prod(shape) * dtype.itemsize // kind.compression)
    stored_shape = tuple(sizes[letter] for letter in stored)
    calibration = replace(calibration, labels=calibration.labels and dtype.kind in "iu")
    return Layout(stored_shape, dtype.newbyteorder("="), calibration.select(stored))


def check_replaceable(path: Path, overwrite: bool) -> None:
    require_unused(path)
    if path.is_dir() and not formats.is_zarr(path) and any(path.iterdir()):
        raise FileExistsError(f"{path} is a folder of other files, and is never replaced")
    if os.path.lexists(path) and not overwrite:
        raise FileExistsError(f"{path} exists; use --overwrite (in Python, overwrite=True)")
    beside = sidecar.path_of(path)
    foreign = beside.exists() and sidecar.load(path) is None
    if foreign and formats.for_writing(path).has_sidecar and not overwrite:
        raise FileExistsError(f"{beside} is another program's; use --overwrite to replace it")


def _require_disk(path: Path, needed: int) -> None:
    free = shutil.disk_usage(next(filter(Path.exists, path.absolute().parents))).free
    if needed > free:
        raise OSError(
            f"writing {path} takes at least {format_bytes(needed)}, and "
            f"{format_bytes(free)} of its disk is free"
        )


def _narrowed(labels: Array, kind: formats.Format) -> Array:
    """`labels` in a type that the format has. NumPy's default, int64, is not one of TIFF's."""
    if kind.holds(labels.dtype) or labels.dtype.kind not in "iu":
        return labels
    labels = labels[...]
    low, high = map(int, dask.compute(labels.min(), labels.max()))
    for name in ("int32", "uint32", "uint16", "int16"):
        if name in kind.dtypes and np.iinfo(name).min <= low and high <= np.iinfo(name).max:
            return labels.astype(name)
    raise ValueError(f"{kind.name} cannot hold labels from {low} to {high}; OME-Zarr can")


def _arranged(data: Array, axes: str, stored: str) -> Array:
    kept = [letter for letter in axes if letter in stored]
    data = data[tuple(slice(None) if letter in stored else 0 for letter in axes)]
    data = data.transpose([kept.index(letter) for letter in stored])
    # Equal blocks, so that no two tasks share a Zarr chunk.
    if isinstance(data, np.ndarray) or not hasattr(data, "chunksize"):
        return data
    return data.rechunk(data.chunksize)


@contextmanager
def _zipping(path: Path) -> Iterator[Path]:
    """Where to write the plain file. If `path` ends in .gz, it is zipped to there afterwards."""
    if not is_zipped(path):
        yield path
        return
    plain = path.with_suffix("")
    yield plain
    # Level 1, as in nibabel: noisy floats gain little from more effort.
    with plain.open("rb") as file, gzip.open(path, "wb", compresslevel=1) as packed:
        shutil.copyfileobj(file, packed)


def _publish(draft: Path, path: Path) -> None:
    if sidecar.path_of(draft).exists():
        sidecar.path_of(draft).replace(sidecar.path_of(path))
    if path.is_dir() or (draft.is_dir() and os.path.lexists(path)):
        path.rename(draft.with_name("replaced"))  # a rename cannot replace a folder
    draft.replace(path)
