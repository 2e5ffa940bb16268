"""Choosing the regularisation: a first guess from the spectrum, refined by the estimated risk."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.progress import CancelCheck
from ...core.threads import thread_map
from ...solver.models import GemanYang, HalfQuadratic, HebertLeahy
from ...solver.options import Options, SolverKeywords, given
from .method import Deconvolution, Optics
from .survey import Survey

#: The risk is measured on so many points, with so many iterations.
TRIAL_POINTS, TRIAL_ITERATIONS = 1 << 16, 40
#: A PSF whose margin makes a block this many times as large cannot be tried on blocks.
WIDE = 3.0
#: The size of the probe, in standard deviations of the noise.
PROBE_SIZE = 0.1
#: The price of leaving the first guess, in the noise's variance for each squared step.
DOUBT = 2e-4


class Steps(NamedTuple):
    """A departure from the first guess."""

    stiffness: int = 0
    softness: int = 0
    height: int = 0


#: What one step multiplies or adds, and the most steps down and up.
STIFFER, SOFTER, HIGHER = 1.9, 0.45, 1.5
LOWEST, HIGHEST = Steps(-2, 0, -1), Steps(2, 2, 2)


def options_for(kind: type[HalfQuadratic], solver: SolverKeywords) -> Options:
    poolable = solver.get("scheme") in (None, "sffd") and not issubclass(kind, GemanYang)
    pooling = given(solver).get("pooling", poolable)
    options = Options("sffd", 1, 200, 2e-5, pooling=pooling, accelerate=True, proximal=False)
    return options.but(solver)


def tune(
    survey: Survey,
    kind: type[HalfQuadratic],
    options: Options,
    optics: Optics,
    threads: int,
    check_cancel: CancelCheck,
) -> tuple[HalfQuadratic, float]:
    """The model and the softness."""
    stiffness, height = first_guess(survey)
    # The other penalties level off, and so need a later threshold to smooth as much.
    height *= len(survey.detectors) * (1 if issubclass(kind, HebertLeahy) else 4)

    def model(steps: Steps) -> HalfQuadratic:
        # Softness does some of the smoothing.
        stiff = stiffness * STIFFER ** (steps.stiffness - steps.softness / 2)
        return kind.shaped(stiff, height * HIGHER**steps.height / stiff, isotropic=True)

    block = survey.blocks.shape[2:]
    if math.prod(optics.inside(block)[0]) > WIDE * math.prod(block):
        return model(Steps()), 0.0

    risk = PredictedRisk(survey, threads)
    short = replace(options, max_iter=min(options.max_iter, TRIAL_ITERATIONS), tol=0)

    @cache
    def cost(steps: Steps) -> float:
        check_cancel()
        softened = replace(optics, softness=SOFTER * steps.softness)
        method = Deconvolution(model(steps), short, softened, survey.detectors)
        return risk(method) + DOUBT * sum(step**2 for step in steps)

    best = Steps()
    for name, lowest, highest in zip(Steps._fields, LOWEST, HIGHEST, strict=True):
        for way in (1, -1):
            while lowest <= (place := getattr(best, name) + way) <= highest:
                if cost(other := best._replace(**{name: place})) >= cost(best):
                    break
                best = other
    return model(best), SOFTER * best.softness


def first_guess(survey: Survey) -> tuple[float, float]:
    """Hebert-Leahy's stiffness and height, by a rule that was fitted to blurred test images.

    Noise makes false edges unless the height outweighs the share of it that the data let through.
    """
    linear, kept = survey.linear_fit()
    return 1.65 * linear**0.56, float(np.clip(1.35 * kept**0.6, 0.1, 1.2))


class PredictedRisk:
    """Monte-Carlo SURE of the blurred result, on some blocks, in units of the noise's variance.

    On average, the squared error of a prediction m(f) is |m − f|² + 2 n·Jn plus a constant, where
    J is the derivative of m and n is a draw of the noise.
    """

    def __init__(self, survey: Survey, threads: int) -> None:
        from scipy import fft, ndimage

        self._survey, self._threads = survey, threads
        # Blocks are drawn in proportion to their contrast, where the choice matters.
        contrast = survey.stabilised.reshape(len(survey.blocks), -1).std(axis=1) + 1e-9
        order, count = np.argsort(contrast), max(TRIAL_POINTS // survey.blocks[0, 0].size, 1)
        marks = (np.arange(count) + 0.5) / count * contrast.sum()
        if len(order) > count:
            order = order[np.unique(np.searchsorted(np.cumsum(contrast[order]), marks))]
        self._blocks = survey.blocks[order]

        axes = range(2, self._blocks.ndim)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], self._blocks.shape)
        shaped = fft.dctn(signs, axes=axes, norm="ortho") * np.sqrt(survey.grain)
        self._probes = fft.idctn(shaped, axes=axes, norm="ortho")
        bends, units = (
            np.reshape([getattr(d, name) for d in survey.detectors], (-1, *[1] * len(axes)))
            for name in ("bend", "noise")
        )
        stable = ndimage.uniform_filter(survey.stabilised[order], 3, axes=axes)
        self._deviations = 1 + bends * np.maximum(stable, 0) / 2
        self._nudges = PROBE_SIZE * units * self._deviations * self._probes

    def __call__(self, method: Deconvolution) -> float:
        def on_block(k: int) -> np.ndarray:
            images = self._blocks[k], self._blocks[k] + self._nudges[k]
            plain, nudged = (method.fit(image, self._survey.steps, 1, None) for image in images)
            predicted, deviation = plain.predicted(), self._deviations[k]
            error = (predicted - plain.observed[:, *plain.inside]) / deviation
            followed = self._probes[k] * (nudged.predicted() - predicted) / deviation
            return error**2 + 2 / PROBE_SIZE * followed

        terms = np.array(thread_map(on_block, range(len(self._blocks)), self._threads))
        return float(np.nansum(terms)) / terms.size
