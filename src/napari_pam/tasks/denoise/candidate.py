"""One way to run the solver, as tuning varies it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...solver.models import HalfQuadratic
from ...solver.options import Options
from ...solver.problem import Trials
from ...solver.transform import IntensityTransform
from .binning import Binning
from .survey import Survey


@dataclass(frozen=True)
class Candidate:
    model: HalfQuadratic
    options: Options
    #: Factors on the steps along the axes across the planes. Above 1, they are coupled less.
    stretch: tuple[float, ...]
    binning: Binning | None = None

    @property
    def factor(self) -> int:
        return self.binning.factor if self.binning else 1

    def stronger(self, strength: float) -> Self:
        """As if the noise were so many times as large."""
        binning = self.binning and replace(
            self.binning, threshold=self.binning.threshold * strength**2
        )
        return replace(self, model=stronger(self.model, strength), binning=binning)

    def steps(self, survey: Survey) -> list[float]:
        return [h * s for h, s in zip(survey.spacing, (*self.stretch, 1, 1), strict=True)]

    def trials(self, stable: np.ndarray, survey: Survey, threads: int) -> Trials:
        """A stabilised and binned image, ready to be solved with this one's steps."""
        return Trials(stable, IntensityTransform(), survey.weights, self.steps(survey), threads)

    def solve(self, image: np.ndarray, survey: Survey, threads: int) -> np.ndarray:
        """The solution, still stabilised."""
        if self.binning is None:
            stable = survey.stabiliser.encode(image)
            return self.trials(stable, survey, threads)(self.model, self.options)
        binned, detail = self.binning.split(image, survey.stabiliser)
        solved = self.trials(binned, survey, threads)(self.model, self.options)
        return self.binning.join(solved, detail)


def stronger(model: HalfQuadratic, strength: float) -> HalfQuadratic:
    """The height grows as the noise's variance would: half by stiffness, half by threshold."""
    if strength == 1:
        return model
    return model.shaped(model.stiffness * strength, model.threshold * strength, model.isotropic)
