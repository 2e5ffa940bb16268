"""The planes of one DICOM file, each with its place and the elements that describe it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from io import BufferedReader
from itertools import chain, repeat
from pathlib import Path

import numpy as np
import pydicom
from pydicom import Dataset
from pydicom.datadict import tag_for_keyword
from pydicom.dataelem import RawDataElement

from ...errors import BadFile
from ...rescale import Rescale
from .pixels import Plane, Storage

_GE_COMPONENT = 0x0043102F  # magnitude, phase, real or imaginary


@dataclass(frozen=True, eq=False)
class Frame:
    header: Dataset
    macros: Mapping[int, Dataset]  # by tag, the items in which an enhanced file has its elements
    plane: Plane
    shape: tuple[int, ...]
    position: np.ndarray | None = None  # of the first pixel, in LPS millimetres
    cine_time: float = math.nan  # milliseconds into a loop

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

    @property
    def path(self) -> Path:
        return self.plane.storage.path

    @cached_property
    def directions(self) -> np.ndarray:
        """The direction cosines of a row and of a column; empty if unknown."""
        return self.numbers("ImageOrientationPatient").reshape(-1, 3)

    @cached_property
    def spacing(self) -> tuple[float, ...]:
        """The distance between rows and between columns; empty if unknown."""
        for keyword in ("PixelSpacing", "ImagerPixelSpacing"):
            if len(steps := self.numbers(keyword)) == 2:
                return tuple(steps.tolist())
        return ()

    @property
    def normal(self) -> np.ndarray:
        return np.cross(*self.directions)

    @property
    def kind(self) -> tuple[str, ...]:
        """Words for what the values are, such as magnitude, phase or a field map."""
        types = self._value("FrameType") or self._value("ImageType") or ""
        ge = self.header.get(_GE_COMPONENT)
        component = str(ge.value) if ge else self.text("ComplexImageComponent")
        return (*np.array(types, ndmin=1).tolist(), component)

    @property
    def echo(self) -> float:
        """The echo time in milliseconds, or 0."""
        return self.number("EffectiveEchoTime", 0) or self.number("EchoTime", 0)


def read_frames(path: Path) -> list[Frame]:
    with path.open("rb") as file:
        header = pydicom.dcmread(file, stop_before_pixels=True)
        kind = header.file_meta.get("MediaStorageSOPClassUID")
        if "BitsAllocated" not in header and kind and "Image" not in kind.keyword:
            return []  # a report, a plan or a set of contours
        if _ends_after(header, file):
            raise BadFile("it has a header, but no pixel data")
        if "BitsAllocated" not in header:
            raise BadFile("it is truncated: its header ends early")
        storage = Storage.at(file, path, header)

    shared = _macros(header.get("SharedFunctionalGroupsSequence", []))
    own = [_macros([group]) for group in header.get("PerFrameFunctionalGroupsSequence", [])]
    frames = [
        _located(Frame(header, shared | macros, Plane(storage, k), storage.shape))
        for k, macros in zip(range(storage.count), chain(own, repeat({})), strict=False)
    ]
    return frames if own or len(frames) == 1 else _extrapolated(frames)


def _ends_after(header: Dataset, file: BufferedReader) -> bool:
    """Whether the header's last element is whole, and nothing follows it."""
    if not header or file.peek(1) or header.file_meta.TransferSyntaxUID.is_deflated:
        return False
    last = header.get_item(max(header.keys()))
    return not isinstance(last, RawDataElement) or last.value_tell + last.length == file.tell()


def _macros(groups: Iterable[Dataset]) -> dict[int, Dataset]:
    """Private macros are passed over: Philips keeps outdated copies of elements in its own."""
    sequences = (macro for group in groups for macro in group if not macro.is_private)
    items = (macro.value[0] for macro in sequences if macro.VR == "SQ" and macro.value)
    return {int(tag): item for item in items for tag in item.keys()}  # noqa: SIM118 (not values)


def _located(frame: Frame) -> Frame:
    """With the position and the rescale that its elements state."""
    slope = frame.number("RescaleSlope", 1) * frame.number("DoseGridScaling", 1)
    plane = frame.plane._replace(stated=Rescale(slope, frame.number("RescaleIntercept", 0)))
    position = frame.numbers("ImagePositionPatient")
    known = position.size == 3 and frame.numbers("ImageOrientationPatient").size == 6
    return replace(frame, plane=plane, position=position if known else None)


def _extrapolated(frames: list[Frame]) -> list[Frame]:
    """Position or time the frames of a classic multi-frame file, which locates only its first."""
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
