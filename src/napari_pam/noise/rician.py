"""The bias of magnitude images, such as MRI's: noise raises the mean where the signal is low."""

import math
from functools import cache

import numpy as np

from .model import Noise
from .patches import Patches

#: The mean and the standard deviation of the magnitude where there is no signal, in units of σ.
RAYLEIGH_MEAN, RAYLEIGH_STD = math.sqrt(math.pi / 2), math.sqrt(2 - math.pi / 2)


def rician_sigma(blocks: np.ndarray, noise: Noise) -> float:
    """The σ of the real and the imaginary part, from samples of the magnitude (count, ..., Y, X).

    The mean of an empty background gives it more precisely than the variance, which is used if
    there is no such background.
    """
    means = Patches.of(blocks.reshape(len(blocks), -1, *blocks.shape[-2:])).means
    if not len(means):
        return noise.sigma
    # The darkest patches lie two standard deviations, or 13 %, under the background's level.
    level = float(np.quantile(means, 0.01))
    for _ in range(3):
        level = float(np.median(means[means <= level + 0.13 * abs(level)]))
    spread = math.sqrt(noise.variance(np.array([level]))[0])
    if 0 < level < 1.25 * spread * RAYLEIGH_MEAN / RAYLEIGH_STD:
        return level / RAYLEIGH_MEAN
    # Otherwise: E[M²] = ν² + 2σ² gives the variance at each mean, which is solved for σ.
    mean, signal = _rice_curve()
    level = float(np.median(means))
    spread = math.sqrt(noise.variance(np.array([level]))[0])
    spreads = (2 + signal**2 - mean**2) ** 0.5
    return spread / float(np.interp(level / spread, mean / spreads, spreads)) if spread else 0.0


def remove_bias(image: np.ndarray, sigma: float) -> None:
    """Replace each mean magnitude by the signal that has this mean, in place."""
    mean, signal = _rice_curve()
    for plane in image.reshape(-1, *image.shape[-2:]) if image.flags.c_contiguous else [image]:
        ratio = plane / sigma
        bias = np.interp(ratio, mean, mean - signal) * np.minimum(mean[-1] / ratio.clip(1), 1)
        plane[...] = sigma * np.maximum(ratio - bias, 0)


@cache
def _rice_curve() -> tuple[np.ndarray, np.ndarray]:
    """(mean magnitude, signal) in units of σ.

    The inverse is infinitely steep at zero signal, where it would turn leftover noise into a new
    bias. So the table goes from 0 to 0.7 in one linear piece.
    """
    from scipy.special import i0e, i1e

    signal = np.r_[0, np.geomspace(0.7, 20, 48)]
    x = signal**2 / 4
    return RAYLEIGH_MEAN * ((1 + 2 * x) * i0e(x) + 2 * x * i1e(x)), signal
