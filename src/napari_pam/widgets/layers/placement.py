"""Where a layer's voxels lie in the world, and how to put a result on top of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from napari.utils.transforms import CompositeAffine
from scipy.linalg import block_diag

from .. import versions  # noqa: F401 (it refuses a napari that is too old)

#: Keywords of a layer's constructor.
Options = Mapping[str, Any]


def data_to_world(options: Options) -> np.ndarray:
    """The affine matrix of a layer with these options."""
    parts = {name: np.array(options[name]) for name in ("scale", "translate", "rotate", "shear")}
    return options["affine"] @ CompositeAffine(**parts).affine_matrix


def voxel_edges(layer: Image) -> np.ndarray:
    """The matrix whose columns are a voxel's edges in the world."""
    return data_to_world(placement(layer))[:-1, :-1]


def coarseness(layer: Image | Labels, level: int) -> np.ndarray:
    """A voxel's size at one level, in voxels of the finest."""
    return np.asarray(layer.downsample_factors[level][: layer.ndim], float)


def placement(layer: Image | Labels, level: int = 0, corner: Sequence[int] = ()) -> dict[str, Any]:
    """The layer options for an array that covers one `level` of `layer`, from `corner` on."""
    factors = coarseness(layer, level)
    # A coarse voxel is centred on the fine ones that it stands for.
    first = (factors - 1) / 2 + factors * (corner[: layer.ndim] or 0)
    own = CompositeAffine(layer.scale, layer.translate, rotate=layer.rotate, shear=layer.shear)
    return {
        "scale": layer.scale * factors,
        "translate": np.asarray(own(first)),
        "rotate": np.array(layer.rotate),
        "shear": np.array(layer.shear),
        "affine": layer.affine.affine_matrix.copy(),
        "units": layer.units,
        "axis_labels": layer.axis_labels,
    }


def with_leading_axis(options: Options, label: str) -> dict[str, Any]:
    """A `placement` for an array with one more axis in front, which only gets a slider."""
    return {
        "scale": np.r_[1, options["scale"]],
        "translate": np.r_[0, options["translate"]],
        "rotate": block_diag(1, options["rotate"]),
        "shear": np.r_[np.zeros(len(options["scale"])), options["shear"]],
        "affine": block_diag(1, options["affine"]),
        "units": ("pixel", *options["units"]),
        "axis_labels": (label, *options["axis_labels"]),
    }
