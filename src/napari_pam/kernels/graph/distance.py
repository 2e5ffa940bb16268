"""The Euclidean distance transform, one axis at a time.

SciPy's cannot be interrupted, and takes several times the memory and the time.
"""

import numpy as np

from .jit import kernel


@kernel
def spread_squares(
    start: int, stop: int, squares: np.ndarray, step: float, line: np.ndarray
) -> None:
    """Replace squares[i, x, k] by the least squares[i, y, k] + (step·(x − y))², on some lines.

    The search from a point ends at the distance found so far, so its cost is the thickness of
    the objects. `line` is scratch space for one line.
    """
    _, length, inner = squares.shape
    for n in range(start, stop):
        i, k = divmod(n, inner)
        lowest = np.inf
        for x in range(length):
            line[x] = squares[i, x, k]
            lowest = min(lowest, line[x])
        for x in range(length):
            best, reach = line[x], 1
            while lowest + (step * reach) ** 2 < best and reach < length:
                nearer = min(line[max(x - reach, 0)], line[min(x + reach, length - 1)])
                best = min(best, nearer + (step * reach) ** 2)
                reach += 1
            squares[i, x, k] = best
