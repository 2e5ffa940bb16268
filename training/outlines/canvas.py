"""A grid in two or three dimensions, with the random draws that scenes are made of."""

from functools import cached_property

import numpy as np
from scipy import fft, ndimage


class Canvas:
    """Lengths are in pixels of a plane. A volume's planes are `z_step` of those apart."""

    def __init__(self, rng: np.random.Generator, shape: tuple[int, ...], z_step: float = 1) -> None:
        self.rng, self.shape, self.ndim = rng, shape, len(shape)
        self.steps = np.array([z_step, 1, 1][-self.ndim :], np.float32)
        self.extent = self.steps * shape

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def between(self, low: float, high: float) -> float:
        return float(self.rng.uniform(low, high))

    def scale(self, low: float, high: float) -> float:
        """A number whose logarithm is uniform."""
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def pick(self, **weights: float) -> str:
        shares = np.array(list(weights.values()))
        return str(self.rng.choice(list(weights), p=shares / shares.sum()))

    def direction(self) -> np.ndarray:
        vector = self.rng.normal(size=self.ndim)
        return vector / np.linalg.norm(vector)

    def rotation(self) -> np.ndarray:
        """A random one. Half of those in a volume keep Z, as for cells that lie on glass."""
        turned = self.ndim if self.chance(0.5) else 2
        matrix = np.eye(self.ndim, dtype=np.float32)
        matrix[-turned:, -turned:] = np.linalg.qr(self.rng.normal(size=(turned, turned)))[0]
        return matrix

    def white(self) -> np.ndarray:
        return self.rng.standard_normal(self.shape, np.float32)

    def blur(self, image: np.ndarray, sigma: float, axial: float = 1) -> np.ndarray:
        """A Gaussian blur, `axial` times as wide along Z."""
        sigmas = sigma / self.steps * [axial, 1, 1][-self.ndim :]
        return ndimage.gaussian_filter(image.astype(np.float32), sigmas, truncate=3)

    def field(self, sigma: float, stretch: float = 1) -> np.ndarray:
        """Smooth noise of unit variance, drawn out by `stretch` in a random direction."""
        along = sum(float(d) * f for d, f in zip(self.direction(), self._frequencies, strict=True))
        squares = sum(f**2 for f in self._frequencies) + (stretch**2 - 1) * along**2
        squares.flat[0] = np.inf
        exponent = 2 * np.pi**2 * sigma**2 * (squares - squares.min())
        gain = np.exp(-np.minimum(exponent, 30))
        phases = self.rng.random((*gain.shape, 2), np.float32) - 0.5
        noise = fft.irfftn(gain * phases.view(np.complex64)[..., 0], self.shape)
        return noise / noise.std()

    def texture(self, finest: float, coarsest: float) -> np.ndarray:
        """Noise of unit variance at two scales."""
        share = self.between(0.2, 0.8)
        first, second = (self.field(self.scale(finest, max(finest, coarsest))) for _ in range(2))
        return share**0.5 * first + (1 - share) ** 0.5 * second

    def roughness(self) -> np.ndarray:
        """Noise of unit variance at all scales, with a power-law spectrum."""
        slope, sigmas = self.between(-0.4, 0.4), self.between(0.6, 1.2) * np.array([1, 2.5, 6])
        noise = sum(float(sigma**slope) * self.field(sigma) for sigma in sigmas)
        return noise / noise.std()

    def spots(self, sigma: float, rarity: float, stretch: float = 1) -> np.ndarray:
        """1 in the blobs where a smooth field is over `rarity` standard deviations, else 0."""
        return np.clip(3 * (self.field(sigma, stretch) - rarity) + 0.5, 0, 1)

    def points(self, *warps: tuple[float, float]) -> np.ndarray:
        """Every pixel's position (..., axis), moved by random fields of (amplitude, sigma)."""
        axes = np.indices(self.shape, np.float32)
        moved = [
            axis * step + sum(amplitude * self.field(sigma) for amplitude, sigma in warps)
            for axis, step in zip(axes, self.steps, strict=True)
        ]
        return np.stack(moved, -1)

    def box(self, centre: np.ndarray, reach: float) -> tuple[slice, ...]:
        """The pixels within `reach` of `centre` along every axis."""
        ends = np.array([centre - reach, centre + reach + self.steps]) / self.steps
        return tuple(slice(*pair) for pair in ends.clip(0).astype(int).T)

    @cached_property
    def _frequencies(self) -> list[np.ndarray]:
        axes = [fft.fftfreq(n, h) for n, h in zip(self.shape[:-1], self.steps, strict=False)]
        return [f.astype(np.float32) for f in np.ix_(*axes, fft.rfftfreq(self.shape[-1]))]
