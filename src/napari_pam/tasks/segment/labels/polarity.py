"""Whether objects are bright or dark."""

import numpy as np
from scipy import ndimage

#: The blur under which outlines are judged, in pixels.
SIGMA = 3.0


def find_polarity(blocks: np.ndarray) -> str:
    """ "bright" or "dark", for float blocks of shape (count, *spatial) with NaN where missing.

    Outlines curve around their objects. Unlike a histogram, that holds however crowded the objects
    are and however uneven the light. So this sums the curvature of the level lines, weighted by the
    cube of the slope.
    """
    longest = np.argsort(blocks.shape[1:], kind="stable") + 1
    planes = blocks.transpose(0, *longest)
    planes = planes.reshape(-1, *planes.shape[-2:])
    if planes.shape[1] < 2:  # a line has no curvature, but its objects are the rarer extreme
        values = planes[np.isfinite(planes)]
        return "dark" if values.size and values.mean() < np.median(values) else "bright"

    known = np.isfinite(planes)
    total, weight = (
        ndimage.gaussian_filter(values, (0, SIGMA, SIGMA))
        for values in (np.where(known, planes, 0), known.astype(float))
    )
    y, x = np.gradient(total / np.where(weight > 0.1, weight, np.nan), axis=(1, 2))
    (yy, xy), xx = np.gradient(y, axis=(1, 2)), np.gradient(x, axis=2)
    return "dark" if np.nansum(xx * y**2 - 2 * xy * x * y + yy * x**2) > 0 else "bright"
