"""The caller's seeds, checked and made into a label image."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...core.axes import SPATIAL, Layout
from ...core.checks import BadValue, label_numbers
from ...core.frames import map_frames
from ...core.stack import as_array
from ...core.types import Array


def seed_image(seeds: ArrayLike, layout: Layout, lazy: bool) -> Array:
    """A label image or some points, as a label image of the shape of `layout`."""
    try:
        if np.size(seeds) == 0:
            raise ValueError("there are none")
        given = as_array(seeds)
    except (TypeError, ValueError) as error:
        raise BadValue("seeds", f"must be a label image or points: {error}") from None
    axes = layout.axes
    choices = [
        [k for k, letter in enumerate(axes) if letter in kept]
        for kept in (axes, axes.replace("C", ""), SPATIAL)
    ]
    shapes = [tuple(layout.shape[k] for k in kept) for kept in choices]
    for kept, shape in zip(choices, shapes, strict=True):
        if given.shape == shape:
            if given.dtype.kind == "f":
                raise BadValue("seeds", f"must be whole numbers, not of dtype {given.dtype}")
            if isinstance(given, np.ndarray):
                label_numbers("seeds", given)
            spread = tuple(slice(None) if k in kept else None for k in range(len(axes)))
            return np.broadcast_to(given[spread], layout.shape)
    for kept, shape in zip(choices, shapes, strict=True):
        if given.shape[1:] == (len(kept),):
            return _painted(_indices(np.asarray(given), shape), kept, layout, lazy)
    raise BadValue(
        "seeds",
        f"must be a label image of shape {layout.shape}, or points of shape (n, {len(axes)}) for "
        f"the axes {axes}, not an array of shape {given.shape}",
    )


def _indices(points: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    indices = np.rint(points.astype(float))
    for row in np.flatnonzero(~((indices >= 0) & (indices < shape)).all(axis=1)):
        raise BadValue(
            "seeds", f"has the point {points[row].tolist()}, outside an image of shape {shape}"
        )
    return indices.astype(np.intp)


def _painted(points: np.ndarray, kept: list[int], layout: Layout, lazy: bool) -> Array:
    blank = np.broadcast_to(np.int32(0), layout.shape)
    if lazy:
        import dask.array

        blank = dask.array.zeros(layout.shape, dtype=np.int32)
    paint = partial(_paint, dict(zip(kept, points.T, strict=True)), layout)
    return map_frames(paint, layout, [blank], lambda: None)


def _paint(
    along: dict[int, np.ndarray], layout: Layout, index: tuple[int, ...], blank: np.ndarray
) -> np.ndarray:
    """One frame of points, whose coordinates are given `along` some axes of the array."""
    stack_axes = [k for k, letter in enumerate(layout.axes) if letter not in SPATIAL]
    where = np.array([along[k] for k in layout.frame_axes])
    here = np.ones(where.shape[1], bool)
    for k, position in zip(stack_axes, index, strict=True):
        here &= along.get(k, position) == position
    frame = np.zeros(blank.shape, np.int32)
    frame[(..., *where[:, here])] = np.flatnonzero(here) + 1
    return frame
