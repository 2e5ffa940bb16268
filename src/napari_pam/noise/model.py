"""What is known of the noise in one colour of an image."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Noise:
    """Noise whose variance is constant up to `dark`, linear up to `bright`, and constant again.

    The middle part is the Poisson-Gaussian law. The ends fit clipped and Rician backgrounds too.

    Attributes
    ----------
    sigma
        The standard deviation, as the root of the mean variance over the image.
    dark, bright, floor, gain
        The variance at a signal x between `dark` and `bright` is floor² + gain·(x − dark).
    share, grain
        This share of the variance is correlated, by `grain` between neighbours along each spatial
        axis, as if white noise had been blurred. The rest is white.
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
        """Along each of the last so many axes, between neighbours and at twice their distance."""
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
