"""ScanImage's TIFF, whose pages are one stream of frames with the settings in a MATLAB listing.

Channels change fastest, then the repeats of a slice, then slices, then volumes. A fast stack
has frames after each volume that were taken while the focus flew back.
"""

import math
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import tifffile

from ...calibration import Axis
from ...channels import Channel, colour_code, positive
from ...errors import BadFile, Notes
from ...patchwork import Patchwork, acquired
from ...raw import RawArray
from ...source import Source
from ...steps import regular_axis
from . import tags

_ASSIGNMENT = re.compile(r"(?:scanimage\.)?(?:SI\d?\.|state\.)?([\w.]+) ?= ?([^\r\n]*)")
#: The names of a setting, from the newest version's to version 3's.
_SAVED = ("hChannels.channelSave", "channelsSave")
_SLICES = (
    *("hStackManager.actualNumSlices", "hStackManager.numSlices"),
    *("stackNumSlices", "acq.numberOfZSlices"),
)
_REPEATS = ("hStackManager.framesPerSlice", "acqNumFrames", "acq.numberOfFrames")
_AVERAGED = ("hScan2D.logAverageFactor", "acqNumAveragedFrames", "acq.numAvgFramesSave")
_FAST = ("hFastZ.enable", "fastZEnable")
_FLYBACK = ("hFastZ.numDiscardFlybackFrames", "fastZNumDiscardFrames")
_Z_STEP = (
    *("hStackManager.actualStackZStepSize", "hStackManager.stackZStepSize"),
    *("stackZStepSize", "acq.zStepSize"),
)
_FRAME_RATE = ("hRoiManager.scanFrameRate", "scanFrameRate", "acq.frameRate")


class _Settings:
    def __init__(self, tiff: tifffile.TiffFile) -> None:
        page = tiff.pages.first
        static = (tiff.scanimage_metadata or {}).get("FrameData", {})
        self._values = {key.removeprefix("SI."): value for key, value in static.items()}
        self._texts = dict(_ASSIGNMENT.findall(f"{page.software}\n{page.description}"))

    def array(self, *names: str) -> np.ndarray:
        """The first of these settings that has a value."""
        for name in names:
            value = self._values.get(name)
            if value is None:
                value = tifffile.matlabstr2py(self._texts.get(name, "").strip() or "[]")
            if np.size(value):
                return np.asarray(value)
        return np.empty(0)

    def number(self, *names: str, default: float) -> float:
        values = self.array(*names).ravel()
        return float(values[0]) if values.size and np.isfinite(values[0]) else default

    def count(self, *names: str, default: int) -> int:
        return int(self.number(*names, default=default))


def describe(path: Path, tiff: tifffile.TiffFile) -> Source | None:
    """None if the file does not say how its pages are ordered."""
    settings, page = _Settings(tiff), tiff.pages.first
    saved = settings.array(*_SAVED).ravel().astype(int)
    count = saved.size or settings.count("acq.numberOfChannelsSave", default=0)
    if not count or page.ndim != 2:
        return None
    pages = list(tiff.pages)
    frames, known, notes = _frames(settings, len(pages) // count)
    table = frames[..., None] * count + np.arange(count)
    if settings.count("hRoiManager.mroiEnable", default=0):
        notes += ("The file has several scan fields; they are read one above the other.",)

    keys = [(int(k), pages[k].dataoffsets[0]) for k in table.flat]
    stored = tiff.series[0].dtype.newbyteorder(tiff.byteorder)
    decode = partial(_decode, path, page.shape, stored if page.is_final else None)
    pixels = Patchwork.stack(keys, table.shape, page.shape, tiff.series[0].dtype, decode)
    known = tags.without_screen_dpi([*tags.pixel_size(page), *known])
    return pixels.source(path, "TZRCYX", known, _channels(settings, saved), notes)


def _frames(settings: _Settings, count: int) -> tuple[np.ndarray, list[Axis], Notes]:
    """The numbers of the frames by time, slice and repeat; the steps of T and Z; and notes."""
    averaged = max(settings.count(*_AVERAGED, default=1), 1)
    period = averaged / (positive(settings.number(*_FRAME_RATE, default=0)) or math.nan)
    stacked = settings.count("hStackManager.enable", default=1)
    slices = max(settings.count(*_SLICES, default=1), 1) if stacked else 1
    fast = stacked and settings.count(*_FAST, default=0)
    flyback = settings.count(*_FLYBACK, default=0) if fast else 0
    if slices == 1 and not flyback:
        return np.arange(count).reshape(-1, 1, 1), [Axis("T", period, "second")], ()

    repeats = settings.count(*_REPEATS, default=1)
    if fast:  # older versions then ignore that setting, and count the flyback as part of a volume
        older = settings.count("hFastZ.numFramesPerVolume", default=0) - flyback
        repeats = settings.count("hStackManager.numFramesPerVolume", default=older) // slices
    repeats = max(repeats, 1)
    if repeats % averaged or flyback % averaged:
        raise BadFile(f"ScanImage averaged every {averaged} frames, which mixes its slices")
    repeats //= averaged
    cycle = slices * repeats + flyback // averaged
    # A long run is cut into several files, and not always between volumes.
    before = (settings.count("frameNumberAcquisition", default=1) - 1) // averaged % cycle
    starts = np.arange(-before, count, cycle)
    volume = np.arange(slices * repeats).reshape(slices, repeats)
    frames, notes = acquired(starts[:, None, None] + volume, count)

    depth, more = _depth(settings, slices)
    if slices == 1 or len(frames) == 1:  # the repeats are then the time axis
        frames = frames.transpose(0, 2, 1).reshape(-1, frames.shape[1], 1)
    else:
        period = period * cycle if fast else math.nan  # a motor's travel time is unknown
    return frames, [Axis("T", period, "second"), depth], notes + more


def _depth(settings: _Settings, slices: int) -> tuple[Axis, Notes]:
    listed = settings.array("hStackManager.zs")
    if listed.ndim == 1 and listed.size and listed.size % slices == 0:
        axis, notes = regular_axis("Z", listed[:: listed.size // slices], "micrometer")
        if axis.calibrated:
            return axis, notes
    return Axis("Z", abs(settings.number(*_Z_STEP, default=0)), "micrometer"), ()


def _channels(settings: _Settings, saved: np.ndarray) -> list[Channel]:
    names, colours = (
        dict(enumerate(map(str, settings.array(key).ravel()), 1))
        for key in ("hChannels.channelName", "hChannels.channelMergeColor")
    )
    return [Channel(names.get(k, f"Channel {k}"), colour_code(colours.get(k))) for k in saved]


def _decode(
    path: Path, shape: tuple[int, ...], raw: np.dtype | None, pages: list[tuple[int, int]]
) -> Iterator[np.ndarray]:
    """Straight from their offsets if possible, since tifffile would walk up to each page."""
    if raw is not None:
        yield from (RawArray(path, offset, shape, raw).read(()) for _, offset in pages)
        return
    with tifffile.TiffFile(path) as tiff:
        yield from (tiff.pages[index].asarray() for index, _ in pages)
