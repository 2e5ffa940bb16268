"""Put the frames of a series in order, in space and in time."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from pydicom.valuerep import DT

from ...calibration import UNNAMED, Axis
from ...errors import Assumption, BadFile, Notes
from ...steps import regular_axis
from .frames import Frame

_LPS_TO_RAS = np.diag([-1, -1, 1, 1])
_SAME_PLACE = 1e-3  # millimetres
_ON_GRID = 0.05  # voxels, within which slices count as even and not tilted
_COUNTERS = ("TemporalPositionIdentifier", "TemporalPositionIndex", "EchoNumbers", "InstanceNumber")
#: The elements that may time a frame, the most exact first, and their unit.
_CLOCKS = {
    "TemporalPositionTimeOffset": "second",
    "NominalCardiacTriggerDelayTime": "millisecond",
    "TriggerTime": "millisecond",
    "FrameReferenceTime": "millisecond",
}
_STAMPS = [
    ["FrameAcquisitionDateTime"],
    ["AcquisitionDateTime"],
    ["AcquisitionDate", "AcquisitionTime"],
]


class Stack(NamedTuple):
    frames: list[Frame]  # with the last axis changing fastest
    sizes: dict[Axis, int]  # the axes before YX
    geometry: dict[str, Any]  # the fields of a calibration that place the voxels
    notes: Notes


def stack(frames: Sequence[Frame]) -> Stack:
    frames = sorted(frames, key=lambda frame: [frame.number(key, 0) for key in _COUNTERS])
    first = frames[0]
    if any(frame.position is None for frame in frames):
        axis, notes = _unplaced_axis(frames)
        return Stack(frames, {axis: len(frames)}, {}, notes)

    positions = np.array([frame.position for frame in frames])
    order = _by_depth(positions @ first.normal)
    positions = positions[order[0]]
    depth, uneven = regular_axis("Z", positions @ first.normal, "millimeter")
    time, notes = _time_axis([frames[k] for k in order[:, 0]])

    step = first.normal * (first.number("SliceThickness", 0) or 1)
    (along_row, along_column), (height, width) = first.directions, first.spacing or (1, 1)
    geometry = {}
    if len(positions) > 1:
        span = positions[-1] - positions[0]
        step = span * depth.scale / (span @ first.normal)
        to_voxels = [first.normal / depth.scale, along_column / height, along_row / width]
        voxels = (positions - positions[0]) @ np.transpose(to_voxels)
        if abs(voxels - np.outer(range(len(voxels)), (1, 0, 0))).max() > _ON_GRID:
            geometry["slice_positions"] = voxels.round(6)
            tilt = math.degrees(math.acos(min(1, depth.scale / np.linalg.norm(step))))
            notes = _geometry_note(np.diff(voxels[:, 0]) * depth.scale, bool(uneven), tilt) + notes
    affine = np.eye(4)
    affine[:3] = np.transpose([along_row * width, along_column * height, step, positions[0]])
    geometry["affine"] = _LPS_TO_RAS @ affine
    sizes = {time: len(order), depth: len(positions)}
    return Stack([frames[k] for k in order.flat], sizes, geometry, notes)


def _geometry_note(gaps: np.ndarray, uneven: bool, tilt: float) -> Notes:
    facts = [f"unevenly spaced ({gaps.min():.3g} to {gaps.max():.3g} mm)"] * uneven
    facts += [f"tilted by {tilt:.1f}°"] * (tilt > 0.5)
    fact = (
        f"The slices are {' and '.join(facts)}. They are shown and filtered as an upright stack "
        f"with steps of {np.median(gaps):.3g} mm, and measured at their true positions."
    )
    return (Assumption(fact, "--spacing", "for another, even step"),) * bool(facts)


def _unplaced_axis(frames: Sequence[Frame]) -> tuple[Axis, Notes]:
    first = frames[0]
    if not math.isnan(first.cine_time):
        return _time_axis(frames)
    if step := first.number("FrameTime", 0):
        return Axis("T", step, "millisecond"), ()
    if step := first.number("SpacingBetweenSlices", 0):
        return Axis("Z", abs(step), "millimeter"), ()
    time, notes = _time_axis(frames)
    # Timed frames of one file are a movie. Separate files may as well be slices.
    is_movie = time.calibrated and first.path == frames[-1].path
    return (time, notes) if is_movie else (Axis(UNNAMED), ())


def _by_depth(depths: np.ndarray) -> np.ndarray:
    """Frame numbers as a table: one column per position, and one row per repeat of the scan."""
    order = np.argsort(depths)
    places = np.split(order, np.flatnonzero(np.diff(depths[order]) > _SAME_PLACE) + 1)
    if len({len(place) for place in places}) > 1:
        raise BadFile("it has more slices at some positions than at others: are files missing?")
    return np.sort(places, axis=1).T


def _time_axis(frames: Sequence[Frame]) -> tuple[Axis, Notes]:
    """The time axis, from the first of `_times` that increases through one slice's frames."""
    for times, unit in _times(frames):
        axis, notes = regular_axis("T", times, unit)
        if axis.calibrated:
            return axis, notes
    return Axis("T"), ()


def _times(frames: Sequence[Frame]) -> Iterator[tuple[list[float], str]]:
    yield [frame.cine_time for frame in frames], "millisecond"
    for keyword, unit in _CLOCKS.items():
        yield [frame.number(keyword) for frame in frames], unit
    for parts in _STAMPS:
        with suppress(ValueError, TypeError):  # missing, or garbled by an anonymiser
            stamps: list[datetime] = [DT("".join(map(frame.text, parts))) for frame in frames]
            yield [(stamp - stamps[0]).total_seconds() for stamp in stamps], "second"
    if _is_echo_planar(frames[0]) and len({frame.echo for frame in frames}) == 1:
        yield [k * frame.number("RepetitionTime") for k, frame in enumerate(frames)], "millisecond"


def _is_echo_planar(frame: Frame) -> bool:
    """Only then is the repetition time that of a whole volume. Philips calls it gradient echo."""
    sequence = frame.text("ScanningSequence") or "EP"
    planar = "EP" in sequence or ("GR" in sequence and frame.number("EchoTrainLength") >= 16)
    return planar and frame.text("EchoPlanarPulseSequence") != "NO"
