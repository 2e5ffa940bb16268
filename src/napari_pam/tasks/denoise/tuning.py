"""Choosing the model's parameters, the solver's effort and the binning by their estimated error.

In units of the noise, the best threshold varies fiftyfold between images, and the best height
(stiffness × threshold) is nearly a linear function of it. A coordinate search starts on that line.

A figure in dB, here and in the neighbouring modules, is the largest loss of PSNR on one benchmark
set or generated test scene, with or without the refinement, when that rule alone is switched off.
"""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from ...estimate.arguments import pooling_for
from ...estimate.search import line_minimum
from ...estimate.sure import Risk
from ...solver.grid import is_volumetric
from ...solver.models import GemanMcClure, GemanReynolds, GemanYang, HalfQuadratic, HebertLeahy
from ...solver.options import Options, SolverKeywords, given
from ...steps.binning import FACTORS, STANDS_OUT, Binning
from .candidate import Candidate
from .risk import CandidateRisk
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

#: The steps and the bounds of a `Point`'s height, and of its stretch.
COARSE, FINE, HEIGHTS = 0.4, 0.2, (-2.0, 2.0)
STRETCH_STEP, STRETCHES = 0.6, (-1.2, 2.4)
#: The stretch that uncouples planes or frames.
UNCOUPLED = math.log(1000)
#: A best height above these means that the sweeps cannot smooth enough. Binning is tried from the
#: first on, but in a stack from the second (1.4 dB), where more sweeps are tried too.
HIGH, VERY_HIGH = 0.65, 1.0
MAX_SWEEPS = 20
#: Noise counts as correlated above this correlation between neighbours.
CORRELATED = 0.35
#: The blocks on which the risk is measured. The small differences that binning makes need more.
BLOCKS, BINNING_BLOCKS = 8, 16
#: The largest height while frames are coupled. Samples seldom hold a sudden event, so the search
#: would choose a height that erases it (3.9 dB on a one-frame flash).
MAX_TEMPORAL_HEIGHT = 0.45


class Point(NamedTuple):
    """The coordinates of a candidate in the search."""

    threshold: float  # in steps from the prior's
    height: float  # the logarithm of its ratio to the prior's
    stretch: tuple[float, ...]  # the logarithms of `Candidate.stretch`
    binning: Binning | None = None
    effort: int = 0  # how often the sweeps and iterations were raised


class Search:
    """The cost of each point on some blocks of a survey, and line searches on that cost."""

    def __init__(
        self, risks: CandidateRisk, kind: type[HalfQuadratic], solver: SolverKeywords
    ) -> None:
        self.survey, self.risks, self.kind, self.solver = risks.survey, risks, kind, solver
        self.prior = next((PRIORS[k] for k in kind.__mro__ if k in PRIORS), PRIORS[HebertLeahy])
        self.variance, self.candidate = cache(risks.variance), cache(self._candidate)

    def _candidate(self, point: Point) -> Candidate:
        prior, stretch = self.prior, tuple(map(math.exp, point.stretch))
        threshold = prior.threshold * math.exp(point.threshold * prior.step)
        height = (prior.base + prior.rise * threshold) * math.exp(point.height)
        if self.survey.temporal and point.stretch[0] <= STRETCHES[1]:
            height = min(height, MAX_TEMPORAL_HEIGHT)
        model = self.kind.shaped(height / threshold, threshold * self.variance(point.binning))
        # Peaks of the noise must not be put back as detail, or a blank field would show spots.
        cutoff = STANDS_OUT * (1 + 2 * self.survey.noise.correlation + self.survey.empty)
        binning = point.binning and replace(point.binning, threshold=cutoff)
        return Candidate(model, self._options(point, stretch), stretch, binning)

    def risk(self, point: Point) -> Risk:
        return self.risks(self.candidate(point))

    def cost(self, point: Point) -> float:
        """The estimated error, plus a penalty on leaving the prior if the noise is correlated.

        SURE then depends on the noise at low frequencies, where detail hides it (0.2 dB). The
        penalty shrinks with the divergence, as the effect of that uncertainty does (0.3 dB).
        """
        risk, correlation = self.risk(point), self.correlation(point)
        departure = (point.height - 1.3 * correlation) ** 2 + (0.4 * point.threshold) ** 2
        return risk.error + 0.7 * min(correlation, 4 * risk.divergence) * departure

    def correlation(self, point: Point) -> float:
        """Of the noise between neighbours, after binning."""
        return self.survey.noise.correlation ** (point.binning.factor if point.binning else 1)

    def best_height(self, point: Point, step: float = COARSE) -> Point:
        best = line_minimum(
            lambda x: self.cost(point._replace(height=x)), point.height, step, HEIGHTS
        )
        return point._replace(height=best)

    def polished(self, point: Point) -> Point:
        """With the best threshold (0.2 dB), and then the best height in finer steps (0.3 dB)."""
        best = line_minimum(
            lambda x: self.cost(point._replace(threshold=x)), point.threshold, 1.0, (-1.0, 3.0)
        )
        return self.best_height(point._replace(threshold=best), FINE)

    def best_stretch(self, point: Point, axis: int) -> Point:
        """The best coupling along Z or T (0.7 dB), which may be none at all (0.3 dB)."""

        def at(value: float) -> Point:
            stretch = (*point.stretch[:axis], value, *point.stretch[axis + 1 :])
            return point._replace(stretch=stretch)

        coupled = at(line_minimum(lambda x: self.cost(at(x)), 0.0, STRETCH_STEP, STRETCHES))
        if self.cost(at(UNCOUPLED)) > self.cost(coupled) + 0.15 * self.risk(coupled).divergence:
            return coupled  # a clear win, which saves two searches
        return min(map(self.best_height, (coupled, at(UNCOUPLED))), key=self.cost)

    def best_effort(self, point: Point) -> Point:
        """With more sweeps, for as long as they lower the cost (0.1 dB)."""
        while point.height > VERY_HIGH:
            more = self.best_height(point._replace(height=COARSE, effort=point.effort + 1))
            too_slow = self.candidate(more).options.sweeps > MAX_SWEEPS
            if too_slow or self.cost(more) >= self.cost(point):
                break
            point = more
        return point

    def _options(self, point: Point, stretch: tuple[float, ...]) -> Options:
        """A fixed amount of work, so that all tiles and frames are treated alike."""
        survey, pooling = self.survey, pooling_for(self.kind, self.solver)
        options = Options(sweeps=1, max_iter=6, tol=0, pooling=pooling, proximal=False)
        if self.correlation(point) > CORRELATED:  # it takes longer to average out (0.5 dB)
            options = replace(options, sweeps=2, max_iter=16)
        elif not pooling:  # the weights settle more slowly (2.4 dB)
            options = replace(options, max_iter=16)
        elif survey.noise.growth > 4 or point.binning:  # soft images suit small steps (0.2 dB)
            options = replace(options, sweeps=3, max_iter=4, relaxation=0.4)
        elif is_volumetric(survey.present.shape[1:], survey.spacing) and max(stretch) < 3:
            options = replace(options, max_iter=4)  # six neighbours settle sooner (0.3 dB)
        options = options.but(self.solver)
        for _ in range(point.effort):
            sweeps = options.sweeps * (3 if options.relaxation == 1 else 1)
            options = replace(options, sweeps=sweeps, max_iter=options.max_iter + 2, relaxation=1.0)
        return options


def tune(
    survey: NoisySurvey, kind: type[HalfQuadratic], solver: SolverKeywords, threads: int
) -> tuple[CandidateRisk, Candidate]:
    """The best candidate, and its samples, with their noise corrected if that was underestimated.

    Any `solver` keyword rules out binning, and one about the sweeps also fixes the effort.
    """
    lengths, keywords = survey.present.shape[1:], given(solver).keys()
    search = Search(CandidateRisk(survey, threads, BLOCKS), kind, solver)
    point = Point(0.0, 0.0, (0.0,) * (len(lengths) - 2))
    if survey.empty and not (keywords or survey.temporal):  # smooth as far as possible (3.2 dB)
        return search.risks, search.candidate(Point(0.0, 1.0, point.stretch, Binning(FACTORS[-1])))
    point = search.best_height(point)
    for axis, length in enumerate(lengths[:-2]):
        if length > 1 and survey.noise.sigma:
            point = search.best_stretch(point, axis)

    if (factor := _noise_correction(search, point)) > 1:
        survey = survey.assuming(tuple(noise.scaled(factor) for noise in survey.noises))
        search = Search(CandidateRisk(survey, threads, BLOCKS), kind, solver)
        point = search.best_height(point)

    faint = point.height > (VERY_HIGH if point.stretch else HIGH)
    if not keywords & {"sweeps", "max_iter", "relaxation"}:
        point = search.best_effort(point)
    point, risks = search.polished(point), search.risks

    # Binning is tried for a faint signal in white noise (0.2 dB), and for noise that is still
    # correlated after binning, as in an enlarged image (1.7 dB).
    correlation = survey.noise.correlation
    factors = [
        factor
        for factor in FACTORS
        if (correlation**factor > 0.5 if correlation > CORRELATED else faint)
        and 4 * factor <= min(lengths[-2:])
    ]
    if factors and survey.noise.sigma and not keywords:
        search = Search(CandidateRisk(survey, threads, BINNING_BLOCKS, levelled=True), kind, solver)
        for factor in factors:
            start = Point(0.0, 0.0, point.stretch, Binning(factor))
            coarser = search.polished(search.best_height(start))
            old, new = search.risk(point), search.risk(coarser)
            # In a near tie the finer grid stays (0.6 dB), unless it needed many sweeps (2 dB).
            if new.error < old.error - (0.06 if point.effort < 2 else -0.06) * old.divergence:
                point = coarser
            elif coarser.height < VERY_HIGH:  # else it fell short, and coarser bins may not
                break
    return risks, search.candidate(point)


def _noise_correction(search: Search, point: Point) -> float:
    """The factor by which the noise was underestimated, judged by the residual (0.5 dB).

    A good filter removes 1 − divergence of the noise's variance. In a dim image, where the
    divergence is small, the residual holds little else, and so measures that variance.
    """

    def variance(risk: Risk) -> float:
        return risk.residual / max(1 - risk.divergence, 1e-3)

    noise, risk = search.survey.noise, search.risk(point)
    white_and_dim = noise.correlation <= CORRELATED and risk.divergence < 0.25
    if search.survey.certain or not white_and_dim or variance(risk) <= 1.02:
        return 1.0
    # Underestimated noise is partly kept, so it is measured on a result that is a step smoother.
    found = variance(search.risk(point._replace(height=point.height + COARSE)))
    # Texture alone gives a small excess, and noise of constant variance is seldom misread.
    return math.sqrt(min(found, 1.5)) if found > (1.15**2 if noise.constant else 1.15) else 1.0
