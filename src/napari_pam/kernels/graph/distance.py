"""The Euclidean distance transform, one axis at a time.

SciPy's cannot be interrupted, and takes several times the memory.
"""

import numpy as np

from .jit import kernel


@kernel
def spread_squares(
    start: int, stop: int, squares: np.ndarray, step: float, hull: np.ndarray
) -> None:
    """Replace squares[i, x, k] by the least squares[i, y, k] + (step·(x − y))², on some lines.

    Each y gives a parabola in x. Less their common (step·x)², these are straight lines, and
    `hull` holds the lower envelope: rows for each line's y, intercept and first x.
    """
    _, length, inner = squares.shape
    unit = step * step
    for n in range(start, stop):
        i, k = divmod(n, inner)
        top = -1
        for y in range(length):
            intercept, first = squares[i, y, k] / unit + y * y, -np.inf
            while top >= 0:
                first = (intercept - hull[1, top]) / (2 * (y - hull[0, top]))
                if first > hull[2, top]:
                    break
                top -= 1
            top += 1
            hull[0, top], hull[1, top], hull[2, top] = y, intercept, first
        for x in range(length - 1, -1, -1):
            while hull[2, top] > x:
                top -= 1
            squares[i, x, k] = unit * (hull[1, top] + x * (x - 2 * hull[0, top]))
