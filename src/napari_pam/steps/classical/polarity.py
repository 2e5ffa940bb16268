"""Whether objects, or the walls of cells, are bright or dark."""

import math

import numpy as np

from ..merging.filters import blur_known
from ..merging.scales import FIRST_BLUR
from .padding import padding


def find_polarity(blocks: np.ndarray, method: str) -> str:
    """ "bright" or "dark", for float blocks of shape (count, *spatial) with NaN where missing.

    Outlines curve around their objects. Unlike a histogram, that holds however crowded the objects
    are and however uneven the light. So this sums the curvature of the level lines, weighted by the
    cube of the slope. Walls are thin, and so are the side to which the fine detail is skewed.
    """
    longest = np.argsort(blocks.shape[1:], kind="stable") + 1
    planes = blocks.transpose(0, *longest)
    planes = planes.reshape(-1, *planes.shape[-2:])
    if planes.shape[1] < 2:  # a line has no curvature, but its objects are the rarer extreme
        values = planes[np.isfinite(planes)]
        return "dark" if values.size and values.mean() < np.median(values) else "bright"

    planes = planes.copy()
    for plane in planes:
        if (padded := padding(plane)) is not None:
            plane[padded] = np.nan
    if method == "cells":
        detail = _blurred(planes, FIRST_BLUR) - _blurred(planes, 4 * FIRST_BLUR)
        some = detail[np.isfinite(detail)]
        low, middle, high = np.quantile(some, [0.05, 0.5, 0.95]) if some.size else (0, 0, 0)
        return "dark" if middle - low > high - middle else "bright"
    smooth = _blurred(planes, FIRST_BLUR)
    if min(smooth.shape[1:]) > 2 * FIRST_BLUR:  # it has no detail that is finer than its blur
        smooth = smooth[:, :: int(FIRST_BLUR), :: int(FIRST_BLUR)]
    y, x = np.gradient(smooth, axis=(1, 2))
    (yy, xy), xx = np.gradient(y, axis=(1, 2)), np.gradient(x, axis=2)
    return "dark" if np.nansum(xx * y**2 - 2 * xy * x * y + yy * x**2) > 0 else "bright"


def _blurred(planes: np.ndarray, sigma: float) -> np.ndarray:
    return blur_known(planes, sigma, (math.inf, 1, 1), lambda: None)
