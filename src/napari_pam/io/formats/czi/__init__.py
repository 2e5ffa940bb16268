"""Zeiss's CZI: unordered blocks of pixels, each with its coordinates in the image.

Each scene is a series, and so is each view, rotation, illumination and acquisition block. The
tiles of a scene are laid out as one mosaic.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import czifile
import numpy as np
from toolz import groupby, unique

from ...calibration import Axis
from ...errors import BadFile, Notes, require_length
from ...patchwork import Patchwork
from ...source import Source, choose_series
from ...steps import regular_axis
from . import metadata
from .blocks import Block, Entry, decode, directory

_AXES = "TZHCYX"  # those of one series. H counts phases, for which we have P
_SERIES = {"S": "scene", "B": "block", "V": "view", "R": "rotation", "I": "illumination"}


def describe(path: Path, series: int | None) -> Source:
    with czifile.CziFile(path) as file:
        header = file.header
        require_length(path, max(header.directory_position, header.metadata_position) + 1)
        root = ElementTree.fromstring(file.metadata() or "<ImageDocument/>")
        groups = groupby(_series_key, directory(file, path))
        names = _names(root, sorted(groups))
        index = choose_series(names, series)
        entries, zoom = _finest(groups[sorted(groups)[index]])
        blocks = [entry.block(file, path) for entry in entries]

        starts = np.array([[entry.starts.get(a, 0) for a in _AXES] for entry in entries])
        sizes = np.array([[entry.stored.get(a, 1) for a in _AXES] for entry in entries])
        corner = dict(zip(_AXES, starts.min(axis=0).tolist(), strict=True))
        starts -= starts.min(axis=0)
        starts[:, -2:] = (starts[:, -2:] * zoom).round()
        lengths = dict(zip(_AXES, (starts + sizes).max(axis=0).tolist(), strict=True))
        time, notes = _time(file, root, entries, blocks, lengths["T"])

    known = [time]
    for letter, factor in zip("ZYX", (1, *zoom), strict=True):
        step = metadata.voxel_size(root, letter)
        known.append(Axis(letter, step / factor, "micrometer", corner[letter] * step))
    notes += _gaps(starts[:, :-2], sizes[:, :-2])

    samples = 3 if any(block.samples > 1 for block in blocks) else 1
    starts, sizes = np.insert(starts, len(_AXES), 0, 1), np.insert(sizes, len(_AXES), samples, 1)
    dtype = np.result_type(*{block.dtype for block in blocks})
    pixels = Patchwork(blocks, starts, sizes, dtype, partial(decode, samples))
    channels = metadata.channels(root)[corner["C"] :][: lengths["C"]]
    name = names[index] if len(names) > 1 else ""
    return pixels.source(path, "TZPCYXS", known, channels, notes, name)


def _series_key(entry: Entry) -> tuple[int, ...]:
    return tuple(entry.starts.get(letter, 0) for letter in _SERIES)


def _names(root: ElementTree.Element, keys: Sequence[tuple[int, ...]]) -> list[str]:
    """Each series is named by the coordinates in which it differs from the others."""
    scenes = metadata.scene_names(root)
    varying = [len(set(column)) > 1 for column in zip(*keys, strict=True)]
    return [
        ", ".join(
            (letter == "S" and scenes.get(k)) or f"{word} {k}"
            for (letter, word), k, varies in zip(_SERIES.items(), key, varying, strict=True)
            if varies
        )
        or "the image"
        for key in keys
    ]


def _finest(entries: Sequence[Entry]) -> tuple[list[Entry], tuple[float, float]]:
    """The blocks at full resolution, upper tiles last, and their stored pixels per nominal one.

    That ratio is below 1 in a pyramid and in a fast Airyscan, and above 1 in a PALM image.
    """
    zoom = max(entry.zoom for entry in entries)
    finest = [entry for entry in entries if np.allclose(entry.zoom, zoom, rtol=0.01)]
    if {entry.plane for entry in finest} != {entry.plane for entry in entries}:
        raise BadFile("its channels are stored at different resolutions; export them from ZEN")
    return sorted(finest, key=lambda entry: entry.tile), zoom


def _time(
    file: czifile.CziFile,
    root: ElementTree.Element,
    entries: Sequence[Entry],
    blocks: Sequence[Block],
    count: int,
) -> tuple[Axis, Notes]:
    """The time axis, from the file's time stamps, else the blocks', else the planned interval."""
    if count == 1:
        return Axis("T"), ()
    listed = metadata.time_stamps(file)
    if len(listed) != count:
        pairs = sorted(zip(entries, blocks, strict=True), key=lambda pair: pair[0].plane)
        listed = np.array([b.acquired() for _, b in unique(pairs, lambda pair: pair[0].plane[0])])
    axis, notes = regular_axis("T", listed, "second")
    return axis if axis.calibrated else Axis("T", metadata.interval(root), "second"), notes


def _gaps(starts: np.ndarray, sizes: np.ndarray) -> Notes:
    """A note if some planes have no block, as when a channel is taken at one depth only."""
    taken = np.zeros((starts + sizes).max(axis=0), bool)
    for start, end in zip(starts, starts + sizes, strict=True):
        taken[tuple(map(slice, start, end))] = True
    note = f"{(~taken).sum()} of its {taken.size} planes were not acquired, and are read as 0."
    return () if taken.all() else (note,)
