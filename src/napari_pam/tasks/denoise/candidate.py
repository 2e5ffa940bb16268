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

    def stronger(self, strength: float) -> Self:
        """As if the noise were so many times as large."""
        binning = self.binning and replace(
            self.binning, threshold=self.binning.threshold * strength**2
        )
        return replace(self, model=stronger(self.model, strength), binning=binning)

    def trials(self, stable: np.ndarray, survey: Survey, threads: int) -> Trials:
        """A stabilised and binned image, ready to be solved with this one's steps."""
        steps = [h * s for h, s in zip(survey.spacing, (*self.stretch, 1, 1), strict=True)]
        return Trials(stable, IntensityTransform(), survey.weights, steps, threads)

    def solve(self, stable: np.ndarray, survey: Survey, threads: int) -> np.ndarray:
        if self.binning is None:
            return self.trials(stable, survey, threads)(self.model, self.options)
        binned, detail = self.binning.split(stable.astype(np.float32))
        solved = self.trials(binned, survey, threads)(self.model, self.options)
        return self.binning.join(solved, detail)


def stronger(model: HalfQuadratic, strength: float) -> HalfQuadratic:
    """The height grows as the noise's variance would: half by stiffness, half by threshold."""
    if strength == 1:
        return model
    return model.shaped(model.stiffness * strength, model.threshold * strength, model.isotropic)
