"""The part of an image that is on screen, and the larger part that must be solved to show it."""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from napari import Viewer
from napari.layers import Layer

from ...engine import GRID, Layout, Recipe, Region
from .. import versions
from .placement import coarseness
from .subject import Subject

#: A preview's margin is capped, in points: along the screen, and on each side of the slice.
MARGINS = 48, 4


def visible_region(viewer: Viewer, subject: Subject) -> Region | None:
    """The part of the subject's array that the canvas shows, or None if there is none."""
    layer, dims, camera = subject.layer, viewer.dims, versions.camera(viewer)
    shown = list(dims.displayed)
    corners = np.tile(np.array(dims.point, float), (4, 1))
    if len(shown) == 2:
        reach = np.array(versions.canvas_size(viewer)) / (2 * camera.zoom)
        corners[:, shown] = camera.center[-2:] + np.array(list(product((-1, 1), repeat=2))) * reach
    corners = corners[:, -layer.ndim :] * _world_to_layer_units(viewer, layer)
    finest = np.array([layer.world_to_data(corner) for corner in corners])
    factors = coarseness(layer, subject.level)
    points = (finest - (factors - 1) / 2) / factors

    region = [slice(0, length) for length in subject.array.shape]
    for axis, along in enumerate(points.T):
        if axis + dims.ndim - layer.ndim not in shown:
            first = last = round(along.mean())
        elif len(shown) == 2:
            first, last = math.floor(along.min()), math.ceil(along.max())
        else:
            continue  # a volume is rendered whole
        region[axis] = slice(max(first, 0), min(last + 1, region[axis].stop))
    return tuple(region) if all(span.start < span.stop for span in region) else None


def data_point(viewer: Viewer, layer: Layer) -> list[int]:
    """The index into a layer's data at which the sliders stand."""
    point = np.multiply(viewer.dims.point[-layer.ndim :], _world_to_layer_units(viewer, layer))
    return [round(x) for x in layer.world_to_data(point)]


def world_point(viewer: Viewer, layer: Layer, index: np.ndarray) -> np.ndarray:
    """The inverse of `data_point`."""
    return np.divide(layer.data_to_world(index), _world_to_layer_units(viewer, layer))


def _world_to_layer_units(viewer: Viewer, layer: Layer) -> list[float]:
    """napari draws all layers in one unit for each axis, if their units allow it."""
    own, world = layer.units, versions.world_units(viewer)
    if world is None:
        return [1.0] * len(own)
    return [(1.0 * w).m_as(o) for w, o in zip(world[-len(own) :], own, strict=True)]


@dataclass(frozen=True)
class Crop:
    """Two regions of an array."""

    shown: Region
    solved: Region
    complete: bool  # whether `shown` is all that was asked for

    @classmethod
    def around(
        cls,
        visible: Region,
        layout: Layout,
        recipe: Recipe,
        budget: int,
        caps: tuple[int, int] = MARGINS,
    ) -> "Crop":
        """`visible` with a margin, shrunk to its middle if that makes over `budget` points."""
        layout = replace(layout, leading=recipe.leading)
        reach = recipe.overlap(layout.steps)
        margins = dict(zip(layout.frame_axes, reach[-len(layout.frame_axes) :], strict=True))

        def widened(axis: int, span: slice) -> slice:
            if axis not in margins:
                return span
            most, grid = (caps[0], GRID) if _length(span) > 1 else (caps[1], 2)
            margin = min(max(margins[axis], 2), most)
            start = max(span.start - margin, 0) // grid * grid
            return slice(start, min(span.stop + margin, layout.shape[axis]))

        shown = list(visible)
        if "S" in layout.axes:
            shown[layout.axes.index("S")] = slice(0, layout.samples)
        wanted = shown.copy()
        while True:
            solved = tuple(widened(axis, span) for axis, span in enumerate(shown))
            axis = max(range(len(shown)), key=lambda axis: _length(shown[axis]))
            cut = _length(shown[axis]) // 16
            if math.prod(map(_length, solved)) <= budget * layout.samples or not cut:
                return cls(tuple(shown), solved, shown == wanted)
            shown[axis] = slice(shown[axis].start + cut, shown[axis].stop - cut)

    @property
    def corner(self) -> tuple[int, ...]:
        return tuple(span.start for span in self.shown)

    @property
    def trim(self) -> Region:
        """Where `shown` lies in `solved`."""
        pairs = zip(self.shown, self.solved, strict=True)
        return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)


def _length(span: slice) -> int:
    return span.stop - span.start
