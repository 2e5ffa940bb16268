"""A frame as heights above its ground, and how much of them is noise."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.progress import CancelCheck
from ..merging.filters import blur_known
from ..merging.pacing import pieces
from ..merging.scales import NOISE, SURE
from .background import subtract_background

#: The share of the range that float32 resolves.
ROUNDING = float(np.finfo(np.float32).resolution)


@dataclass(frozen=True)
class Relief:
    """The noise is measured here, on the ground, because bright things have more of their own."""

    heights: np.ndarray  # blurred, or NaN
    steps: tuple[float, ...]
    sigma: float  # of the blur
    noise: float  # its standard deviation in `heights`, if it was white
    ripple: float  # the standard deviation of its slope
    spread: float  # that of the ground, with any haze and clutter
    check_cancel: CancelCheck

    @classmethod
    def of(
        cls, signal: np.ndarray, sigma: float, steps: tuple[float, ...], check_cancel: CancelCheck
    ) -> "Relief":
        heights = blur_known(signal, sigma, steps, check_cancel)
        spread = subtract_background(heights, steps, check_cancel)
        jumps = _ground_jumps(heights, NOISE * spread + ROUNDING)
        weights = np.reciprocal(steps)
        ripple = float(jumps @ weights**2 / weights.sum()) + ROUNDING
        noise = jumps[np.argmin(steps)] / math.sqrt(2 - 2 * math.exp(-0.25 / sigma**2)) + ROUNDING
        return cls(heights, steps, sigma, noise, ripple, max(spread, noise), check_cancel)

    def sharpened(self, amount: float, reach: float) -> np.ndarray:
        """The heights with deeper seams and fainter halos, by an unsharp mask of their logarithm.

        That goes by ratios, and so a bright object digs no moat through a dim neighbour.
        """
        pedestal = np.float32(SURE * self.spread)
        slabs = list(pieces(len(self.heights), lambda: None, self.heights[0].size))
        logs = np.empty_like(self.heights)
        for slab in slabs:
            logs[slab] = np.log1p(np.maximum(self.heights[slab], 0) / pedestal)
        around = blur_known(logs, reach, self.steps, self.check_cancel)
        for slab in slabs:
            logs[slab] = pedestal * np.expm1(logs[slab] + amount * (logs[slab] - around[slab]))
        return logs


def _ground_jumps(heights: np.ndarray, ceiling: float) -> np.ndarray:
    """For each axis, the standard deviation of the step from a point of the ground to the next."""
    # An odd stride does not keep to the same few columns.
    at = np.unravel_index(np.arange(0, heights.size, heights.size >> 15 | 1), heights.shape)
    here, jumps = heights[at], []
    for axis, length in enumerate(heights.shape):
        there = heights[(*at[:axis], np.minimum(at[axis] + 1, length - 1), *at[axis + 1 :])]
        level = (here + there) / 2  # a deep pit is no ground either
        sizes = np.abs(there - here)[
            (-4 * ceiling <= level) & (level <= ceiling) & (at[axis] < length - 1)
        ]
        jumps.append(sizes.mean() / 0.798 if sizes.size else 0.0)  # as if they were normal
    return np.array(jumps, float)
