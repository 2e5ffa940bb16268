"""Choosing the regularisation: a first guess from the spectrum, refined by the estimated risk."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.progress import CancelCheck
from ...core.threads import thread_map
from ...estimate.arguments import pooling_for
from ...estimate.search import descend
from ...estimate.sure import sure
from ...solver.models import HalfQuadratic, HebertLeahy
from ...solver.operators import power_spectrum
from ...solver.options import Options, SolverKeywords
from .method import Deconvolution, Imaging
from .survey import BlurredSurvey

#: The risk is measured on so many points, with so many iterations.
TRIAL_POINTS, TRIAL_ITERATIONS = 1 << 16, 32
#: A PSF whose margin makes a block this many times as large cannot be tried on blocks.
WIDE = 3.0
#: The size of the probe, in standard deviations of the noise.
PROBE_SIZE = 0.1
#: The penalty on each squared step from the first guess, in units of the noise's variance.
STEP_PENALTY = 2e-4
#: A PSF is narrowed by this factor at a time, down to a limit.
NARROWER, NARROWEST = 0.9, 0.7
#: The fall in the risk that the first narrowing must bring, and each later one.
FIRST_GAIN, LATER_GAIN = 0.02, 0.006
#: A narrower PSF also fits better merely because it converges sooner. So it is not tried with
#: fewer iterations than the first number, and must still win after the second.
FEWEST_ITERATIONS, CONVERGED = 10, 128
#: The share of the risk that it must then remove, and that share if saturation slows the solver.
EXPLAINED, EXPLAINED_IF_SATURATED = 0.1, 0.25


class Steps(NamedTuple):
    """A departure from the first guess."""

    stiffness: int = 0
    softness: int = 0
    height: int = 0
    isotropic: int = 0


#: What one step multiplies or adds, and the most steps down and up. The height is never lowered:
#: a small probe does not see false edges appear, so the estimate of the risk would favour them.
STIFFER, SOFTER, HIGHER = 1.9, 0.45, 1.5
LOWEST, HIGHEST = Steps(-4, 0, 0, 0), Steps(2, 2, 2, 1)


def options_for(kind: type[HalfQuadratic], solver: SolverKeywords) -> Options:
    pooling = pooling_for(kind, solver)
    options = Options("sffd", 1, 200, 2e-5, pooling=pooling, accelerate=True, proximal=False)
    return options.but(solver)


def tune(
    survey: BlurredSurvey,
    kind: type[HalfQuadratic],
    options: Options,
    imaging: Imaging,
    threads: int,
    check_cancel: CancelCheck,
) -> tuple[HalfQuadratic, Imaging]:
    """The model, and `imaging` with the softness and the width that suit it."""
    stiffness, height = first_guess(survey)
    # The other penalties level off, and so need a later threshold to smooth as much.
    height *= len(survey.detectors) * (1 if issubclass(kind, HebertLeahy) else 4)

    def model(steps: Steps) -> HalfQuadratic:
        # Softness does some of the smoothing.
        stiff = stiffness * STIFFER ** (steps.stiffness - steps.softness / 2)
        high = height * HIGHER**steps.height * (2 if steps.isotropic else 1)
        return kind.shaped(stiff, high / stiff, bool(steps.isotropic))

    block = survey.blocks.shape[2:]
    if math.prod(imaging.inside(block)[0]) > WIDE * math.prod(block):
        return model(Steps()), imaging

    risk = PredictedRisk(survey, threads)
    short = min(options.max_iter, TRIAL_ITERATIONS)

    @cache
    def cost(steps: Steps, width: float = imaging.width, iterations: int = short) -> float:
        check_cancel()
        softened = replace(imaging, softness=SOFTER * steps.softness, width=width)
        trial = replace(options, max_iter=iterations)
        method = Deconvolution(model(steps), trial, softened, survey.detectors)
        return risk(method) + STEP_PENALTY * sum(step**2 for step in steps)

    def improved(steps: Steps, name: str, lowest: int, highest: int) -> Steps:
        place = descend(lambda k: cost(steps._replace(**{name: k})), lowest, highest)
        return steps._replace(**{name: place})

    best = Steps()
    for coordinate in zip(Steps._fields, LOWEST, HIGHEST, strict=True):
        best = improved(best, *coordinate)

    # A PSF that is too wide turns edges into spikes, so a narrower one is tried.
    narrower = replace(imaging, width=imaging.width * NARROWER)
    enough = FIRST_GAIN if imaging.width == 1 else LATER_GAIN
    possible = narrower.width > NARROWEST and options.max_iter >= FEWEST_ITERATIONS
    wins = possible and cost(best, narrower.width) < cost(best) - enough
    if wins and imaging.width == 1:
        before, after = (cost(best, width, CONVERGED) for width in (1.0, NARROWER))
        share = EXPLAINED_IF_SATURATED if survey.saturated else EXPLAINED
        wins = before - after > max(LATER_GAIN, share * before)
    if wins:
        survey = replace(survey, power=power_spectrum(narrower.blur.kernel, block))
        return tune(survey, kind, options, narrower, threads, check_cancel)
    return model(best), replace(imaging, softness=SOFTER * best.softness)


def first_guess(survey: BlurredSurvey) -> tuple[float, float]:
    """Hebert-Leahy's stiffness and height, by a rule that was fitted to blurred test images.

    The height grows with the share of frequencies that are kept, or noise would make false edges.
    """
    linear, kept = survey.linear_fit()
    return 1.65 * linear**0.56, float(np.clip(0.68 * kept**0.6, 0.1, 0.6))


class PredictedRisk:
    """The estimated error of the result once it is blurred again, on some blocks."""

    def __init__(self, survey: BlurredSurvey, threads: int) -> None:
        from scipy import fft, ndimage

        self._survey, self._threads = survey, threads
        # Blocks are drawn in proportion to their contrast, where the choice matters.
        blocks, stabilised = survey.blocks.swapaxes(0, 1), survey.stabilised.swapaxes(0, 1)
        contrast = stabilised.reshape(len(blocks), -1).std(axis=1) + 1e-9
        drawn = survey.draw(max(TRIAL_POINTS // blocks[0, 0].size, 1), contrast, contrast)
        order = sorted(set(drawn), key=contrast.__getitem__)
        self._blocks = blocks[order]

        axes = range(2, self._blocks.ndim)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], self._blocks.shape)
        shaped = fft.dctn(signs, axes=axes, norm="ortho") * np.sqrt(survey.grain)
        self._probes = fft.idctn(shaped, axes=axes, norm="ortho")
        bends, units = (
            np.reshape([getattr(d, name) for d in survey.detectors], (-1, *[1] * len(axes)))
            for name in ("bend", "noise")
        )
        stable = ndimage.uniform_filter(stabilised[order], 3, axes=axes)
        self._deviations = 1 + bends * np.maximum(stable, 0) / 2
        self._nudges = PROBE_SIZE * units * self._deviations * self._probes

    def __call__(self, method: Deconvolution) -> float:
        steps = self._survey.spacing

        def on_block(k: int) -> np.ndarray:
            plain = method.fit(self._blocks[k], steps, 1, None)
            as_long = replace(method.options, max_iter=len(plain.solution.energy) - 1, tol=0)
            image = self._blocks[k] + self._nudges[k]
            nudged = replace(method, options=as_long).fit(image, steps, 1, None)
            predicted, observed = plain.predicted(), plain.observed[:, *plain.inside]
            change = (nudged.predicted() - predicted) / PROBE_SIZE
            return np.array([predicted - observed, change]) / self._deviations[k]

        terms = np.stack(thread_map(on_block, range(len(self._blocks)), self._threads), axis=1)
        measured = ~np.isnan(terms).any(axis=0)
        residual, response = np.nan_to_num(terms)
        return sure(residual, response, self._probes, measured / max(measured.sum(), 1)).error
