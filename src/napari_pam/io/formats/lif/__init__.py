"""Leica's LIF: many images, each an uncompressed array with the strides that its XML states.

A tile scan is laid out as one mosaic. Positions that lie apart are separate series.
"""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import liffile
import numpy as np

from ...calibration import Axis
from ...errors import BadFile, require_length
from ...patchwork import Patchwork
from ...source import Source, choose_series
from ...units import unit_name
from . import hardware

#: Our letters for Leica's dimensions, in our order: time, rotation, depth, emission, rows, columns.
_LETTERS = {4: "T", 6: "A", 3: "Z", 5: "E", 2: "Y", 1: "X"}
_AXES = "TAZECYXS"
_POSITION = 10
_RGB = [1, 2, 3]  # the tags of channels that are colours
_SPARSEST = 4  # a mosaic covers at most this many times the area of its tiles


class _Dimension(NamedTuple):
    length: int = 1
    stride: int = 0
    step: float = 0
    unit: str | None = None
    origin: float = 0

    def axis(self, letter: str) -> Axis:
        axis = Axis(letter, self.step, self.unit, self.origin)
        return axis.in_unit("micrometer") if self.unit == "meter" else axis


class _Series(NamedTuple):
    name: str
    image: liffile.LifImageABC
    dimensions: Mapping[int, _Dimension]
    tiles: Mapping[int, tuple[int, int]]  # the row and column of each, by its offset in bytes


def describe(path: Path, series: int | None) -> Source:
    with liffile.LifFile(path) as file:
        found = [one for image in file.images for one in _series(image)]
        chosen = found[choose_series([one.name for one in found], series)]
        if chosen.image.is_flim:
            raise BadFile(f"{chosen.name} holds the arrival times of photons, not an image")
        memory = chosen.image.memory_block
        require_length(path, memory.offset + memory.size)

    element = chosen.image.xml_element
    stored = element.findall("Data/Image/ImageDescription/Channels/ChannelDescription")
    stored.sort(key=lambda channel: int(channel.attrib["BytesInc"]))
    pixels = _patchwork(path, memory, chosen, stored)
    known = [one.axis(_LETTERS[k]) for k, one in chosen.dimensions.items() if k in _LETTERS]
    channels = [] if pixels.shape[-1] > 1 else hardware.channels(element, stored)
    note = f"Its {len(chosen.tiles)} tiles are placed as the stage reports, and not blended."
    notes = (note,) if len(chosen.tiles) > 1 else ()
    return pixels.source(path, _AXES, known, channels, notes, chosen.name)


def _series(image: liffile.LifImageABC) -> Iterator[_Series]:
    dimensions = _dimensions(image.xml_element)
    tiles = _mosaic(image.xml_element, dimensions)
    apart = [
        dimension
        for number, dimension in dimensions.items()
        if number not in _LETTERS and not (number == _POSITION and len(tiles) > 1)
    ]
    for index in product(*(range(dimension.length) for dimension in apart)):
        shift = sum(k * dimension.stride for k, dimension in zip(index, apart, strict=True))
        name = " ".join([image.path, *map(str, index)])
        yield _Series(name, image, dimensions, {shift + at: place for at, place in tiles.items()})


def _dimensions(element: Element) -> dict[int, _Dimension]:
    dimensions = {}
    for stated in element.iterfind("Data/Image/ImageDescription/Dimensions/DimensionDescription"):
        if (length := int(stated.attrib["NumberOfElements"])) > 1:
            # Length runs from the centre of the first sample to that of the last.
            step = abs(float(stated.get("Length", 0))) / (length - 1)
            unit, origin = unit_name(stated.get("Unit")), float(stated.get("Origin", 0))
            dimensions[int(stated.attrib["DimID"])] = _Dimension(
                length, int(stated.attrib["BytesInc"]), step if unit else 0, unit, origin
            )
    return dimensions


def _mosaic(element: Element, dimensions: Mapping[int, _Dimension]) -> dict[int, tuple[int, int]]:
    """Each tile's row and column by its byte offset. Just one, if the positions are no mosaic."""
    x, y, tiles = (dimensions.get(number, _Dimension()) for number in (1, 2, _POSITION))
    metres = hardware.stage_positions(element)
    if len(metres) == tiles.length > 1 and x.unit == y.unit == "meter" and x.step and y.step:
        places = ((metres - metres.min(axis=0)) / (y.step, x.step)).round().astype(int)
        area = math.prod((places.max(axis=0) + np.array([y.length, x.length])).tolist())
        distinct = len(np.unique(places, axis=0)) == tiles.length
        if distinct and area <= _SPARSEST * tiles.length * y.length * x.length:
            return {k * tiles.stride: (row, col) for k, (row, col) in enumerate(places.tolist())}
    return {0: (0, 0)}


def _patchwork(
    path: Path, memory: liffile.LifMemoryBlock, series: _Series, channels: list[Element]
) -> Patchwork[tuple[int, np.dtype]]:
    """One piece for each channel of each tile."""
    dimensions = {a: series.dimensions.get(k, _Dimension()) for k, a in _LETTERS.items()}
    tags = [int(channel.get("ChannelTag", 0)) for channel in channels]
    colour = all(sorted(tags[k : k + 3]) == _RGB for k in range(0, len(tags), 3))
    shape, strides = zip(*((d.length, d.stride) for d in dimensions.values()), strict=True)
    reach = sum((length - 1) * stride for length, stride in zip(shape, strides, strict=True))

    keys, starts = [], []
    for (shift, (row, column)), (k, channel) in product(series.tiles.items(), enumerate(channels)):
        start, dtype = shift + int(channel.attrib["BytesInc"]), _dtype(channel)
        if start + reach + dtype.itemsize > memory.size:
            raise BadFile(f"{series.name} has fewer pixels than its header states")
        keys.append((memory.offset + start, dtype))
        place = {"Y": row, "X": column} | ({"C": k // 3, "S": tags[k] - 1} if colour else {"C": k})
        starts.append([place.get(letter, 0) for letter in _AXES])
    sizes = [[dimensions.get(letter, _Dimension()).length for letter in _AXES]] * len(keys)
    dtype = np.result_type(*(dtype for _, dtype in keys))
    decode = partial(_views, path, shape, strides)
    return Patchwork(keys, np.array(starts), np.array(sizes), dtype, decode, raw=True)


def _dtype(channel: Element) -> np.dtype:
    size = next(n for n in (1, 2, 4, 8) if 8 * n >= int(channel.attrib["Resolution"]))
    return np.dtype(f"<{'f' if int(channel.get('DataType', 0)) else 'u'}{size}")


def _views(
    path: Path, shape: tuple[int, ...], strides: tuple[int, ...], keys: list[tuple[int, np.dtype]]
) -> Iterator[np.ndarray]:
    content = np.memmap(path, np.uint8, "r")
    return (np.ndarray(shape, dtype, content, offset, strides) for offset, dtype in keys)
