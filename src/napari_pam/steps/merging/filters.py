"""Separable filters that work a few lines at a time."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import ndimage

from ...core.progress import CancelCheck
from ...kernels.graph.distance import spread_squares
from .pacing import pieces

#: The σ, in points, above which a blur is wide.
WIDE = 5


def blur(
    values: np.ndarray, sigma: float, steps: tuple[float, ...], check_cancel: CancelCheck
) -> np.ndarray:
    """A Gaussian blur in place. A wide one is two box filters, which cost the same at any width."""
    for axis, step in enumerate(steps):
        filters = [partial(ndimage.gaussian_filter1d, sigma=sigma / step, truncate=3)]
        if sigma / step < 1 / 6:  # it would reach no neighbour
            continue
        if sigma / step > WIDE:
            size = 2 * round(math.sqrt(1.5) * sigma / step) + 1
            filters = [partial(ndimage.uniform_filter1d, size=size)] * 2
        for filter1d in filters:
            _along(axis, values, filter1d, check_cancel)
    return values


def blur_known(
    values: np.ndarray, sigma: float, steps: tuple[float, ...], check_cancel: CancelCheck
) -> np.ndarray:
    """A blurred copy, in which NaN stays as it is and does not spread."""
    known = ~np.isnan(values)
    if known.all():
        return blur(values.copy(), sigma, steps, check_cancel)
    total = blur(np.where(known, values, 0), sigma, steps, check_cancel)
    weight = blur(known.astype(values.dtype), sigma, steps, check_cancel)
    weight[~known] = np.nan
    return np.divide(total, weight, out=total)


def depth(mask: np.ndarray, steps: tuple[float, ...], check_cancel: CancelCheck) -> np.ndarray:
    """The distance from each point of `mask` to the nearest one outside it, as float32."""
    farthest = sum((n * step) ** 2 for n, step in zip(mask.shape, steps, strict=True))
    squares = mask * np.float32(farthest)
    for axis, (length, step) in enumerate(zip(mask.shape, steps, strict=True)):
        lines, scratch = _lines(squares, axis), np.empty((3, length))
        for piece in pieces(mask.size // length, check_cancel, length):
            spread_squares(piece.start, piece.stop, lines, step, scratch)
    return np.sqrt(squares, out=squares)


def _along(
    axis: int, values: np.ndarray, filter1d: Callable[..., object], check_cancel: CancelCheck
) -> None:
    lines = _lines(values, axis)
    outer, length, inner = lines.shape
    for rows in pieces(outer, check_cancel, length * inner):
        for columns in pieces(inner, check_cancel, length):
            part = lines[rows, :, columns]
            filter1d(part, axis=1, output=part)


def _lines(values: np.ndarray, axis: int) -> np.ndarray:
    """A contiguous array as (everything before `axis`, that axis, everything after it)."""
    return values.reshape(math.prod(values.shape[:axis]), values.shape[axis], -1)
