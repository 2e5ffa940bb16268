"""Convolution with a product of symmetric profiles, such as a Gaussian."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ...kernels.binding import Field, bind
from ...kernels.inverse import add_taps
from .base import Mapper, Operator, in_turn, slabs

#: The taps in one pass. A fixed number is unrolled, and only then does the loop vectorise.
TAPS = 4


class Separable(Operator):
    """One pass for each axis, with a mirror at the border. That makes it its own adjoint.

    Each profile has an odd length, and is symmetric, not negative, and of sum 1.
    """

    def __init__(self, profiles: Sequence[np.ndarray]) -> None:
        self._taps = [profile[len(profile) // 2 :].tolist() for profile in profiles]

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
        taps, length = self._taps[axis], x.shape[axis]
        radius, stride = len(taps) - 1, math.prod(x.shape[axis + 1 :])
        before = (slice(None),) * axis
        first, last = (x[before + rim] for rim in _rims(length, radius))
        padded = np.ascontiguousarray(np.concatenate([first, x, last], axis))
        out = taps[0] * padded
        fields, rim = (Field(out), Field(padded)), radius * stride
        for k in range(1, radius + 1, TAPS):
            some = tuple((taps[k : k + TAPS] + [0.0] * TAPS)[:TAPS])
            offsets = tuple(min(k + j, radius) * stride for j in range(TAPS))
            bind(add_taps, (*fields, some, offsets), x.dtype)(rim, out.size - rim)
        x[...] = out[*before, radius : radius + length]


@lru_cache(maxsize=64)
def _rims(length: int, radius: int) -> tuple[tuple[Any, ...], ...]:
    """The indices that a mirror shows before and after a line."""
    mirrored = np.pad(np.arange(length), radius, "symmetric")
    return (mirrored[:radius],), (mirrored[radius + length :],)
