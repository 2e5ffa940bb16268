"""One choice of model, solver options, coupling and binning, as the search varies them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...solver.models import HalfQuadratic
from ...solver.options import Options
from ...solver.problem import Trials
from ...steps.binning import Binning
from ...steps.solve import stretched
from .survey import NoisySurvey


@dataclass(frozen=True)
class Candidate:
    model: HalfQuadratic
    options: Options
    #: Factors on the spacing along T and Z. Above 1, frames or planes are coupled less.
    stretch: tuple[float, ...]
    binning: Binning | None = None

    @property
    def factor(self) -> int:
        return self.binning.factor if self.binning else 1

    def stronger(self, strength: float) -> Self:
        """As if the noise were `strength` times as large."""
        binning = self.binning and replace(
            self.binning, threshold=self.binning.threshold * strength**2
        )
        return replace(self, model=stronger(self.model, strength), binning=binning)

    def run(self, trials: Trials, survey: NoisySurvey) -> np.ndarray:
        """Solve an image that is already stabilised and binned."""
        return trials(self.model, self.options, stretched(survey.spacing, self.stretch))

    def solve(self, image: np.ndarray, survey: NoisySurvey, threads: int) -> np.ndarray:
        """The solution, still stabilised."""
        if self.binning is None:
            stable = survey.stabiliser.encode(image)
            return self.run(Trials(stable, survey.weights, threads), survey)
        binned, detail = self.binning.split(image, survey.stabiliser)
        return self.binning.join(self.run(Trials(binned, survey.weights, threads), survey), detail)


def stronger(model: HalfQuadratic, strength: float) -> HalfQuadratic:
    """Scale the stiffness and the threshold, so that their product grows like a variance."""
    if strength == 1:
        return model
    return model.shaped(model.stiffness * strength, model.threshold * strength, model.isotropic)
