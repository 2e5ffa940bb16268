"""Several files with one frame each, stacked along a new first axis."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..calibration import UNNAMED, Axis
from ..errors import BadFile, explaining
from ..source import Region, Source
from . import files_of, for_reading


def describe(path: Path, series: int | None, files: Sequence[Path] = ()) -> Source:
    """Stack `files` as they are ordered, or else the folder's images, with 2 before 10."""
    frames, seen = [], set[Path]()
    for file in files or sorted(files_of(path), key=_natural_order):
        if file not in seen:  # each file of an OME-TIFF set gives the whole image
            seen |= files_of(file) - {file}
            with explaining(file):
                frames.append(for_reading(file).module().describe(file, series))
    first, *others = frames
    if not others:
        return first
    for frame in others:
        if _summary(frame) != _summary(first):
            raise BadFile(
                f"its files are not the frames of one image: {first.path.name} has "
                f"{_summary(first)}, and {frame.path.name} has {_summary(frame)}"
            )
    calibration = first.calibration.with_axes([Axis(UNNAMED), *first.calibration.per_axis])
    if any(frame.calibration.per_channel != calibration.per_channel for frame in others):
        calibration = calibration.with_channels([])
    return Source(
        path,
        (len(frames), *first.shape),
        first.dtype,
        replace(calibration.without_run(), header={}),
        partial(_load, frames),
        (1, *(first.chunks or first.shape)),
        tuple(dict.fromkeys(note for frame in frames for note in frame.notes)),
        name=first.name,
    )


def _natural_order(file: Path) -> list[str | int]:
    return [int(p) if p.isdecimal() else p for p in re.split(r"(\d+)", file.name.casefold())]


def _summary(frame: Source) -> str:
    """What all frames must share."""
    size = " × ".join(f"{step:.3g}" for step in frame.calibration.spacing or ())
    pixels = f"{frame.dtype.name} {frame.calibration.axes} of shape {frame.shape}"
    return f"{pixels} with voxels of {size}" if size else pixels


def _load(frames: Sequence[Source], region: Region) -> np.ndarray:
    chosen = frames[region[0]]
    return np.stack([frame[region[1:]] for frame in chosen or frames[:1]])[: len(chosen)]
