"""Finding what is not image: the missing tiles of a mosaic, or the margin of a rotated picture.

Padding would pass for the background, and the image on it for one object.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..merging.frame import as_volume

#: Padding is at least this wide in a plane.
WIDTH = 5


def padding(image: np.ndarray) -> np.ndarray | None:
    """Where a plane or a volume is padded, or None if it is not.

    Padding has exactly one value, and gives way abruptly to something noisy. So does the clean
    ground around a masked object, but that is an island, and has nothing standing on it.
    """
    fill = _flat_value(image)
    if fill is None:
        return None
    flat = _in_plane(ndimage.maximum_filter, _in_plane(ndimage.minimum_filter, image == fill))
    rest = ~flat & ~np.isnan(image)
    rim = rest & _in_plane(ndimage.maximum_filter, flat, 3)
    pairs = _pairs(image, rest)
    if not rim.any() or pairs.shape[1] < WIDTH**2 or np.mean(pairs[0] == pairs[1]) > 0.9:
        return None
    lowest, low, ground, high, highest = np.quantile(pairs[0], [0.002, 0.25, 0.5, 0.75, 0.998])
    fades = abs(np.median(image[rim]) - ground) > max(abs(ground - fill), high - low) / 2
    if fades or np.mean(pairs == fill) > 0.1:  # the soft edge of an object, or a clipped ground
        return None

    open_land, plain_islands = _reach(rest)
    holds_objects = max(highest - ground, ground - lowest) > 3.5 * (high - low)
    if holds_objects and fill < ground and (open_land or plain_islands):
        return flat
    return flat if open_land and _reach(flat)[0] else None


def _flat_value(image: np.ndarray) -> float | None:
    """The value that most often fills a square of WIDTH, judged from a sample of them."""
    if min(image.shape[-2:]) < WIDTH:
        return None
    squares = sliding_window_view(as_volume(image), (WIDTH, WIDTH), (1, 2))
    count = math.prod(squares.shape[:3])
    some = squares[np.unravel_index(np.arange(0, count, count >> 12 | 1), squares.shape[:3])]
    some = some.reshape(len(some), -1)
    values, counts = np.unique(some[(some == some[:, :1]).all(axis=1), 0], return_counts=True)
    return float(values[counts.argmax()]) if len(values) else None


def _pairs(image: np.ndarray, within: np.ndarray) -> np.ndarray:
    """Two rows with the values of some neighbours that both lie `within`."""
    x, inside = image.reshape(-1), within.reshape(-1)
    at = np.arange(0, x.size - 1, x.size >> 17 | 1)
    at = at[inside[at] & inside[at + 1]]
    return np.array([x[at], x[at + 1]], float)


def _in_plane(
    extreme: Callable[..., np.ndarray], mask: np.ndarray, size: int = WIDTH
) -> np.ndarray:
    return extreme(mask, (1, size, size)[-mask.ndim :])


def _reach(mask: np.ndarray) -> tuple[bool, bool]:
    """Whether most of `mask` is joined to the border, and whether it is boxes or in one piece."""
    shadow = as_volume(mask).max(axis=0)
    islands, count = ndimage.label(shadow)
    sizes = np.bincount(islands.ravel())[1:]
    boxes = np.array([shadow[box].size for box in ndimage.find_objects(islands)])
    rim = np.setdiff1d(np.r_[islands[[0, -1]].ravel(), islands[:, [0, -1]].ravel()], 0)
    half = sizes.sum() / 2
    return sizes[rim - 1].sum() > half, count == 1 or sizes[sizes > 0.95 * boxes].sum() > half
