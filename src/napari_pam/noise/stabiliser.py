"""The variance-stabilising transform, after which the noise is 1 everywhere."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core import checks
from ..kernels import curves
from ..kernels.binding import Field, Kernel, bind, readable
from ..solver.transform import IntensityTransform, mix
from .model import Noise

#: The variance in the dark is taken as at least that of this many photons. Anscombe's 3/8 gives
#: the most even noise, but its stronger curvature biases the smoothed image more.
MIN_PHOTONS = 1.0
#: The squared slope, in variances of the noise, at which the edge field is a half.
EDGE_THRESHOLD = 0.3


@dataclass(frozen=True)
class Curve:
    """The generalised Anscombe transform of one colour, continued by straight lines.

    With y = (x − dark)/floor, the variance is floor²·(1 + bend·y) for 0 ≤ y ≤ top, and the
    transform is the integral of one over its root.

    The transform is concave, so smoothing after it lowers the mean, and stopping the solver early
    shifts it too. The inverse corrects both by adding `lift`·floor, which fades out in the dark.
    """

    dark: float
    floor: float
    bend: float = 0.0
    top: float = 0.0
    lift: float = 0.0

    def __post_init__(self) -> None:
        checks.number("floor", self.floor)
        checks.number("bend", self.bend, zero=True)
        checks.number("top", self.top, zero=True)

    @classmethod
    def of(cls, noise: Noise, low: float, width: float) -> Self:
        """The curve for some noise, in an image whose values span `width` from `low`."""
        least = 1e-5 * width  # avoids dividing by zero in a clean image
        if not noise.gain or noise.sigma < least:
            return cls(low, max(noise.sigma, least))
        floor = max(noise.floor, math.sqrt(MIN_PHOTONS) * noise.gain, least)
        bend = noise.gain / floor
        return cls(noise.dark, floor, bend, (noise.bright - noise.dark) / floor, bend / 3)

    def encode(self, x: np.ndarray) -> np.ndarray:
        return _apply(curves.encode, x, self.dark, self.floor, self.bend, self.top)

    def spread(self, x: np.ndarray) -> np.ndarray:
        """The standard deviation at a signal x, over `floor`."""
        y = np.clip((x - self.dark) / self.floor, 0, self.top).astype(np.float32)
        return np.sqrt(1 + np.float32(self.bend) * y)

    def decode(self, z: np.ndarray) -> np.ndarray:
        return _apply(curves.decode, z, self.dark, self.floor, self.bend, self.top, self.lift)


@dataclass(frozen=True)
class Stabiliser(IntensityTransform):
    """A curve for each colour, and then an orthonormal `basis` that decorrelates the colours.

    A tuned threshold lies far below the noise, so that the model's weights are low even where the
    image is smooth. For display, the edge field is rescaled to a threshold of EDGE_THRESHOLD.
    """

    curves: tuple[Curve, ...]
    basis: tuple[tuple[float, ...], ...] | None = None
    edge_ratio: float = 1.0  # the model's threshold over the edge field's

    def __post_init__(self) -> None:
        checks.number("edge_ratio", self.edge_ratio)
        if self.basis is not None and list(map(len, self.basis)) != [self.colours] * self.colours:
            raise checks.BadValue("basis", f"must be a square matrix for {self.colours} colours")

    @property
    def colours(self) -> int:
        return len(self.curves)

    def encode(self, values: np.ndarray) -> np.ndarray:
        stable = [curve.encode(x) for curve, x in zip(self.curves, values, strict=True)]
        return mix(self.basis, stable) if self.basis else _stacked(stable)

    def decode(self, values: np.ndarray) -> np.ndarray:
        pairs = zip(self.curves, self.unmix(values), strict=True)
        return _stacked([curve.decode(z) for curve, z in pairs])

    def decode_edges(self, edges: np.ndarray) -> np.ndarray:
        return _apply(curves.rescale_weights, edges, self.edge_ratio)

    def unmix(self, values: np.ndarray) -> np.ndarray:
        return mix(np.transpose(self.basis), values) if self.basis else values


def _apply(kernel: Kernel, values: np.ndarray, *numbers: float) -> np.ndarray:
    values = readable(values)
    out = np.empty_like(values)
    bind(kernel, (Field(out), Field(values), *map(float, numbers)), out.dtype)(0, values.size)
    return out


def _stacked(colours: list[np.ndarray]) -> np.ndarray:
    return colours[0][None] if len(colours) == 1 else np.array(colours)
