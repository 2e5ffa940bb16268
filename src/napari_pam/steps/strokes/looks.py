"""How each class looks, from the pixels under its strokes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...kernels.graph.classes import add_density
from ...solver.transform import IntensityTransform

#: A class is represented by so many pixels.
SAMPLES = 64
#: Differences of hue count this much more than those of lightness, which shading changes.
CHROMA = 5.0
#: The width of the density estimate's kernel, in encoded units.
WIDTH = 0.023


def evenly(values: np.ndarray, count: int) -> np.ndarray:
    """So many entries of the last axis. Some are repeated if there are fewer."""
    return values[..., (2 * np.arange(count) + 1) * values.shape[-1] // (2 * count)]


def typical(pixels: np.ndarray) -> np.ndarray:
    """Samples at even quantiles of the first colour, which a few more pixels hardly change."""
    some = evenly(pixels, 16 * SAMPLES)
    return evenly(some[:, np.argsort(some[0], kind="stable")], SAMPLES)


@dataclass(frozen=True)
class Contrast(IntensityTransform):
    """Linear among the intensities that the strokes cover, and logarithmic beyond them.

    So a lesion that differs by 20 units from its surroundings is not lost between air and bone.
    """

    middle: tuple[float, ...]  # of each colour
    spread: float

    @classmethod
    def of(cls, samples: np.ndarray, least: float) -> Self:
        """For samples of shape (colours, n), with a spread of at least `least`."""
        middle = tuple(np.median(samples, axis=1).tolist())
        sizes = np.linalg.norm(cls(middle, 1.0)._linear(samples), axis=0)
        return cls(middle, max(5 * float(np.median(sizes)), least))

    def encode(self, values: np.ndarray) -> np.ndarray:
        """As float32, with missing values in the middle."""
        linear = self._linear(values)
        linear[~np.isfinite(linear)] = 0
        size = np.abs(linear)
        size += 1  # `log1p` and `arcsinh` take several times as long
        return np.copysign(np.log(size, out=size), linear, out=linear)

    def decode(self, values: np.ndarray) -> np.ndarray:
        """In float64, since the middle may be far larger than the spread."""
        linear = np.copysign(np.exp(np.abs(values)) - 1, values)
        return _with_chroma(linear, 1 / CHROMA) * self.spread + self._middle(values)

    def _linear(self, values: np.ndarray) -> np.ndarray:
        linear, exact = np.empty(values.shape, np.float32), np.result_type(values, np.float32)
        with np.errstate(all="ignore"):
            np.divide(values - self._middle(values).astype(exact), self.spread, out=linear)
            return _with_chroma(linear, CHROMA)

    def _middle(self, values: np.ndarray) -> np.ndarray:
        return np.reshape(self.middle, (-1,) + (1,) * (values.ndim - 1))


def _with_chroma(colours: np.ndarray, factor: float) -> np.ndarray:
    if len(colours) == 1:
        return colours
    lightness = colours.mean(axis=0)
    return lightness + factor * (colours - lightness)


def likeness(points: np.ndarray, samples: list[np.ndarray]) -> np.ndarray:
    """For each class, about minus the logarithm of each point's distance from its samples.

    It comes from a kernel density estimate with heavy tails, so a colour that no stroke covers is
    about equally unlike all classes. `points` and each class's `samples` have a row per colour.
    """
    flat = np.ascontiguousarray(points.reshape(len(points), -1))
    totals = np.zeros((len(samples), flat.shape[1]), np.float32)
    for own, total in zip(samples, totals, strict=True):
        add_density(flat, np.ascontiguousarray(own), WIDTH, total)
        total /= own.shape[1]
    return np.log(totals).reshape(len(samples), *points.shape[1:]) / 4
