"""The intensity window: values outside it count as its nearer end, as they do on a screen."""

import math
from numbers import Real

import numpy as np

from .checks import BadValue

Window = tuple[float, float]


def checked_window(window: object) -> Window:
    ends = np.array(window, object, ndmin=1).tolist()
    numbers = all(isinstance(end, Real) and not isinstance(end, bool) for end in ends)
    if not (numbers and len(ends) == 2 and -math.inf < ends[0] < ends[1] < math.inf):
        raise BadValue("window", f"must be two finite numbers, low and then high, not {window!r}")
    return float(ends[0]), float(ends[1])


def clipped(values: np.ndarray, window: Window) -> np.ndarray:
    """A copy in floats. Infinite values are missing data, and stay so."""
    result = values.astype(np.promote_types(values.dtype, np.float32))
    return np.clip(result, *window, out=result, where=np.isfinite(result))
