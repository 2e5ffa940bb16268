"""Choosing a model's parameters, and the work to spend on it, by their estimated risk.

In units of the noise, good parameters lie near a curve: the threshold varies fiftyfold between
images, and the height follows it slowly. The search runs across that curve, along it, and across.
"""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ...estimate.arguments import pooling_for
from ...estimate.search import line_minimum
from ...estimate.sure import Risk
from ...solver.grid import is_volumetric
from ...solver.models import GemanMcClure, GemanReynolds, GemanYang, HalfQuadratic, HebertLeahy
from ...solver.options import Options, SolverKeywords, given
from ...steps.binning import FACTORS, STANDS_OUT, Binning
from ...steps.refine import Refinement
from ...steps.solve import stretched
from .candidate import Candidate
from .sure import MonteCarloSURE
from .survey import NoisySurvey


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
#: The risk is measured on so many blocks, and on more where a faint signal makes it small.
BLOCKS, FAINT_BLOCKS = 8, 16
#: A result that follows less of the noise than this is dim: its residual measures the noise too.
DIM = 0.25
#: The corrections of its variance that are made. Fine texture alone can suggest a small one, and
#: noise that is the same everywhere is seldom misread, so that needs twice the evidence.
LEAST_EXCESS, MOST_EXCESS = 1.15, 1.5
#: Binning is tried for a dim image whose best height lies this far above the prior. A volume
#: reaches further with the same sweeps, and must have run short of them.
FAINT = 0.65
#: It must lower the error by this share of the noise divergence, which is more than chance does.
CLEARLY = 0.06
#: The step between the stretches that are tried, and their limits, as logarithms.
STRETCH_STEP, STRETCHES = 0.6, (-1.2, 2.4)
#: Samples seldom hold a sudden event, so they must not talk the model into erasing one.
HIGHEST_IN_TIME = 0.45
LEAST_SHARE = 0.1
#: This stretch parts the planes altogether.
APART = 1000.0


class Point(NamedTuple):
    """A candidate, by where it lies in the search."""

    along: float  # the prior's curve
    across: float
    stretch: tuple[float, ...]  # as logarithms
    binning: Binning | None = None
    extra: int = 0  # rounds of more sweeps


class Search:
    """The estimated error of each point, on some blocks of a survey."""

    def __init__(
        self,
        survey: NoisySurvey,
        kind: type[HalfQuadratic],
        solver: SolverKeywords,
        threads: int,
        faint: bool = False,
    ) -> None:
        self.survey, self.kind, self.solver = survey, kind, solver
        self.prior = next((PRIORS[k] for k in kind.__mro__ if k in PRIORS), PRIORS[HebertLeahy])
        self.sure = MonteCarloSURE(survey, threads, FAINT_BLOCKS if faint else BLOCKS, faint)
        self.variance, self.candidate = cache(self.sure.variance), cache(self._candidate)

    def _candidate(self, point: Point) -> Candidate:
        prior, stretch = self.prior, tuple(map(math.exp, point.stretch))
        threshold = prior.threshold * math.exp(point.along * prior.step)
        height = (prior.base + prior.rise * threshold) * math.exp(point.across)
        if self.survey.temporal and point.stretch[0] <= STRETCHES[1]:
            height = min(height, HIGHEST_IN_TIME)
        model = self.kind.shaped(height / threshold, threshold * self.variance(point.binning))
        # Grain has wider peaks, which reach further in a local mean.
        clear = STANDS_OUT * (1 + 2 * self.survey.noise.correlation + self.survey.empty)
        binning = point.binning and replace(point.binning, threshold=clear)
        return Candidate(model, self._options(point, stretch), stretch, binning)

    def risk(self, point: Point) -> Risk:
        return self.sure(self.candidate(point))

    def cost(self, point: Point) -> float:
        """The risk is only as good as the noise at the frequencies where detail hides it. The
        grainier the noise, the more that is a guess, and the more the prior is trusted instead."""
        expected = self.correlation(point)
        departure = (point.across - expected) ** 2 + (0.4 * point.along) ** 2
        return (
            self.risk(point).error
            + 0.7 * min(expected, self.risk(point).divergence * 4) * departure
        )

    def correlation(self, point: Point) -> float:
        noise, factor = self.survey.noise, point.binning.factor if point.binning else 1
        return noise.correlation**factor

    def best(self, point: Point, name: str, step: float, bounds: tuple[float, float]) -> Point:
        """The best point along one coordinate."""

        def moved(value: float) -> Point:
            return point._replace(**{name: value})  # type: ignore[arg-type]

        return moved(
            line_minimum(lambda v: self.cost(moved(v)), getattr(point, name), step, bounds)
        )

    def polished(self, point: Point) -> Point:
        return self.best(self.best(point, "along", 1.0, (-1.0, 3.0)), "across", FINE, HEIGHTS)

    def best_stretch(self, point: Point, axis: int) -> Point:
        def moved(value: float) -> Point:
            return point._replace(
                stretch=(*point.stretch[:axis], value, *point.stretch[axis + 1 :])
            )

        found = line_minimum(
            lambda v: self.cost(moved(v)), point.stretch[axis], STRETCH_STEP, STRETCHES
        )
        apart = moved(math.log(APART))
        if self.cost(apart) > self.cost(moved(found)) + 0.15 * self.risk(moved(found)).divergence:
            return moved(found)
        return min(
            (self.best(p, "across", COARSE, HEIGHTS) for p in (moved(found), apart)), key=self.cost
        )

    def _options(self, point: Point, stretch: tuple[float, ...]) -> Options:
        """The least work that gives a good result. A fixed amount keeps tiles and frames alike."""
        survey, solver = self.survey, self.solver
        pooling = pooling_for(self.kind, solver)
        options = Options(sweeps=1, max_iter=6, tol=0, pooling=pooling, proximal=False)
        if self.correlation(point) > GRAINY:
            options = replace(options, sweeps=2, max_iter=16)
        elif not pooling:
            options = replace(options, max_iter=16)
        elif survey.noise.gain or point.binning:
            # A microscope's image is soft. Short steps then keep more of what each pixel measured.
            options = replace(options, sweeps=3, max_iter=4, relaxation=0.4)
        elif is_volumetric(survey.present.shape[1:], survey.spacing) and max(stretch) < 3:
            options = replace(options, max_iter=4)  # six neighbours settle the weights sooner
        options = options.but(solver)
        for _ in range(point.extra):
            sweeps = options.sweeps * (3 if options.relaxation == 1 else 1)
            options = replace(options, sweeps=sweeps, max_iter=options.max_iter + 2, relaxation=1.0)
        return options


def tune(
    survey: NoisySurvey, kind: type[HalfQuadratic], solver: SolverKeywords, threads: int
) -> tuple[NoisySurvey, Candidate]:
    """The candidate of least risk, and the survey, with more noise if that read low.

    With any `solver` keyword the grid stays as it is, and with one about sweeps so does the work.
    """
    lengths, keywords = survey.present.shape[1:], given(solver).keys()
    search = Search(survey, kind, solver, threads)
    point = Point(0.0, survey.noise.correlation, (0.0,) * (len(lengths) - 2))
    if survey.empty and not (keywords or survey.temporal):  # there is nothing to tune on
        return survey, search.candidate(Point(0.0, 1.0, point.stretch, Binning(FACTORS[-1])))
    point = search.best(point, "across", COARSE, HEIGHTS)
    for axis, length in enumerate(lengths[:-2]):
        if length > 1 and survey.noise.sigma:
            point = search.best_stretch(point, axis)

    # Noise that reads low passes for a white signal, and part of it is kept. That matters in a dim
    # image, where the residual corrects it: best that of a result which is a little too smooth.
    grainy, risk = survey.noise.correlation > GRAINY, search.risk(point)
    suspect = not (survey.certain or grainy) and risk.divergence < DIM and _excess(risk) > 1.02
    excess = _excess(search.risk(point._replace(across=point.across + COARSE))) if suspect else 1.0
    if excess > (LEAST_EXCESS if survey.noise.gain else LEAST_EXCESS**2):
        factor = math.sqrt(min(excess, MOST_EXCESS))
        survey = survey.assuming(tuple(noise.scaled(factor) for noise in survey.noises))
        search = Search(survey, kind, solver, threads)
        point = search.best(point, "across", COARSE, HEIGHTS)

    faint = (
        point.across > (TOO_FEW_SWEEPS if point.stretch else FAINT)
        and search.risk(point).divergence < DIM
    )
    while point.across > TOO_FEW_SWEEPS and not keywords & {"sweeps", "max_iter", "relaxation"}:
        more = search.best(
            point._replace(across=COARSE, extra=point.extra + 1), "across", COARSE, HEIGHTS
        )
        if search.candidate(more).options.sweeps > MOST_SWEEPS or search.cost(more) >= search.cost(
            point
        ):
            break
        point = more

    point = search.polished(point)
    # Grain leaves the risk too unsure to bin by, except where it is wider than the bins.
    factors = [
        factor
        for factor in FACTORS[: 1 if survey.temporal else None]
        if (survey.noise.correlation**factor > 0.5 if grainy else faint)
        and 4 * factor <= min(lengths[-2:])
    ]
    if factors and survey.noise.sigma and not keywords:
        search = Search(survey, kind, solver, threads, faint=True)
        for factor in factors:
            start = Point(0.0, 0.0, point.stretch, Binning(factor))
            coarser = search.polished(search.best(start, "across", COARSE, HEIGHTS))
            old, new = search.risk(point), search.risk(coarser)
            if new.error > old.error - CLEARLY * old.divergence:
                break
            point = coarser
    return survey, search.candidate(point)


def _excess(risk: Risk) -> float:
    """The true noise variance over the assumed: a good filter removes 1 − divergence of it."""
    return risk.residual / max(1 - risk.divergence, 1e-3)


def refinement_share(
    survey: NoisySurvey, candidate: Candidate, refinement: Refinement, threads: int
) -> float:
    """How much of the refinement to apply: less than all, where the solver alone does better."""
    if survey.empty:
        return 1.0
    # Where noise is white and even, every point counts alike, and half as many are enough.
    uneven = survey.noise.gain or survey.noise.correlation > GRAINY
    sure = MonteCarloSURE(survey, threads, BLOCKS if uneven else BLOCKS // 2, levelled=False)
    refinement = replace(refinement, stabiliser=sure.stabiliser)
    steps = stretched(survey.spacing, candidate.stretch)

    def correct(noisy: np.ndarray, pilot: np.ndarray) -> np.ndarray:
        frame, out = refinement.frame(noisy, pilot, steps, candidate.factor), pilot.copy()
        refinement.apply(frame, out, (slice(None),) * (out.ndim - 1), 1, lambda done: None)
        return out

    return min(max(sure.best_share(candidate, correct), LEAST_SHARE), 1.0)
