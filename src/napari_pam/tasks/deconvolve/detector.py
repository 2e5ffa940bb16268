"""The camera: its background, and how its noise grows above that."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core import checks
from ...noise import Noise

#: The variance at the background is taken as at least that of so many photons.
FEWEST_PHOTONS = 1.0
#: Beyond these multiples of an image's range, float32 could not hold its encoded values.
FURTHEST_BACKGROUND, LARGEST_UNIT = 1e4, 1e12


@dataclass(frozen=True)
class Detector:
    """A value x above the `background` has the variance noise² + gain·(x − background)."""

    background: float
    noise: float
    gain: float = 0.0
    #: Whether the background holds even in a frame that is clearly darker somewhere.
    firm: bool = False

    def __post_init__(self) -> None:
        checks.number("noise", self.noise)
        checks.number("gain", self.gain, zero=True)

    @classmethod
    def of(cls, noise: Noise, background: float, firm: bool) -> Self:
        if not noise.gain:
            return cls(background, noise.sigma, 0.0, firm)
        variance = noise.floor**2 + noise.gain * (background - noise.dark)
        least = max(FEWEST_PHOTONS * noise.gain**2, noise.floor**2 / 100)
        return cls(background, math.sqrt(max(variance, least)), noise.gain, firm)

    @property
    def bend(self) -> float:
        """The growth of the variance, in the units of `encode`."""
        return self.gain / self.noise

    def encode(self, values: np.ndarray) -> np.ndarray:
        """As float32, in units of the noise above the background. Missing values are NaN."""
        real = np.promote_types(values.dtype, np.float32)  # a large offset must cost no digits
        with np.errstate(over="ignore"):
            light = (np.subtract(values, self.background, dtype=real) / self.noise).astype("f4")
        light[np.isinf(light)] = np.nan
        return light

    def decode(self, light: np.ndarray, dtype: np.dtype) -> np.ndarray:
        return light.astype(dtype, copy=False) * self.noise + self.background


def check_scale(sample: np.ndarray, background: float | None, **units: float | None) -> None:
    """Refuse given levels that are out of all proportion to the image."""
    values = sample[np.isfinite(sample)]
    if not values.size or not (span := (high := float(values.max())) - float(values.min())):
        return
    if background is not None and not 0 < high - background <= FURTHEST_BACKGROUND * span:
        problem = f"is {background:g}, but the image lies between {high - span:g} and {high:g}"
        raise checks.BadValue("background", problem)
    for name, unit in units.items():
        if unit and not 1 / LARGEST_UNIT <= unit / span <= LARGEST_UNIT:
            raise checks.BadValue(name, f"is {unit:g}, but the image's range is {span:g}")
