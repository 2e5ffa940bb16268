"""The variance-stabilising transform, after which the noise is 1 everywhere."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core import checks
from ..core.schema import optional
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
    transform is the integral of one over its root. If it is `inverted`, y runs the other way.
    Where the variance goes on to change beyond `top`, `then` transforms the result again.

    The transform is concave, so smoothing after it lowers the mean, and stopping the solver early
    shifts it too. The inverse corrects both by adding `lift` to y, which fades out in the dark.
    """

    dark: float
    floor: float
    bend: float = 0.0
    top: float = 0.0
    lift: float = 0.0
    inverted: bool = optional(False, since=3)
    then: "Curve | None" = optional(None, since=3)

    def __post_init__(self) -> None:
        checks.number("floor", self.floor)
        checks.number("top", self.top, zero=True)
        if not self.bend * self.top > -1:
            raise checks.BadValue("bend", f"must leave a positive variance, not {self.bend}")

    @classmethod
    def of(cls, noise: Noise, low: float, width: float, inverted: bool = False) -> Self:
        """The curve for some noise, in an image whose values span `width` from `low`.

        It starts at the end with less noise. `inverted` counts only if the noise is constant.
        """
        least = 1e-5 * width  # avoids dividing by zero in a clean image
        if noise.constant or noise.sigma < least:
            return cls(low + width * inverted, max(noise.sigma, least), inverted=inverted)
        signals, variances = noise.knots, noise.variance(noise.knots)
        if inverted := bool(variances[0] > variances[-1]):
            signals, variances = signals[::-1], variances[::-1]
        lengths = np.abs(np.diff(signals))
        gains = np.diff(variances) / lengths
        variances += max(*(MIN_PHOTONS * gains.clip(0) ** 2 - variances[:-1]), least**2)
        tops = lengths / np.sqrt(variances[:-1])
        bends = (variances[1:] / variances[:-1] - 1) / tops
        ends = 2 * tops / (1 + np.sqrt(1 + bends * tops))  # where each piece takes its top
        lifts = np.diff(gains, prepend=0).clip(0) / np.sqrt(variances[:-1]) / 3
        then = None
        for k in range(len(tops) - 1, 0, -1):
            dark, bend, top, lift = map(float, (ends[k - 1], bends[k], tops[k], lifts[k]))
            then = cls(dark, 1.0, bend, top, lift, then=then)
        bend, floor = bends[0].item(), math.sqrt(variances[0])
        return cls(signals[0].item(), floor, bend, tops[0].item(), bend / 3, inverted, then)

    @property
    def unit(self) -> float:
        """The change in x that raises y by 1."""
        return -self.floor if self.inverted else self.floor

    def encode(self, x: np.ndarray) -> np.ndarray:
        z = self._encode(x)
        return self.then.encode(z) if self.then else z

    def decode(self, z: np.ndarray) -> np.ndarray:
        z = self.then.decode(z) if self.then else z
        return _apply(curves.decode, z, self.dark, self.unit, self.bend, self.top, self.lift)

    def spread(self, x: np.ndarray) -> np.ndarray | float:
        """The standard deviation at a signal x, over `floor`."""
        if not (self.bend or self.then):
            return 1.0
        y = np.clip((x - self.dark) / self.unit, 0, self.top).astype(np.float32)
        own = np.sqrt(1 + np.float32(self.bend) * y)
        return own * self.then.spread(self._encode(x)) if self.then else own

    def _encode(self, x: np.ndarray) -> np.ndarray:
        return _apply(curves.encode, x, self.dark, self.unit, self.bend, self.top)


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
