"""The noise model of one colour of an image: Poisson-Gaussian, and possibly correlated."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Noise:
    """Noise whose variance is constant up to `dark`, linear up to `bright`, and constant again.

    The middle part is the Poisson-Gaussian law. The ends fit clipped and Rician backgrounds too.

    Attributes
    ----------
    sigma
        The RMS of the noise over the image.
    dark, bright, floor, gain
        The variance at a signal x between `dark` and `bright` is floor² + gain·(x − dark).
    share, grain
        The fraction `share` of the variance is white noise blurred by a Gaussian, and `grain` is
        its correlation between neighbours along each spatial axis. The rest is white.
    """

    sigma: float
    dark: float = 0.0
    bright: float = 0.0
    floor: float = 0.0
    gain: float = 0.0
    share: float = 0.0
    grain: tuple[float, ...] = ()

    @property
    def correlation(self) -> float:
        """Between neighbouring pixels, along the axis where it is highest."""
        return self.share * max(self.grain, default=0.0)

    def correlations(self, axes: int) -> list[tuple[float, float]]:
        """The autocorrelation at lags 1 and 2, along each of the last `axes` axes."""
        grain = ((0.0,) * axes + self.grain)[-axes:]
        return [(self.share * rho, self.share * rho**4) for rho in grain]

    def variance(self, signal: np.ndarray) -> np.ndarray:
        if not self.gain:
            return np.full_like(signal, self.sigma**2)
        return self.floor**2 + self.gain * (np.clip(signal, self.dark, self.bright) - self.dark)

    def scaled(self, factor: float) -> "Noise":
        """With `factor` times the standard deviation."""
        sigma, floor, gain = self.sigma * factor, self.floor * factor, self.gain * factor**2
        return replace(self, sigma=sigma, floor=floor, gain=gain)
