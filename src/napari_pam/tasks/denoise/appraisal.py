"""How far a result can be trusted, judged on the samples that it was tuned on."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core import checks
from ...noise import Noise
from .risk import CandidateRisk, Runs

#: A residual holds structure from this `CandidateRisk.coarseness` on.
STRUCTURED = 1.3
#: The squared error over the divergence, in the median over microscopy with added noise.
IMPERFECT = 1.2


@dataclass(frozen=True)
class Appraisal:
    """Of one channel's result."""

    error: float  # the estimated root mean square error, in the image's units
    structured: bool = False  # whether signal was removed along with the noise

    def __post_init__(self) -> None:
        checks.number("error", self.error, zero=True)

    @classmethod
    def of(cls, risks: CandidateRisk, best: Runs, result: np.ndarray) -> Self:
        """From the runs of least error, and the `result` for the same samples at some strength.

        For the best possible denoiser, the squared error equals the divergence (Tweedie's formula),
        and any other adds its squared distance from that one. SURE needs no such assumption, but
        where little noise is left, an error of 2 % in the noise's variance would double it.
        """
        error = IMPERFECT * max(risks.of(best).divergence, 0) + risks.mean_square(result - best[0])
        sigma = rms_sigma(risks.survey.noises)
        return cls(math.sqrt(error) * sigma, risks.coarseness(result) > STRUCTURED)


def rms_sigma(noises: tuple[Noise, ...]) -> float:
    """Over the colours of a channel."""
    return math.hypot(*(noise.sigma for noise in noises)) / math.sqrt(len(noises))
