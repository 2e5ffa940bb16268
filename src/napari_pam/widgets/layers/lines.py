"""The crests of an edge field, one pixel wide. The field itself is as wide as an edge is soft."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from napari.layers import Image, Layer
from napari.utils import Colormap
from scipy import ndimage

from ... import Result
from ...engine import SPATIAL, Array
from .outputs import GreyOutput, as_a_cut

ORANGE = Colormap([[1, 0.55, 0.1, 0], [1, 0.6, 0.1, 1]], name="edge lines")
#: Where the edge field is above this, there is no edge.
FAINTEST = 0.5
#: Fewer pixels than this are a speck, and no line.
SHORTEST = 4
#: How far a pixel's neighbours have a say.
REACH = 8


@dataclass(frozen=True)
class LineOutput(GreyOutput):
    """0 off the lines, and on them up to 255, by the strength of the edge."""

    @classmethod
    def of(cls, result: Result) -> Self:
        field, axes = result.edge_field, result.settings["axes"].replace("S", "")
        spatial = sorted(range(len(axes)), key=lambda k: SPATIAL.find(axes[k]))
        plane = tuple(spatial[-2:])
        if isinstance(field, np.ndarray):
            return cls("lines", crests(field, plane), result.settings)
        depth = {k: REACH * (k in plane and field.numblocks[k] > 1) for k in range(field.ndim)}
        meta = np.empty((0,) * field.ndim, np.uint8)
        lazy = field.map_overlap(crests, depth, boundary="none", meta=meta, plane=plane)
        return cls("lines", lazy, result.settings)

    def _create(self, data: Array, source: Image, **options: Any) -> Layer:
        look = {"colormap": ORANGE, "contrast_limits": (0, 255), "blending": "translucent_no_depth"}
        look |= {"opacity": 0.8, "interpolation3d": "nearest"}
        return Image(data, rgb=False, multiscale=False, **look, **as_a_cut(data), **options)


def crests(field: np.ndarray, plane: tuple[int, ...]) -> np.ndarray:
    """Of each plane along two axes."""
    lines = np.zeros(field.shape, np.uint8)
    given, found = (np.moveaxis(array, plane, (-2, -1)) for array in (field, lines))
    for index in np.ndindex(given.shape[:-2]):
        found[index] = _crests(np.nan_to_num(given[index], nan=1))
    return lines


def _crests(field: np.ndarray) -> np.ndarray:
    # The field is about 1 / (1 + c·slope²), so that this peaks where the image is steepest.
    slope = ndimage.gaussian_filter(np.sqrt(1 / field.clip(1e-6, 1) - 1), 1, radius=3)
    padded, (height, width) = np.pad(slope, 1, "edge"), slope.shape
    sharpest, crest = np.zeros_like(slope), np.zeros(slope.shape, bool)
    for dy, dx in (0, 1), (1, 0), (1, 1), (1, -1):
        one, other = (
            padded[1 + k * dy : 1 + k * dy + height, 1 + k * dx : 1 + k * dx + width]
            for k in (1, -1)
        )
        bend = (2 * slope - one - other) / (dy * dy + dx * dx)
        across = bend > sharpest
        np.copyto(crest, (slope > one) & (slope >= other), where=across)
        np.maximum(sharpest, bend, out=sharpest)
    crest &= slope > 0.6 * ndimage.maximum_filter(slope, 5)  # and no spur on a flank
    crest &= field < FAINTEST
    pieces = ndimage.label(crest, np.ones((3, 3)))[0]
    crest &= (np.bincount(pieces.ravel()) >= SHORTEST)[pieces]
    opacity = slope**2 / (slope**2 + 16)
    return (255 * opacity * crest).astype(np.uint8)
