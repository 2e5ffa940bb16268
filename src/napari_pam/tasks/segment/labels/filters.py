"""Separable filters that work in place, a few lines at a time."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import ndimage

from ....core.progress import CancelCheck
from ....kernels.graph.distance import spread_squares
from .pacing import pieces


def blur(
    values: np.ndarray, sigma: float, steps: tuple[float, ...], check_cancel: CancelCheck
) -> np.ndarray:
    """A Gaussian blur."""
    for axis, step in enumerate(steps):
        _along(axis, values, partial(ndimage.gaussian_filter1d, sigma=sigma / step), check_cancel)
    return values


def average(
    values: np.ndarray, reach: float, steps: tuple[float, ...], check_cancel: CancelCheck
) -> np.ndarray:
    """The mean over a box, at a cost that does not grow with its `reach`."""
    for axis, step in enumerate(steps):
        size = 2 * round(reach / step) + 1
        _along(axis, values, partial(ndimage.uniform_filter1d, size=size), check_cancel)
    return values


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
