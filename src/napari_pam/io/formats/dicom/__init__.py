"""DICOM files and folders, as frames sorted by position and with the rescale applied."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from toolz import groupby

from ....core.window import checked_window
from ...calibration import Axis
from ...errors import explaining
from ...patchwork import Patchwork
from ...rescale import INVERTED
from ...source import Source, choose_series
from .. import is_dicom
from . import mosaics
from .frames import Frame, read_frames
from .pixels import decode
from .stacking import stack

_SAME_DIRECTION = 5e-3  # between cosines, which are stored with few digits and jitter in the last
_SAME_SPACING = 1e-3  # relative


def series_files(folder: Path) -> list[list[Path]]:
    """The files of each series in a folder, in the order in which `series` counts them."""
    return [sorted({frame.path for frame in frames}) for _, frames in _scan(_files(folder))]


def describe(path: Path, series: int | None, files: Sequence[Path] = ()) -> Source:
    """The image in a file or a folder, or in some `files` of the folder."""
    found = _scan(files or _files(path))
    labels = [f"{name or frames[0].path.name}, {len(frames)} planes" for name, frames in found]
    name, frames = found[choose_series(labels, series)]
    frames, sizes, geometry, notes = stack(frames)

    first = frames[0]
    plane = [Axis(a, step, "mm") for a, step in zip("YX", first.spacing or (0, 0), strict=True)]
    if any(frame.plane.storage.inverted for frame in frames):
        notes += (INVERTED,)
    elif window := _window(frames[len(frames) // 2]):
        geometry = geometry | {"header": {"dicom": {"window": window}}}
    planes = [frame.plane for frame in frames]
    dtype = np.result_type(*{plane.dtype for plane in planes})
    pixels = Patchwork.stack(planes, [*sizes.values()], first.shape, dtype, partial(decode, dtype))
    letters = "".join(axis.letter for axis in sizes) + "YXS"[: len(first.shape)]
    return pixels.source(path, letters, [*sizes, *plane], [], notes, name, **geometry)


def _window(frame: Frame) -> tuple[float, float] | None:
    with suppress(ValueError):  # a flaw in it is no reason to refuse the image
        centre, width = frame.number("WindowCenter"), frame.number("WindowWidth")
        return checked_window((centre - width / 2, centre + width / 2))
    return None


def _files(path: Path) -> list[Path]:
    return sorted(filter(is_dicom, path.iterdir())) if path.is_dir() else [path]


def _scan(files: Sequence[Path]) -> list[tuple[str, list[Frame]]]:
    """The name and the frames of each image. A scout view or an unlocated loop is its own."""
    candidates: dict[object, list[list[Frame]]] = {}
    groups = []
    for file in files:
        with explaining(file):
            frames = [one for frame in read_frames(file) for one in mosaics.slices(frame)]
        for frame in frames:
            apart = file if len(frames) > 1 and frame.position is None else None
            known = candidates.setdefault((frame.text("SeriesInstanceUID"), frame.shape, apart), [])
            group = next((group for group in known if _parallel(group[0], frame)), None)
            if group is None:
                known.append(group := [])
                groups.append(group)
            group.append(frame)
    groups.sort(key=lambda frames: frames[0].number("SeriesNumber", 0))
    return [image for frames in groups for image in _by_kind(frames)]


def _by_kind(frames: list[Frame]) -> Iterator[tuple[str, list[Frame]]]:
    """Split a series whose frames differ in kind, and name each part by what differs."""
    kinds = [*groupby(lambda frame: frame.kind, frames).values()]
    # A CT may change its ImageType halfway through one volume.
    if sum(map(_repeats, kinds)) == _repeats(frames):
        kinds = [frames]
    shared = set(frames[0].kind).intersection(*(kind[0].kind for kind in kinds))
    for kind in kinds:
        words = [kind[0].text("SeriesDescription"), *(w for w in kind[0].kind if w not in shared)]
        name = " ".join(filter(None, words))
        echoes = groupby(lambda frame: frame.echo, kind).values()
        if len(echoes) > 1 and any(map(_repeats, echoes)):  # T cannot be both echo and time
            yield from ((f"{name} TE {echo[0].echo:g} ms".strip(), echo) for echo in echoes)
        else:
            yield name, kind


def _repeats(frames: list[Frame]) -> int:
    """How many frames lie where an earlier one does."""
    places = {None if f.position is None else tuple(f.position.round(2)) for f in frames}
    return len(frames) - len(places)


def _parallel(one: Frame, other: Frame) -> bool:
    """Whether two frames lie on the same grid, but for their position."""
    if (one.directions.shape, len(one.spacing)) != (other.directions.shape, len(other.spacing)):
        return False
    turned = abs(one.directions - other.directions) > _SAME_DIRECTION
    pairs = zip(one.spacing, other.spacing, strict=True)
    return not turned.any() and all(abs(a - b) <= _SAME_SPACING * abs(a) for a, b in pairs)
