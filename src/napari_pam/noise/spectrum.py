"""The power spectrum of the noise, in two or three dimensions, and how it is fitted.

Its logarithm is a short cosine series along each axis. That covers noise that was blurred (optics,
interpolation), sharpened (the ramp filter of tomography) or smeared along one axis (scanning).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from ..core.checks import BadValue
from .patches import cosines, products

#: The terms of the series along each axis.
TERMS = 3
#: The expected size of a first-order coefficient. Those of higher order are smaller.
PRIOR = 0.2
#: The relative error in the power that is put down to the series being short.
TOLERANCE = 0.06
#: Noise counts as white unless its coefficients differ from 0 by this many standard errors.
SIGNIFICANT = 5.0
#: Power under this fraction of the mean is as good as none.
DYNAMIC = 2e-3
#: One fit is clearly better than another if it has this many times less misfit.
DECISIVE = 3.0


@dataclass(frozen=True)
class Spectrum:
    """log power = Σ coefficient·Π cos(order·frequency), over the orders along each axis."""

    coefficients: tuple[float, ...]  # an array of side TERMS, flattened

    def __post_init__(self) -> None:
        if len(self.coefficients) not in (TERMS, TERMS**2, TERMS**3):
            raise BadValue("coefficients", f"must have {TERMS} entries along each of 1 to 3 axes")

    @classmethod
    def of(cls, series: np.ndarray) -> Self:
        padded = np.pad(series, [(0, TERMS - length) for length in series.shape])
        return cls((0.0, *padded.ravel()[1:].tolist()))

    @property
    def series(self) -> np.ndarray:
        return np.reshape(
            self.coefficients, [TERMS] * round(math.log(len(self.coefficients), TERMS))
        )

    def power(self, angles: Sequence[np.ndarray]) -> np.ndarray:
        """On a grid of angular frequencies along its axes, with a mean of 1."""
        log = self.series
        for along in angles:
            log = np.einsum("i...,ik->...k", log, np.cos(np.outer(range(TERMS), along)))
        power = np.exp(log - log.max())
        return power / power.mean()

    def correlations(self) -> list[tuple[float, ...]]:
        """The autocorrelation at lags 1 and 2, along each axis."""
        angles, axes = _midpoints(16), self.series.ndim
        power, waves = self.power([angles] * axes), np.cos(np.outer([1, 2], angles))
        lines = (
            np.moveaxis(power, a, 0).reshape(len(angles), -1).mean(axis=1) for a in range(axes)
        )
        return [tuple((waves * line).mean(axis=1).tolist()) for line in lines]

    def shape(self, white: np.ndarray) -> np.ndarray:
        """Give white noise this spectrum along its last axes."""
        axes = range(-self.series.ndim, 0)
        *others, last = lengths = [white.shape[a] for a in axes]
        gain = np.sqrt(self.power([2 * np.pi * np.fft.fftfreq(n) for n in lengths]), dtype="f4")
        filtered = np.fft.rfftn(white, axes=axes) * gain[..., : last // 2 + 1]
        return np.fft.irfftn(filtered, [*others, last], axes)


class _Fit(NamedTuple):
    series: np.ndarray
    density: np.ndarray  # the noise's spectrum, on a grid
    noise: np.ndarray  # its power in each cosine
    misfit: float  # the mean square of the residuals, in standard errors
    colour: float  # the distance of the series from white, likewise


def fit_spectrum(
    flat: np.ndarray, rise: np.ndarray, count: int, shape: tuple[int, ...]
) -> tuple[float, Spectrum | None, np.ndarray]:
    """Split the mean power in the cosines of `count` flat patches into noise and detail.

    The cosines are (across planes, within a plane but for the mean). Detail falls with a power of
    the frequency within planes, and may be common to them. Unlike noise, it is stronger in less
    flat patches, so a cosine counts less if its log power has a `rise` there.

    Returns the noise's variance, its spectrum unless that is white, and its power in each cosine.
    """
    terms, orders, leakage, details = _design(shape)
    scale, rise = float(flat.mean()), rise.ravel()
    seen = flat.ravel() / scale + DYNAMIC
    variances = 2 / count + TOLERANCE**2 + np.maximum(rise - np.quantile(rise, 0.3), 0) ** 2

    def fit(start: np.ndarray) -> _Fit:
        """Fisher scoring of the series' first terms, and of the log amounts of detail."""
        n, x = len(start), np.r_[start, np.full(len(details), -4.0)]
        for _ in range(12):
            density, detail = np.exp(x[:n] @ terms[:n]), np.exp(x[n:, None]) * details
            slopes = np.concatenate([products(terms[:n] * density, leakage), detail])
            model = slopes[0] + detail.sum(axis=0) + DYNAMIC
            slopes /= model
            weights = 1 / (variances + (0.3 * slopes[n:].sum(axis=0)) ** 2)  # detail's law is rough
            # The prior has heavy tails: most noise is nearly white, but some is far from it.
            prior = np.r_[orders[:n] ** 3 / (PRIOR**2 + 0.3 * x[1:n] @ x[1:n]), 0 * x[n:]]
            normal = np.einsum("ik,jk->ij", slopes * weights, slopes) + np.diag(prior + 0.1)
            step = np.linalg.solve(normal, slopes @ (weights * (seen / model - 1)) - prior * x)
            x += step.clip(-1, 1)
            if np.abs(step @ slopes).mean() < 0.005:
                break
        covariance = np.linalg.inv(normal)[1:n, 1:n]
        colour = math.sqrt(x[1:n] @ np.linalg.solve(covariance, x[1:n]))
        misfit = float(np.mean(np.log(seen / model) ** 2 / variances))
        return _Fit(x[:n], density, slopes[0] * model, misfit, colour)

    best = fit(np.zeros(len(terms)))
    # Blurred noise passes for detail in a fit that starts from white. To be believed, it must fit
    # far better, and be much the same in less flat patches: too much noise would erase the image.
    if best.misfit > DECISIVE:
        own = products(terms, leakage)
        blurred = fit(np.linalg.solve(own @ own.T, own @ np.log(seen)))
        if (
            DECISIVE * blurred.misfit < best.misfit
            and np.average(rise, weights=blurred.noise) < 0.5
        ):
            best = blurred
    if best.colour < SIGNIFICANT:
        # Beside a steep slope, some of white noise lies under what the fit resolves.
        unresolved = min(DYNAMIC * scale, float(np.median(flat)))
        variance = scale * float(fit(best.series[:1]).density.mean()) + unresolved
        return variance, None, np.full(flat.shape, variance)
    spectrum = Spectrum.of(best.series.reshape([min(n, TERMS) for n in shape]))
    return scale * float(best.density.mean()), spectrum, scale * best.noise.reshape(flat.shape)


def _midpoints(count: int) -> np.ndarray:
    return np.pi * (np.arange(count) + 0.5) / count


@cache
def _design(shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """For patches of this shape: the series' terms on a grid of frequencies, each term's order,
    the share of each frequency in each cosine, and the spectra that detail may have."""
    terms: np.ndarray = np.ones((1, 1))
    leakage = terms
    for length in shape:
        angles = _midpoints(length)
        terms = np.kron(terms, np.cos(np.outer(range(min(length, TERMS)), angles)))
        responses = cosines(length) @ np.exp(1j * np.outer(range(length), angles))
        leakage = np.kron(leakage, np.abs(responses) ** 2 / length)
    orders = np.linalg.norm(np.indices([min(n, TERMS) for n in shape]), axis=0).ravel()
    falling = 1 / np.square(np.indices(shape[1:]).T / shape[1:]).T.sum(axis=0).ravel()[1:]
    across = np.unique([np.ones(shape[0]), np.arange(shape[0]) == 0], axis=0)
    varying = np.arange(len(leakage)) % (len(falling) + 1) > 0  # all but the planes' means
    return terms, orders, leakage[varying], np.kron(across, [falling, falling**2 / 16])
