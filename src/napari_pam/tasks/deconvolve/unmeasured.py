"""Finding the points that hold a number but no measurement: zero padding, and saturation."""

from typing import NamedTuple, Self

import numpy as np

#: Padding holds a straight run of at least this many zeros.
RUN = 9
#: Saturation puts at least so many points at the maximum, and so many times the next value's.
FEWEST, PILE_UP = 5, 3


class Unmeasured(NamedTuple):
    """Masks in the shape of an image."""

    padding: np.ndarray
    saturated: np.ndarray
    #: Both, and the rim of the padding, where interpolation has mixed zeros into the data.
    ignored: np.ndarray

    @classmethod
    def of(cls, image: np.ndarray, dimensions: int, search: bool = True) -> Self:
        """For one colour of a frame, or of several blocks. The last `dimensions` are spatial."""
        axes = tuple(range(image.ndim - dimensions, image.ndim))
        if search:
            padding, saturated = _padding(image, axes), saturated_points(image, axes)
            if padding.any() or saturated.any():
                return cls(padding, saturated, _dilated(padding, 1, axes) | saturated)
        return cls(*[np.broadcast_to(False, image.shape)] * 3)  # these take no memory


def _padding(image: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """Runs of zeros that end in a step, as deskewing, registration and stitching leave them.

    Zeros that were measured give way to light gradually, or to counts no larger than their noise.
    A constant image is all padding.
    """
    from scipy.ndimage import minimum_filter1d

    zero, none = image == 0, np.zeros(image.shape, bool)
    if image.min() == image.max():
        return ~none
    runs = none.copy()
    for axis in axes:
        if image.shape[axis] >= RUN and zero.any():
            runs |= minimum_filter1d(zero, RUN, axis, mode="constant")
    if not runs.any():
        return none
    padding, usable = zero & _dilated(runs, RUN // 2, axes), np.isfinite(image)
    near, far = (_dilated(padding, r, axes) & ~_dilated(padding, r - 1, axes) for r in (2, 4))
    at = np.flatnonzero(far & usable & np.roll(usable, 1))
    steps = abs(image.flat[at].astype(float) - image.flat[at - 1])
    if not (steps.any() and (near & usable).any()):
        return none
    least = max(0.75 * np.median(image.flat[at]), 2.5 * np.median(steps[steps > 0]))
    return padding if np.median(image[near & usable]) > least else none


def saturated_points(image: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """The points at the maximum, if the histogram piles up there."""
    values, none = image[np.isfinite(image)], np.zeros(image.shape, bool)
    if not values.size or values.min() == values.max():
        return none
    top, second = image == values.max(), values[values < values.max()].max()
    if top.sum() < max(FEWEST, PILE_UP * np.count_nonzero(values == second)):
        return none
    # A noise-free plateau piles up too. It is reached smoothly, or in one step from the ground.
    low, high = float(values.min()), float(values.max())
    rim = image[_dilated(top, 1, axes) & ~top].astype(float)
    smooth = np.mean(rim > high - 1e-3 * (high - low)) > 0.5 if rim.size else True
    return none if smooth or second < (low + high) / 2 else top


def _dilated(mask: np.ndarray, radius: int, axes: tuple[int, ...]) -> np.ndarray:
    from scipy.ndimage import maximum_filter

    return maximum_filter(mask, 2 * radius + 1, axes=axes) if mask.any() else mask
