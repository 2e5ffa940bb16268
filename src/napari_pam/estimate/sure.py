"""Stein's unbiased risk estimate (SURE): the error of a result, without knowing the truth.

For Gaussian noise, the expected squared error of a result u(f) is |u − f|² + 2 n·Jn − |n|², where
J is the derivative of u and n is a draw of the noise, the probe. Jn is measured by one more run,
on f plus a small multiple of the probe (Monte-Carlo SURE).
"""

from typing import NamedTuple

import numpy as np


class Risk(NamedTuple):
    """In units of the noise's variance."""

    residual: float  # the mean of (u − f)²
    divergence: float  # the mean of n·Jn: the fraction of the noise that passes into the result

    @property
    def error(self) -> float:
        return self.residual + 2 * self.divergence - 1


def sure(residual: np.ndarray, response: np.ndarray, probe: np.ndarray, weight: np.ndarray) -> Risk:
    """From u − f, Jn and n. A sum with `weight` is a mean over the noise's variance."""
    return Risk(float(np.sum(residual**2 * weight)), float(np.sum(probe * response * weight)))
