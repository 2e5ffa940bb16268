"""DICOM files and folders, as frames sorted by position and with the rescale applied."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.pixels import apply_color_lut, apply_modality_lut, get_decoder, pixel_array

from ..calibration import UNNAMED, Axis, Calibration
from ..errors import BadFile, explaining
from ..limits import require_length
from ..notes import Assumption
from ..source import Region, Source, choose_series
from . import is_dicom

_LPS_TO_RAS = np.diag([-1, -1, 1, 1])
_SAME_PLACE = 1e-3  # millimetres
_EVEN = 0.01  # positions are rounded, so steps are never exactly equal
_PALETTE = "PALETTE COLOR"


@dataclass(frozen=True)
class _Frame:
    """One plane of a file, and the header that describes it."""

    path: Path
    header: pydicom.Dataset
    index: int

    def get(self, keyword: str, default: Any = None) -> Any:
        """Look where enhanced multi-frame files keep a value, then where classic ones do."""
        own = self.header.get("PerFrameFunctionalGroupsSequence", [])[self.index : self.index + 1]
        for group in (*own, *self.header.get("SharedFunctionalGroupsSequence", [])):
            for macro in group:
                if macro.VR == "SQ" and macro.value and keyword in macro.value[0]:
                    return macro.value[0].get(keyword)
        value = self.header.get(keyword)
        return default if value in (None, "") else value

    @property
    def located(self) -> bool:
        """A classic multi-frame file gives the position of its first frame only."""
        has_own = self.index == 0 or "PerFrameFunctionalGroupsSequence" in self.header
        return has_own and all(map(self.get, ("ImagePositionPatient", "ImageOrientationPatient")))

    @property
    def rescale(self) -> tuple[float, float]:
        return float(self.get("RescaleSlope", 1)), float(self.get("RescaleIntercept", 0))


def list_series(folder: Path) -> list[list[Path]]:
    """The files of each series in a folder, in the order in which `series` counts them."""
    return [sorted({frame.path for frame in frames}) for frames in _scan(folder)]


def describe(path: Path, series: int | None) -> Source:
    found = _scan(path)
    labels = [f"{f[0].get('SeriesDescription', f[0].path.name)}, {len(f)} planes" for f in found]
    frames, stack, affine, notes = _stack(found[choose_series(labels, series)])

    first = frames.flat[0]
    pixel = first.get("PixelSpacing") or first.get("ImagerPixelSpacing") or (0, 0)
    axes = [*stack, *(Axis(a, float(step), "mm") for a, step in zip("YX", pixel, strict=True))]
    shape = (*frames.shape, first.get("Rows"), first.get("Columns"))
    if first.get("SamplesPerPixel", 1) > 1 or first.get("PhotometricInterpretation") == _PALETTE:
        axes, shape = [*axes, Axis("S")], (*shape, 3)
    dtype = np.result_type(*{_dtype(frame) for frame in frames.flat})
    # Without the headers, which every task would otherwise carry.
    planes = np.frompyfunc(lambda frame: (frame.path, frame.index, *frame.rescale), 1, 1)
    load = partial(_load, planes(frames[..., None])[..., 0], dtype)
    chunks = (1,) * frames.ndim + shape[frames.ndim :]
    return Source(path, shape, dtype, Calibration.of(axes, affine=affine), load, chunks, (*notes,))


def _scan(path: Path) -> list[list[_Frame]]:
    """Group the frames by series; a scout view in another plane or size is one of its own."""
    groups = defaultdict(list)
    for file in sorted(filter(is_dicom, path.iterdir())) if path.is_dir() else [path]:
        with explaining(file):
            frames = _frames(file)
        for frame in frames:
            orientation = np.round(np.array(frame.get("ImageOrientationPatient", []), float), 2)
            size = frame.get("Rows"), frame.get("Columns")
            groups[frame.get("SeriesInstanceUID"), size, *orientation].append(frame)
    return sorted(groups.values(), key=lambda frames: int(frames[0].get("SeriesNumber", 0)))


def _frames(path: Path) -> list[_Frame]:
    header = pydicom.dcmread(path, stop_before_pixels=True)
    if "BitsAllocated" not in header:
        kind = header.file_meta.get("MediaStorageSOPClassUID")
        if kind and "Image" not in kind.name:  # a report, a plan or a set of contours
            return []
        raise BadFile("it is truncated: its header ends early")
    count = int(header.get("NumberOfFrames") or 1)
    syntax = header.file_meta.TransferSyntaxUID
    packed = syntax.is_compressed or syntax.is_deflated
    if syntax.is_compressed and not get_decoder(syntax).is_available:
        raise ImportError(f"{path} needs the python-gdcm package, for {syntax.name}")
    frame_bytes = 1 if packed else header.Rows * header.Columns * header.BitsAllocated // 8
    require_length(path, count * frame_bytes)
    return [_Frame(path, header, index) for index in range(count)]


def _stack(frames: list[_Frame]) -> tuple[np.ndarray, list[Axis], np.ndarray | None, list[str]]:
    """Arrange frames along the axes before YX. Returns them, those axes, the affine and notes."""
    frames = sorted(frames, key=_time_order)
    first, grid = frames[0], np.array(frames, dtype=object)
    if not all(frame.located for frame in frames):
        if len(frames) == 1:
            return grid.reshape(()), [], None, []
        if first.get("FrameTime"):
            return grid, [Axis("T", float(first.get("FrameTime")), "ms")], None, []
        if first.get("SpacingBetweenSlices"):
            return grid, [Axis("Z", abs(float(first.get("SpacingBetweenSlices"))), "mm")], None, []
        return grid, [Axis(UNNAMED)], None, []

    along_row, along_column = np.array(first.get("ImageOrientationPatient"), float).reshape(2, 3)
    normal = np.cross(along_row, along_column)
    positions = np.array([frame.get("ImagePositionPatient") for frame in frames], float)
    order = _by_depth(positions @ normal)
    positions = positions[order[0]]
    step, notes = _slice_step(positions, normal, float(first.get("SliceThickness", 1)) or 1)

    height, width = map(float, first.get("PixelSpacing", (1, 1)))
    affine = np.eye(4)
    affine[:3] = np.transpose([along_row * width, along_column * height, step, positions[0]])
    axes = [Axis("T"), Axis("Z", round(step @ normal, 6), "mm")]
    stack = [axis for axis, count in zip(axes, order.shape, strict=True) if count > 1]
    return grid[order].squeeze(), stack, _LPS_TO_RAS @ affine, notes


def _time_order(frame: _Frame) -> tuple[int, ...]:
    keywords = (
        "TemporalPositionIdentifier",
        "TemporalPositionIndex",
        "EchoNumbers",
        "InstanceNumber",
    )
    return tuple(int(np.ravel(frame.get(keyword, 0))[0]) for keyword in keywords)


def _by_depth(depths: np.ndarray) -> np.ndarray:
    """Frame numbers as a table: one column per position, and one row per repeat of the scan."""
    order = np.argsort(depths)
    places = np.split(order, np.flatnonzero(np.diff(depths[order]) > _SAME_PLACE) + 1)
    if len({len(place) for place in places}) > 1:
        raise BadFile("it has more slices at some positions than at others: are files missing?")
    return np.sort(places, axis=1).T


def _slice_step(
    positions: np.ndarray, normal: np.ndarray, thickness: float
) -> tuple[np.ndarray, list[str]]:
    """The vector from one slice to the next, and notes on how far that is true."""
    if len(positions) == 1:
        return normal * thickness, []
    gaps, span = np.diff(positions @ normal), positions[-1] - positions[0]
    gap = np.median(gaps)
    notes: list[str] = []
    if np.ptp(gaps) > _EVEN * gap:
        notes.append(
            Assumption(
                f"The slices are unevenly spaced ({gaps.min():.3g} to {gaps.max():.3g} mm); the "
                f"median, {gap:.3g} mm, is used throughout.",
                "--spacing",
                "for another",
            )
        )
    tilt = math.degrees(math.acos(min(1, span @ normal / np.linalg.norm(span))))
    if tilt > 0.5:
        notes.append(f"The gantry is tilted by {tilt:.1f}°; the affine holds the shear.")
    return span * gap / gaps.sum(), notes


def _dtype(frame: _Frame) -> np.dtype:
    """The smallest type that holds every value that the rescale can give."""
    header = frame.header
    if frame.get("PhotometricInterpretation") == _PALETTE:
        return np.dtype(f"u{header.RedPaletteColorLookupTableDescriptor[2] // 8}")
    if "ModalityLUTSequence" in header:
        return np.dtype(np.uint16)
    slope, intercept = frame.rescale
    if "BitsStored" not in header or not (slope.is_integer() and intercept.is_integer()):
        return np.dtype(np.float64 if header.BitsAllocated == 64 else np.float32)
    lowest = -(2 ** (header.BitsStored - 1)) if header.PixelRepresentation else 0
    ends = [end * slope + intercept for end in (lowest, lowest + 2**header.BitsStored - 1)]
    for name in ("uint8", "int8", "uint16", "int16", "uint32", "int32"):
        if np.iinfo(name).min <= min(ends) and max(ends) <= np.iinfo(name).max:
            return np.dtype(name)
    return np.dtype(np.float64)


def _load(planes: np.ndarray, dtype: np.dtype, region: Region) -> np.ndarray:
    wanted = planes[..., None][region[: planes.ndim]][..., 0]
    pixels = [_decode(*plane)[region[planes.ndim :]].astype(dtype) for plane in wanted.flat]
    return np.reshape(pixels, wanted.shape + pixels[0].shape)


def _decode(path: Path, index: int, slope: float, intercept: float) -> np.ndarray:
    with explaining(path):
        header = pydicom.dcmread(path, defer_size="1 KB")
        # Given the path, pydicom reads just this frame, which it cannot do in a deflated file.
        deflated = header.file_meta.TransferSyntaxUID.is_deflated
        pixels = pixel_array(header if deflated else path, index=index)
    if header.PhotometricInterpretation == _PALETTE:
        return apply_color_lut(pixels, header)
    if "ModalityLUTSequence" in header:
        return apply_modality_lut(pixels, header)
    return pixels * slope + intercept
