"""The crests of an edge field, as smooth lines of one width however soft the edge is."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from napari.layers import Image, Layer
from napari.utils import Colormap
from napari.utils.events import Event
from scipy import ndimage

from ... import Result
from ...engine import SPATIAL, Array
from .. import versions
from .outputs import GreyOutput

AMBER = Colormap([[1, 0.7, 0.1, 0], [1, 0.7, 0.1, 1]], name="edge lines")
#: In 3D the opacity adds up along each ray, so faint surfaces look like glass with dark rims.
GLASS = Colormap([[1, 0.6, 0.05, 0], [1, 0.6, 0.05, 0.07]], name="edge surfaces")
#: How far the filters reach, in pixels.
REACH = 5


@dataclass(frozen=True)
class LineOutput(GreyOutput):
    """255 on the crest of a clear edge, falling to 0 within two pixels of it."""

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
        # Interpolating and then thresholding gives a sharp border at any zoom.
        look = {"colormap": AMBER, "contrast_limits": (70, 170), "interpolation2d": "cubic"}
        look |= {"blending": "translucent_no_depth", "rendering": "translucent"}
        layer = Image(data, rgb=False, multiscale=False, **look, **options)
        layer.events.set_data.connect(_suit_the_view)
        return layer


def _suit_the_view(event: Event) -> None:
    layer = event.source
    wanted, other = (GLASS, AMBER) if versions.is_drawn_in_3d(layer) else (AMBER, GLASS)
    if layer.colormap.name == other.name:  # and not one that the user chose
        layer.colormap = wanted


def crests(field: np.ndarray, plane: tuple[int, ...]) -> np.ndarray:
    """The lines of each plane along two axes."""
    lines = np.zeros(field.shape, np.uint8)
    given, found = (np.moveaxis(array, plane, (-2, -1)) for array in (field, lines))
    for index in np.ndindex(given.shape[:-2]):
        found[index] = _crests(np.nan_to_num(given[index], nan=1))
    return lines


def _crests(field: np.ndarray) -> np.ndarray:
    """A Gaussian of the distance to the crest, which is estimated by one Newton step."""
    # s is about 1 / (1 + slope²), so this peaks where the image is steepest.
    height = np.log1p(np.sqrt(1 / field.clip(1e-6, 1) - 1))
    height = ndimage.gaussian_filter(height, 1, radius=3, mode="nearest")
    along = partial(ndimage.correlate1d, mode="nearest")
    dy, dx = (along(height, [-0.5, 0, 0.5], axis) for axis in (0, 1))
    dyy, dxx = (along(height, [1, -2, 1], axis) for axis in (0, 1))
    # The curvature across the crest: minus the lower eigenvalue of the Hessian.
    across = np.hypot((dyy - dxx) / 2, along(dy, [-0.5, 0, 0.5], 1)) - (dyy + dxx) / 2
    distance = np.hypot(dy, dx) / across.clip(1e-6)
    # Lines fade out where s stays above one half, and where a speck is all that lies below it.
    strength = np.interp(ndimage.minimum_filter(field, 3), (0.35, 0.65), (255, 0))
    strength *= np.interp(height, (0.2, 0.45), (0, 1)) * (dyy + dxx < 0)
    return strength * np.exp(-(distance**2))
