"""Choosing a model's parameters, and the work to spend on it, by their estimated risk.

In units of the noise, good parameters lie near a curve: the threshold varies fiftyfold between
images, and the height follows it slowly. The search runs across that curve, along it, and across.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

from ...solver.models import GemanMcClure, GemanReynolds, GemanYang, HalfQuadratic, HebertLeahy
from ...solver.options import Options, SolverKeywords, given
from .sure import MonteCarloSURE
from .survey import Survey


class ParameterPrior(NamedTuple):
    """Where a model's best parameters tend to be: height = base + rise·threshold."""

    threshold: float  # a typical one
    step: float  # between the logarithms of thresholds that are tried
    base: float
    rise: float


PRIORS: dict[type[HalfQuadratic], ParameterPrior] = {
    HebertLeahy: ParameterPrior(0.04, 1.25, 0.28, 0.5),
    GemanMcClure: ParameterPrior(0.6, 0.7, 1.5, 0.2),
    GemanReynolds: ParameterPrior(1.6, 0.4, 2.0, 0.0),
    GemanYang: ParameterPrior(0.6, 0.6, 0.7, 0.25),
}

#: The steps between the heights that are tried, and their limits, as logarithms over the prior's.
COARSE, FINE, HEIGHTS = 0.4, 0.2, (-2.0, 2.0)
#: A best height this far above the prior suggests that the sweeps cannot smooth enough.
TOO_FEW_SWEEPS = 1.0
MOST_SWEEPS = 20
#: Noise that is more correlated than this has most of its power in wide grains.
GRAINY = 0.3


def first_options(kind: type[HalfQuadratic], survey: Survey, solver: SolverKeywords) -> Options:
    """The least work that gives a good result. A fixed amount keeps tiles and frames alike."""
    poolable = solver.get("scheme") in (None, "sffd") and not issubclass(kind, GemanYang)
    pooling = given(solver).get("pooling", poolable)
    options = Options(sweeps=1, max_iter=6, tol=0, pooling=pooling, proximal=False)
    if survey.noise.correlation > GRAINY:
        options = replace(options, sweeps=2, max_iter=16)
    elif not pooling:
        options = replace(options, max_iter=16)
    elif survey.noise.gain:
        # A microscope's image is soft. Short steps then keep more of what each pixel measured.
        options = replace(options, sweeps=3, max_iter=4, relaxation=0.4)
    elif survey.is_volumetric:  # six neighbours settle the weights sooner than four
        options = replace(options, max_iter=4)
    return options.but(solver)


def tune(
    survey: Survey, kind: type[HalfQuadratic], options: Options, fixed: bool, threads: int
) -> tuple[HalfQuadratic, Options]:
    """The model of least risk, and its options: with more sweeps if need be, unless `fixed`."""
    risk, correlation = MonteCarloSURE(survey, threads), survey.noise.correlation
    prior = next((PRIORS[k] for k in kind.__mro__ if k in PRIORS), PRIORS[HebertLeahy])
    # The risk is only as good as the noise at the frequencies where detail hides it. The grainier
    # the noise, the more that is a guess, and the more the prior is trusted instead.
    expected, doubt = correlation, 0.7 * correlation

    def model(along: float, across: float) -> HalfQuadratic:
        threshold = prior.threshold * math.exp(along * prior.step)
        height = (prior.base + prior.rise * threshold) * math.exp(across)
        return kind.shaped(height / threshold, threshold)

    @cache
    def cost(options: Options, along: float, across: float) -> float:
        departure = (across - expected) ** 2 + (0.4 * along) ** 2
        return risk(model(along, across), options) + doubt * departure

    across = _line_minimum(partial(cost, options, 0.0), expected, COARSE, HEIGHTS)
    while across > TOO_FEW_SWEEPS and not fixed and 3 * options.sweeps <= MOST_SWEEPS:
        sweeps = options.sweeps * (3 if options.relaxation == 1 else 1)
        more = replace(options, sweeps=sweeps, max_iter=options.max_iter + 2, relaxation=1.0)
        lower = _line_minimum(partial(cost, more, 0.0), COARSE, COARSE, HEIGHTS)
        if cost(more, 0.0, lower) >= cost(options, 0.0, across):
            break
        options, across = more, lower
    along = _line_minimum(partial(cost, options, across=across), 0.0, 1.0, (-1.0, 3.0))
    across = _line_minimum(partial(cost, options, along), across, FINE, HEIGHTS)
    return model(along, across), options


def _line_minimum(
    function: Callable[[float], float],
    centre: float,
    step: float,
    bounds: tuple[float, float],
) -> float:
    """Walk downhill in even steps, and end on the vertex of a parabola."""
    left, middle, right = map(function, [centre - step, centre, centre + step])
    while left < min(middle, right) and centre - step > bounds[0]:
        centre -= step
        left, middle, right = function(centre - step), left, middle
    while right < min(middle, left) and centre + step < bounds[1]:
        centre += step
        left, middle, right = middle, right, function(centre + step)
    curvature = left - 2 * middle + right
    shift = (left - right) / (2 * curvature) if curvature > 0 else (left > right) - (left < right)
    return min(max(centre + step * min(max(shift, -1), 1), bounds[0]), bounds[1])
