"""The smooth surface that bright objects stand on, such as uneven illumination.

It is a polynomial, fitted again and again to the points that lie near the last fit, with a degree
that rises. So it creeps up any gentle slope, but never up the side of an object, however wide.

The products avoid BLAS, whose threads make such small ones many times slower on a busy machine.
"""

import math
from functools import reduce

import numpy as np
from numpy.polynomial.legendre import legvander

from ...core.progress import CancelCheck
from ...kernels.graph.sums import add_products
from ..merging.pacing import pieces
from ..merging.scales import FAINT

#: About this many points are fitted.
POINTS = 4096
#: The degree of each fit. Up to SEEDING, only the darker half of the ground is kept.
DEGREES, SEEDING = (0, 2, 3, 4, 5, 6, 7, 8, 8, 8), 2
#: The penalty on terms of the highest degree, which keeps the surface calm under objects.
STIFFNESS = 1e-3


def subtract_background(
    signal: np.ndarray, steps: tuple[float, ...], check_cancel: CancelCheck
) -> float:
    """Level `signal` in place, and return the standard deviation of its background."""
    extents = np.multiply(signal.shape, steps)
    lines = _lattice(signal.shape, extents)
    values = signal[np.ix_(*lines)].astype(float).ravel()
    known = np.isfinite(values)
    if not known.any():
        return 0.0

    # A short axis, such as the depth of a stack, gets fewer terms.
    most = max(DEGREES)
    terms = np.indices((most + 1,) * signal.ndim).reshape(signal.ndim, -1)
    terms = terms[:, np.sqrt(extents.max() / extents) @ terms < most + 0.5]
    bases = [legvander(np.linspace(-1, 1, length), most) for length in signal.shape]
    factors = (b[at][..., k] for b, at, k in zip(bases, np.ix_(*lines), terms, strict=True))
    design = reduce(np.multiply, factors).reshape(len(values), -1)

    surface = np.zeros((most + 1,) * signal.ndim)
    surface[tuple(terms)], spread = _fit(design[known], values[known], terms.sum(axis=0))
    bases = [np.ascontiguousarray(basis.T) for basis in bases]
    for slab in pieces(len(signal), check_cancel, signal[0].size):
        heights = surface
        for basis in bases[0][:, slab], *bases[1:]:
            heights = np.einsum("t...,tp->...p", heights, basis)
        signal[slab] -= heights
    return spread


def _lattice(shape: tuple[int, ...], extents: np.ndarray) -> list[np.ndarray]:
    """Indices along each axis, for about POINTS points that reach every border."""
    counts = np.array(shape)
    while math.prod(counts) > POINTS:
        densest = np.argmax((counts - 2) / extents)
        counts[densest] = counts[densest] * 0.9
    return [
        np.linspace(0, n - 1, k).round().astype(int) for n, k in zip(shape, counts, strict=True)
    ]


def _fit(design: np.ndarray, values: np.ndarray, degrees: np.ndarray) -> tuple[np.ndarray, float]:
    """The coefficients of the surface, of which the first is constant, and the ground's spread."""
    penalty = len(values) * (STIFFNESS * (degrees / max(DEGREES)) ** 4 + 1e-12)
    ground = np.ones(len(values), bool)
    for degree in DEGREES:
        used = degrees <= degree
        rows, coefficients = design[ground].compress(used, axis=1), np.zeros(len(degrees))
        normal = np.diag(penalty[used])
        add_products(rows, normal)
        moments = np.einsum("pt,p", rows, values[ground])
        coefficients[used] = np.linalg.solve(normal, moments)
        heights = values - np.einsum("pt,t", design, coefficients)
        # Objects only add, so the lower half of the ground gives its spread.
        low, middle = np.quantile(heights[ground], [0.25, 0.5])
        coefficients[0] += middle
        heights -= middle
        spread = float(middle - low) / 0.674  # as for a normal distribution
        # The ground reaches up to what is faint beside the things on it.
        standing = heights[heights > 3 * spread]
        reach = max(3 * spread, FAINT * np.median(standing) if standing.size else 0)
        ground = (heights <= reach * (degree > SEEDING)) & (heights >= -2 * reach)
    return coefficients, spread
