"""The noise of one colour of an image: its variance at each intensity, and its spectrum."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from ..core.checks import BadValue
from ..core.schema import optional
from .spectrum import Spectrum


@dataclass(frozen=True)
class Noise:
    """Noise whose variance is piecewise linear in the signal, and constant beyond both ends.

    Attributes
    ----------
    sigma
        The RMS of the noise over the image.
    dark, bright, floor, gain
        From `dark` to `bright`, the variance at a signal x is floor² + gain·(x − dark). This is
        the Poisson-Gaussian law, but the gain may be negative.
    bends
        Pairs of a signal and the gain from there on, where one line does not fit.
    share, grain
        Their product is the correlation between neighbours along each spatial axis.
    spectrum
        None for white noise.
    uneven
        Whether the variance also depends on the position.
    """

    sigma: float
    dark: float = 0.0
    bright: float = 0.0
    floor: float = 0.0
    gain: float = 0.0
    share: float = 0.0
    grain: tuple[float, ...] = ()
    bends: tuple[tuple[float, ...], ...] = optional((), since=3)
    spectrum: Spectrum | None = optional(None, since=3)
    uneven: bool = optional(False, since=3)

    def __post_init__(self) -> None:
        if any(len(bend) != 2 for bend in self.bends):
            raise BadValue("bends", "must be pairs of a signal and a gain")

    @classmethod
    def through(cls, sigma: float, signals: np.ndarray, variances: np.ndarray) -> Self:
        """With these variances at these rising signals."""
        (gain, *gains), (dark, *knots, bright) = (
            (np.diff(variances) / np.diff(signals)).tolist(),
            signals.tolist(),
        )
        bends = tuple(zip(knots, gains, strict=True))
        return cls(sigma, dark, bright, math.sqrt(variances[0]), gain, bends=bends)

    @property
    def constant(self) -> bool:
        """Whether it is the same at every intensity."""
        return not (self.gain or self.bends)

    @property
    def knots(self) -> np.ndarray:
        """The signals between which the variance is linear."""
        return np.array([self.dark, *(signal for signal, _ in self.bends), self.bright])

    @property
    def growth(self) -> float:
        """The largest variance over the smallest."""
        variances = self.variance(self.knots)
        return float(variances.max() / variances.min()) if variances.min() else math.inf

    @property
    def correlation(self) -> float:
        """Between neighbouring pixels, along the axis where it is highest."""
        return self.share * max((0.0, *self.grain))

    def variance(self, signal: np.ndarray) -> np.ndarray:
        if self.constant:
            return np.full_like(signal, self.sigma**2)
        gains, total = [self.gain, *(gain for _, gain in self.bends)], self.floor**2
        for gain, (start, stop) in zip(gains, pairwise(self.knots.tolist()), strict=True):
            total = total + gain * (np.clip(signal, start, stop) - start)
        return np.maximum(total, 0)

    def scaled(self, factor: float) -> Self:
        """With `factor` times the standard deviation."""
        sigma, floor, gain = self.sigma * factor, self.floor * factor, self.gain * factor**2
        bends = tuple((signal, gain * factor**2) for signal, gain in self.bends)
        return replace(self, sigma=sigma, floor=floor, gain=gain, bends=bends)

    def negated(self) -> Self:
        """That of minus the image."""
        if self.constant:
            return self
        line = self.through(self.sigma, -self.knots[::-1], self.variance(self.knots[::-1]))
        return replace(line.shaped(self.spectrum), uneven=self.uneven)

    def straightened(self) -> Self:
        """As the Poisson-Gaussian law of the piece that rises most, or constant if none does."""
        variances = self.variance(self.knots)
        k = int(np.diff(variances).argmax())
        if variances[k + 1] <= variances[k]:
            return type(self)(self.sigma).shaped(self.spectrum)
        return self.through(self.sigma, self.knots[k : k + 2], variances[k : k + 2]).shaped(
            self.spectrum
        )

    def shaped(self, spectrum: Spectrum | None) -> Self:
        """With this spectrum."""
        grain = tuple(lags[0] for lags in spectrum.correlations()) if spectrum else ()
        return replace(self, spectrum=spectrum, share=float(bool(spectrum)), grain=grain)
