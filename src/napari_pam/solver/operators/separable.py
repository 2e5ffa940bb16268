"""Convolution with a product of symmetric profiles, such as a Gaussian."""

import math
from collections.abc import Sequence

import numpy as np

from ...kernels.binding import Field, bind
from ...kernels.inverse import symmetric_filter
from .base import Mapper, Operator, in_turn, slabs


class Separable(Operator):
    """One pass for each axis, with a mirror at the border. That makes it its own adjoint.

    Each profile has an odd length, and is symmetric, not negative, and of sum 1.
    """

    def __init__(self, profiles: Sequence[np.ndarray]) -> None:
        self._taps = [profile[len(profile) // 2 :] for profile in profiles]

    def forward(self, x: np.ndarray, each: Mapper = in_turn) -> np.ndarray:
        def within_planes(slab: slice) -> None:
            for axis in range(1, x.ndim):
                self._filter(x[slab], axis)

        each(within_planes, slabs(x.shape))
        each(lambda slab: self._filter(x[:, slab], 0), slabs(x.shape, 1))
        return x

    def adjoint(self, y: np.ndarray, each: Mapper = in_turn) -> np.ndarray:
        return self.forward(y, each)

    def bound(self, weight: np.ndarray, each: Mapper = in_turn) -> np.ndarray:
        return self.adjoint(weight, each)

    def _filter(self, x: np.ndarray, axis: int) -> None:
        taps, length = self._taps[axis].astype(x.dtype), x.shape[axis]
        radius, stride = len(taps) - 1, math.prod(x.shape[axis + 1 :])
        before = (slice(None),) * axis
        beyond = np.r_[-radius:0, length : length + radius] % (2 * length)
        rims = x[*before, np.minimum(beyond, 2 * length - 1 - beyond)]
        first, last = np.split(rims, 2, axis)
        padded = np.ascontiguousarray(np.concatenate([first, x, last], axis))
        out = np.empty_like(padded)
        arguments = Field(out), Field(padded), Field(taps), radius, stride
        bind(symmetric_filter, arguments, x.dtype)(radius * stride, out.size - radius * stride)
        x[...] = out[*before, radius : radius + length]
