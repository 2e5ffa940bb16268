"""DICOM files and folders, as frames sorted by position and with the rescale applied."""

from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from ...calibration import Axis, Calibration
from ...errors import explaining
from ...patchwork import Patchwork
from ...rescale import INVERTED
from ...source import Source, choose_series
from .. import is_dicom
from .frames import Frame, read_frames
from .pixels import decode
from .stacking import stack

_SAME_DIRECTION = 5e-3  # between cosines, which are stored with few digits and jitter in the last
_SAME_SPACING = 1e-3  # relative


def series_files(folder: Path) -> list[list[Path]]:
    """The files of each series in a folder, in the order in which `series` counts them."""
    return [sorted({frame.path for frame in frames}) for frames in _scan(folder)]


def describe(path: Path, series: int | None) -> Source:
    found = _scan(path)
    names = [frames[0].text("SeriesDescription") for frames in found]
    labels = [
        f"{name or frames[0].path.name}, {len(frames)} planes"
        for name, frames in zip(names, found, strict=True)
    ]
    index = choose_series(labels, series)
    frames, sizes, affine, notes = stack(found[index])

    first = frames[0]
    plane = [Axis(a, step, "mm") for a, step in zip("YX", first.spacing or (0, 0), strict=True)]
    axes = [*sizes, *plane, Axis("S")][: len(sizes) + len(first.shape)]
    if any(frame.plane.storage.inverted for frame in frames):
        notes += (INVERTED,)
    planes = [frame.plane for frame in frames]
    dtype = np.result_type(*{plane.dtype for plane in planes})
    pixels = Patchwork.stack(planes, [*sizes.values()], first.shape, dtype, partial(decode, dtype))
    return pixels.source(path, Calibration.of(axes, affine=affine), notes, names[index])


def _scan(path: Path) -> list[list[Frame]]:
    """Group the frames by series. A scout view, or a loop with no place, is one of its own."""
    candidates: dict[object, list[list[Frame]]] = defaultdict(list)
    groups = []
    for file in sorted(filter(is_dicom, path.iterdir())) if path.is_dir() else [path]:
        with explaining(file):
            frames = read_frames(file)
        for frame in frames:
            apart = file if len(frames) > 1 and frame.position is None else None
            known = candidates[frame.text("SeriesInstanceUID"), frame.shape, apart]
            group = next((group for group in known if _parallel(group[0], frame)), None)
            if group is None:
                known.append(group := [])
                groups.append(group)
            group.append(frame)
    return sorted(groups, key=lambda frames: frames[0].number("SeriesNumber", 0))


def _parallel(one: Frame, other: Frame) -> bool:
    """Whether two frames lie on the same grid, but for their position."""
    if (one.directions.shape, len(one.spacing)) != (other.directions.shape, len(other.spacing)):
        return False
    turned = abs(one.directions - other.directions) > _SAME_DIRECTION
    pairs = zip(one.spacing, other.spacing, strict=True)
    return not turned.any() and all(abs(a - b) <= _SAME_SPACING * abs(a) for a, b in pairs)
