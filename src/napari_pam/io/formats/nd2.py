"""Nikon's ND2. Each stage position is a series."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import nd2
import numpy as np
from nd2 import structures

from ..calibration import Axis
from ..channels import Channel, Modality, colour_code, stated_optics
from ..errors import BadFile, Notes
from ..patchwork import Patchwork, acquired
from ..source import Source, choose_series
from ..steps import regular_axis

_CONFOCAL = {
    *("laserScanConfocal", "spinningDiskConfocal", "dsdConfocal"),
    *("sweptFieldConfocalSlit", "sweptFieldConfocalPinhole"),
}
_NEITHER = {"multiphoton", "SIM", "iSIM", "TIRF"}


def describe(path: Path, series: int | None) -> Source:
    with nd2.ND2File(path) as file:
        attributes, channels = file.attributes, file.metadata.channels or []
        if attributes.compressionType == "lossy" and not file.is_legacy:
            raise BadFile("there is no decoder for its lossy compression")
        tables = _frame_numbers(file)
        names = _position_names(file, len(tables))
        index = choose_series(names, series)
        frames, notes = acquired(tables[index], attributes.sequenceCount)

        count, samples = attributes.channelCount or 1, file.components_per_channel
        if samples != 3:
            count, samples = count * samples, 1
        plane = count, attributes.heightPx, attributes.widthPx or 1, samples
        decode = partial(_decode, path, samples == 3)
        pixels = Patchwork.stack(frames.ravel().tolist(), frames.shape, plane, file.dtype, decode)
        time, more = _time(file, frames[:, 0])
        known = [time, *_space(file, int(frames.flat[0]))]

    name = names[index] if len(names) > 1 else ""
    return pixels.source(path, "TZCYXS", known, [*map(_channel, channels)], notes + more, name)


def _frame_numbers(file: nd2.ND2File) -> np.ndarray:
    """A table by series, T and Z. The file's loops may be nested in any order."""
    loops = {a: n for a, n in file.sizes.items() if a not in "CYXS"}
    order = sorted(range(len(loops)), key=lambda k: "TZ".find(list(loops)[k]))
    numbers = np.arange(math.prod(loops.values())).reshape([*loops.values()]).transpose(order)
    return numbers.reshape(-1, loops.get("T", 1), loops.get("Z", 1))


def _position_names(file: nd2.ND2File, count: int) -> list[str]:
    loops = [loop for loop in file.experiment if isinstance(loop, structures.XYPosLoop)]
    names = [point.name for loop in loops for point in loop.parameters.points]
    return [(len(names) == count and names[k]) or f"position {k}" for k in range(count)]


def _frame(file: nd2.ND2File, number: int) -> structures.FrameChannel | None:
    """When and where a frame was taken, which some files do not say."""
    try:
        metadata = file.frame_metadata(number)
    except IndexError:
        return None
    known = isinstance(metadata, structures.FrameMetadata) and metadata.channels
    return known[0] if known else None


def _time(file: nd2.ND2File, numbers: np.ndarray) -> tuple[Axis, Notes]:
    """The time axis from the time stamps, since the planned period may have been too short or 0."""
    if len(numbers) == 1:
        return Axis("T"), ()
    frames = (_frame(file, number) for number in numbers.tolist())
    times = [frame.time.relativeTimeMs / 1000 if frame else math.nan for frame in frames]
    axis, notes = regular_axis("T", times, "second")
    for loop in file.experiment:
        if not axis.calibrated and isinstance(loop, structures.TimeLoop):
            axis = Axis("T", loop.parameters.periodMs / 1000, "second")
    return axis, notes


def _space(file: nd2.ND2File, first: int) -> Iterator[Axis]:
    if not file.metadata.channels:
        return
    volume, frame = file.metadata.channels[0].volume, _frame(file, first)
    for k, letter in enumerate("XYZ"):
        if volume.axesCalibrated[k] and volume.axesInterpretation[k] == "distance":
            step, origin = volume.axesCalibration[k], 0.0
            if frame:  # the stage says where the middle of the field is
                margin = 0 if letter == "Z" else step * (volume.voxelCount[k] - 1) / 2
                origin = frame.position.stagePositionUm[k] - margin
            yield Axis(letter, step, "micrometer", origin)


def _channel(channel: structures.Channel) -> Channel:
    light, microscope = channel.channel, channel.microscope
    flags = set(microscope.modalityFlags)
    modality: Modality | None = None
    if not flags & _NEITHER:
        modality = "confocal" if flags & _CONFOCAL else "widefield" if "camera" in flags else None
    optics = stated_optics(
        microscope.objectiveNumericalAperture,
        light.emissionLambdaNm if channel.volume.componentCount == 1 else None,
        microscope.immersionRefractiveIndex,
        None,
        modality,
    )
    pinhole, power = microscope.pinholeDiameterUm or 0, microscope.objectiveMagnification or 0
    if modality == "confocal" and optics.na and optics.wavelength and min(pinhole, power) > 0:
        airy_disc = 1.22 * optics.wavelength / optics.na * power  # as magnified by the objective
        optics = replace(optics, pinhole=pinhole / airy_disc)
    return Channel(light.name, colour_code(light.color[:3]), optics)


def _decode(path: Path, colour: bool, numbers: list[int]) -> Iterator[np.ndarray]:
    with nd2.ND2File(path) as file:
        for number in numbers:
            frame = file.read_frame(number)  # a view of the open file, with colours as BGR
            yield np.array(frame[..., ::-1] if colour else frame)
