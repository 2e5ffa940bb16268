"""Filters within planes, which lie one after another. Borders are mirrored.

`start` and `stop` count the rows of the output, through all planes.
"""

import numpy as np

from .jit import inline
from .lattice import TWO, Pointer, Real

_QUARTER, _SIXTEENTH = np.array([1 / 4, 1 / 16], np.float32)
#: Cubic interpolation a quarter of the way from the third of four points to the second.
_FAR, _NEAR, _OWN, _BEHIND = np.array([-3, 29, 111, -9], np.float32) / 128


@inline
def _within(index: int, length: int) -> int:
    return max(min(max(index, -1 - index), 2 * length - 1 - index, length - 1), 0)


@inline
def _column(x: Pointer, above: int, here: int, below: int, k: int) -> Real:
    return x[above + k] + x[below + k] + TWO * x[here + k]


@inline
def blur(start: int, stop: int, out: Pointer, x: Pointer, height: int, width: int) -> float:
    """The 3×3 binomial filter."""
    for row in range(start, stop):
        y, here = row % height, row * width
        rows = here - width * (y > 0), here, here + width * (y < height - 1)
        for k in range(1, width - 1):
            sides = _column(x, *rows, k - 1) + _column(x, *rows, k + 1)
            out[here + k] = (sides + TWO * _column(x, *rows, k)) * _SIXTEENTH
        for k in 0, width - 1:
            sides = _column(x, *rows, max(k - 1, 0)) + _column(x, *rows, min(k + 1, width - 1))
            out[here + k] = (sides + TWO * _column(x, *rows, k)) * _SIXTEENTH
    return 0.0


@inline
def halve(start: int, stop: int, out: Pointer, x: Pointer, height: int, width: int) -> float:
    """The means of 2×2 squares."""
    for row in range(start, stop):
        plane, y = divmod(row, (height + 1) // 2)
        to, upper = row * ((width + 1) // 2), (plane * height + 2 * y) * width
        lower = upper + width * (2 * y + 1 < height)
        for k in range(width // 2):
            left = x[upper + 2 * k] + x[lower + 2 * k]
            out[to + k] = (left + (x[upper + 2 * k + 1] + x[lower + 2 * k + 1])) * _QUARTER
        if width & 1:
            out[to + width // 2] = (x[upper + width - 1] + x[lower + width - 1]) / TWO
    return 0.0


@inline
def _cubic(x: Pointer, far: int, near: int, own: int, behind: int) -> Real:
    return _FAR * x[far] + _NEAR * x[near] + _OWN * x[own] + _BEHIND * x[behind]


@inline
def widen(start: int, stop: int, out: Pointer, x: Pointer, height: int, width: int) -> float:
    """Interpolate two columns for each."""
    for first in range(start * width, stop * width, width):
        for i in range(first + 2, first + width - 2):
            out[2 * i] = _cubic(x, i - 2, i - 1, i, i + 1)
            out[2 * i + 1] = _cubic(x, i + 2, i + 1, i, i - 1)
        for end in range(-4, 4):
            k, side = divmod(end % (2 * width), 2)
            step = 2 * side - 1
            far, near = _within(k + 2 * step, width), _within(k + step, width)
            out[2 * (first + k) + side] = _cubic(
                x, first + far, first + near, first + k, first + _within(k - step, width)
            )
    return 0.0


@inline
def heighten(start: int, stop: int, out: Pointer, x: Pointer, height: int, width: int) -> float:
    """Interpolate two rows for each."""
    for row in range(start, stop):
        y, step = row // 2 % height, 2 * (row & 1) - 1
        own = row // 2 * width
        far = own + (_within(y + 2 * step, height) - y) * width
        near = own + (_within(y + step, height) - y) * width
        behind = own + (_within(y - step, height) - y) * width
        for k in range(width):
            out[row * width + k] = _cubic(x, far + k, near + k, own + k, behind + k)
    return 0.0
