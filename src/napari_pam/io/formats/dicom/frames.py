"""The planes of one DICOM file, each with its place and the elements that describe it."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pydicom
from pydicom import Dataset
from pydicom.datadict import tag_for_keyword

from ...errors import BadFile
from ...rescale import Rescale
from .pixels import Plane, Storage

_IMAGES_IN_MOSAIC = (0x0019, 0x0A, "SIEMENS MR HEADER")


@dataclass(frozen=True, eq=False)
class Elements:
    """A header. Enhanced files keep a frame's elements in `macros`, here listed by tag."""

    header: Dataset
    macros: Mapping[int, Dataset]

    def _value(self, keyword: str) -> object:
        tag = tag_for_keyword(keyword) or 0
        element = self.macros.get(tag, self.header).get(tag)
        return None if element is None or element.is_empty else element.value

    def text(self, keyword: str) -> str:
        return str(self._value(keyword) or "")

    def numbers(self, keyword: str) -> np.ndarray:
        value = self._value(keyword)
        return np.array([] if value is None else value, float, ndmin=1)

    def number(self, keyword: str, default: float = math.nan) -> float:
        return float(next(iter(self.numbers(keyword)), default))


@dataclass(frozen=True, eq=False)
class Frame(Elements):
    plane: Plane
    shape: tuple[int, ...]
    position: np.ndarray | None  # of the first pixel, in LPS millimetres
    cine_time: float = math.nan  # milliseconds into a loop

    @property
    def path(self) -> Path:
        return self.plane.storage.path

    @cached_property
    def directions(self) -> np.ndarray:
        """Those of a row and of a column, if they are known."""
        return self.numbers("ImageOrientationPatient").reshape(-1, 3)

    @cached_property
    def spacing(self) -> tuple[float, ...]:
        """Between rows and between columns, if that is known."""
        for keyword in ("PixelSpacing", "ImagerPixelSpacing"):
            if len(steps := self.numbers(keyword)) == 2:
                return tuple(steps.tolist())
        return ()

    @property
    def normal(self) -> np.ndarray:
        return np.cross(*self.directions)


def read_frames(path: Path) -> list[Frame]:
    with path.open("rb") as file:
        header = pydicom.dcmread(file, stop_before_pixels=True)
        if "BitsAllocated" not in header:
            kind = header.file_meta.get("MediaStorageSOPClassUID")
            if kind and "Image" not in kind.keyword:  # a report, a plan or a set of contours
                return []
            raise BadFile("it is truncated: its header ends early")
        storage = Storage.at(file, path, header)

    shared = _macros(header.get("SharedFunctionalGroupsSequence", []))
    own = [_macros([group]) for group in header.get("PerFrameFunctionalGroupsSequence", [])]
    frames = [
        _frame(Elements(header, shared | (own[k] if k < len(own) else {})), storage, k)
        for k in range(storage.count)
    ]
    if "MOSAIC" in header.get("ImageType", ()) and len(frames) == 1:
        return _cut_mosaic(frames[0])
    return frames if own or len(frames) == 1 else _spread(frames)


def _macros(groups: Iterable[Dataset]) -> dict[int, Dataset]:
    """Private macros are passed over: Philips keeps outdated copies of elements in its own."""
    sequences = (macro for group in groups for macro in group if not macro.is_private)
    items = (macro.value[0] for macro in sequences if macro.VR == "SQ" and macro.value)
    return {int(tag): item for item in items for tag in item.keys()}  # noqa: SIM118 (not values)


def _frame(elements: Elements, storage: Storage, index: int) -> Frame:
    slope = elements.number("RescaleSlope", 1) * elements.number("DoseGridScaling", 1)
    plane = Plane(storage, index, Rescale(slope, elements.number("RescaleIntercept", 0)))
    position = elements.numbers("ImagePositionPatient")
    located = position.size == 3 and elements.numbers("ImageOrientationPatient").size == 6
    return Frame(
        elements.header, elements.macros, plane, storage.shape, position if located else None
    )


def _spread(frames: list[Frame]) -> list[Frame]:
    """A classic multi-frame file places its first frame, and has a rule for the others."""
    first, count = frames[0], len(frames)
    offsets = first.numbers("GridFrameOffsetVector")
    if offsets.size and first.position is not None:  # a dose grid
        if offsets.size < count:
            raise BadFile(f"it gives the positions of {offsets.size} of its {count} planes")
        # They start from 0, or else from the first plane's own z.
        places = first.position + np.outer(offsets - offsets[0], first.normal)
        return [replace(f, position=place) for f, place in zip(frames, places, strict=False)]

    gaps = first.numbers("FrameTimeVector")
    if gaps.size != count:
        rate = first.number("CineRate", 0) or first.number("RecommendedDisplayFrameRate", 0)
        gaps = np.full(count, first.number("FrameTime", 0) or (1000 / rate if rate else 0))
    if gaps.any():
        return [replace(f, cine_time=t) for f, t in zip(frames, gaps.cumsum(), strict=True)]
    return [replace(frame, position=None) for frame in frames]


def _cut_mosaic(mosaic: Frame) -> list[Frame]:
    """Siemens lays the slices of a volume side by side, row by row, in one square picture."""
    count, direction = _mosaic_layout(mosaic.header)
    side = math.ceil(math.sqrt(count))
    height, width = (length // side for length in mosaic.shape[:2])
    if (height * side, width * side) != mosaic.shape:
        raise BadFile(f"it is a Siemens mosaic of shape {mosaic.shape}, unfit for {count} slices")

    places: Iterable[np.ndarray | None] = [None] * count
    if mosaic.position is not None and mosaic.spacing:
        # The stated position is that of one large slice with the same centre as the first.
        margins = np.array([height, width]) * (side - 1) / 2 * mosaic.spacing
        corner = mosaic.position + margins @ mosaic.directions[::-1]
        gap = abs(mosaic.number("SpacingBetweenSlices", 0)) or mosaic.number("SliceThickness", 1)
        sense = -1 if direction is not None and direction @ mosaic.normal < 0 else 1
        places = corner + np.outer(np.arange(count) * gap * sense, mosaic.normal)

    frames = []
    for k, place in enumerate(places):
        row, column = divmod(k, side)
        crop = slice(row * height, (row + 1) * height), slice(column * width, (column + 1) * width)
        plane = mosaic.plane._replace(crop=crop)
        frames.append(replace(mosaic, plane=plane, shape=(height, width), position=place))
    return frames


def _mosaic_layout(header: Dataset) -> tuple[int, np.ndarray | None]:
    """The number of slices, and the direction in which they follow each other."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # "experimental"
        from nibabel.nicom import csareader

    csa = csareader.get_csa_header(header)
    if csa and (count := csareader.get_n_mosaic(csa)):
        return count, csareader.get_slice_normal(csa)
    try:
        value = header.get_private_item(*_IMAGES_IN_MOSAIC).value
    except KeyError:
        raise BadFile(
            "it is a Siemens mosaic, and the private elements that count its slices were removed"
        ) from None
    return int.from_bytes(value, "little") if isinstance(value, bytes) else int(value), None
