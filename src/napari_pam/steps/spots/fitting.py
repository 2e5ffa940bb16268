"""A Gaussian for each peak, in closed form from the filter's responses.

Along each of n axes, a filter of variance t blurs a spot of variance v by the factor √(v / (v + t))
in height. If that leaves the height b, the normalised curvature along the axis is b t / (v + t),
and the response is the sum of these. So the responses of two filters fix v, and then the height.
A background that is level or evenly sloped has no curvature, and so no effect.
"""

import itertools
from dataclasses import replace

import numpy as np

from .filtering import Filtered

#: The second filter is this much wider.
WIDER = 1.5
#: Noise and neighbours can give any ratio of responses, so (v + t) / t is kept within these.
SPREADS = 1.25, 8.0
#: A single point has the height of a Gaussian with its sum and this variance.
POINT_VARIANCE = 1 / (2 * np.pi)
TINY = 1e-20


def fit_gaussians(points: np.ndarray, filtered: Filtered) -> tuple[np.ndarray, ...]:
    """The centre, widths, height, background and response of the peaks at some `points`."""
    shape = np.array(filtered.image.shape)
    wider = replace(filtered, sigma=WIDER * filtered.sigma).response
    # The centre is the top of a parabola. The wider filter has less noise, but more of neighbours.
    _, gradient, hessian = _derivatives(filtered.response + 2 * wider, points)
    shift = np.clip(gradient / (-hessian.diagonal(axis1=1, axis2=2)).clip(TINY), -0.75, 0.75)

    def at_centre(field: np.ndarray) -> np.ndarray:
        value, gradient, hessian = _derivatives(field, points)
        slope = gradient + (hessian * shift[:, None]).sum(axis=2) / 2
        return value + (slope * shift).sum(axis=1)

    n, t, response = filtered.dimensions, filtered.sigma**2, at_centre(filtered.response)
    growth = (WIDER**2 * response.clip(TINY) / at_centre(wider).clip(TINY)) ** (2 / (n + 2))
    spread = ((WIDER**2 - 1) / (growth - 1).clip(TINY)).clip(*SPREADS)
    blurred = response * spread / max(n, 1)

    curvature = np.stack([field[*points.T] for field in filtered.curvatures], axis=1).clip(TINY)
    spreads = spread[:, None] * curvature.sum(axis=1, keepdims=True) / max(n, 1) / curvature
    v = np.maximum((spreads.clip(*SPREADS) - 1) * t, POINT_VARIANCE)
    height = blurred * np.sqrt(1 + t / v).prod(axis=1, where=shape > 1)
    centre = np.clip(points + shift, 0, shape - 1)
    return centre, np.sqrt(v), height, at_centre(filtered.smooth) - blurred, response


def _derivatives(
    field: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The value, gradient and Hessian at each point, by central differences."""

    def at(step: np.ndarray | int) -> np.ndarray:
        return field[*np.clip(points + step, 0, np.array(field.shape) - 1).T].astype(float)

    units = np.eye(field.ndim, dtype=int)
    hessian = np.empty((len(points), *units.shape))
    for (i, a), (j, b) in itertools.product(enumerate(units), repeat=2):
        if i == j:
            hessian[:, i, j] = at(a) - 2 * at(0) + at(-a)
        else:
            hessian[:, i, j] = (at(a + b) - at(a - b) - at(b - a) + at(-a - b)) / 4
    return at(0), np.stack([(at(a) - at(-a)) / 2 for a in units], axis=1), hessian
