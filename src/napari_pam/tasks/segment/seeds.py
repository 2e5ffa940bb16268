"""The caller's seeds or strokes, checked and made into a label image."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...core.axes import SPATIAL, Layout
from ...core.checks import BadValue, label_numbers
from ...core.frames import map_frames
from ...core.stack import as_array
from ...core.types import Array
from ...steps.strokes.step import Strokes


def seed_image(seeds: ArrayLike, layout: Layout, lazy: bool) -> Array:
    """A label image or some points, as a label image of the shape of `layout`."""
    given = _array("seeds", seeds, "a label image or points")
    if (image := _label_image("seeds", given, layout)) is not None:
        return image
    for kept, shape in _shapes(layout):
        if given.shape[1:] == (len(kept),):
            return _painted(_indices(np.asarray(given), shape), kept, layout, lazy)
    raise BadValue(
        "seeds",
        f"must be a label image of shape {layout.shape}, or points of shape "
        f"(n, {len(layout.axes)}) for the axes {layout.axes}, not an array of shape {given.shape}",
    )


def stroke_image(strokes: ArrayLike | None, layout: Layout) -> Array:
    """A label image with two classes or more, in the shape of `layout`."""
    if strokes is None:
        raise ValueError("these labels follow strokes, which settings do not hold: pass strokes=")
    given = _array("strokes", strokes, "a label image")
    if (image := _label_image("strokes", given, layout)) is None:
        raise BadValue("strokes", f"must have the shape {layout.shape}, not {given.shape}")
    if isinstance(given, np.ndarray) and (lack := Strokes.of(np.atleast_2d(given)).lack):
        raise ValueError(lack)
    return image


def _array(name: str, given: ArrayLike, wanted: str) -> Array:
    try:
        if np.size(given) == 0:
            raise ValueError("there are none")
        return as_array(given)
    except (TypeError, ValueError) as error:
        raise BadValue(name, f"must be {wanted}: {error}") from None


def _shapes(layout: Layout) -> Iterator[tuple[list[int], tuple[int, ...]]]:
    """The axes that a label image may have, and its shape: all, all but C, or the spatial ones."""
    for letters in layout.axes, layout.axes.replace("C", ""), SPATIAL:
        kept = [k for k, letter in enumerate(layout.axes) if letter in letters]
        yield kept, tuple(layout.shape[k] for k in kept)


def _label_image(name: str, given: Array, layout: Layout) -> "Array | None":
    """`given` spread over the axes that it lacks, or None if its shape does not fit."""
    for kept, shape in _shapes(layout):
        if given.shape == shape:
            if given.dtype.kind == "f":
                raise BadValue(name, f"must be whole numbers, not of dtype {given.dtype}")
            if isinstance(given, np.ndarray):
                label_numbers(name, given)
            spread = tuple(slice(None) if k in kept else None for k in range(len(layout.axes)))
            return np.broadcast_to(given[spread], layout.shape)
    return None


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
