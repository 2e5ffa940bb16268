"""The estimated error of denoising candidates, on some blocks of a survey."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.threads import thread_map
from ...estimate.scales import bin_planes, blur, low_pass
from ...estimate.sure import Risk, sure
from ...noise import Noise
from ...solver.problem import Trials
from ...solver.transform import mix
from ...steps.binning import Binning
from ...steps.refine import Refinement
from ...steps.refine.inputs import roughness
from ...steps.solve import stretched
from .candidate import Candidate
from .survey import NoisySurvey, mosaic, mosaic_axis

#: The size of the probe, in standard deviations of the noise.
PROBE_SIZE = 0.05
#: The fraction of the refinement's correction that suits real images on average.
USUAL_AMOUNT = 0.75
#: Under this fraction the network does harm, as to detail as fine as the pixels, and is left out.
MIN_AMOUNT = 0.1

#: Results for the samples, and for the samples plus the probe, along the first axis.
Runs = np.ndarray


class _Loaded(NamedTuple):
    trials: Trials
    means: np.ndarray | float  # that were taken out of the blocks
    details: tuple[np.ndarray, ...]  # that binning took out of the two runs


class CandidateRisk:
    """Call it with a candidate to get its risk on some of a survey's blocks."""

    def __init__(
        self, survey: NoisySurvey, threads: int, count: int, levelled: bool = False
    ) -> None:
        """`levelled` removes each block's mean, or seams would penalise wide smoothing (2 dB)."""
        self.survey, self._threads = survey, threads
        chosen, odds = survey.representatives(count)
        blocks = survey.blocks[:, chosen]
        draw = _draw(survey.noise, blocks.shape)
        self._draw = draw[0]
        if survey.stabiliser.basis:  # the colours may share their noise (6.8 dB on grey as RGB)
            draw = mix(np.transpose(survey.stabiliser.basis) * survey.levels, draw)
        draw = (draw.T * np.sign([curve.unit for curve in survey.stabiliser.curves])).T
        # For photons, Stein's identity holds with the variance that goes with the noisy value.
        probe = draw * np.sqrt([n.variance(x) for n, x in zip(survey.noises, blocks, strict=True)])
        if survey.noise.uneven:
            probe *= _local_levels(survey.stabiliser.encode(blocks))

        # Without their offset and unit, the values fit into float32.
        curves = survey.stabiliser.curves
        darks, unit = [curve.dark for curve in curves], max(curve.floor for curve in curves)
        centred = tuple(replace(curve, dark=0.0, floor=curve.floor / unit) for curve in curves)
        self._stabiliser = replace(survey.stabiliser, curves=centred)
        self._noisy = ((mosaic(blocks).T - darks).T / unit).astype(np.float32)
        self._probe = (mosaic(probe) / unit).astype(np.float32)

        self._axis = axis = mosaic_axis(blocks)
        self._pair = self._noisy, self._noisy + PROBE_SIZE * self._probe
        self._pieces = len(chosen) if levelled else 0
        counted = survey.present[chosen] & _judged(blocks[0], axis)
        weight = mosaic((counted.T / odds).T[None])
        self._weight = (weight / (np.sum(weight * self._probe**2) or 1)).astype(np.float32)
        self._loaded: dict[Binning | None, _Loaded] = {}
        self._risks: dict[Candidate, Risk] = {}

    def __call__(self, candidate: Candidate) -> Risk:
        if candidate not in self._risks:
            self._risks[candidate] = self.of(self.solved(candidate))
        return self._risks[candidate]

    def of(self, runs: Runs) -> Risk:
        plain, nudged = runs
        return sure(plain - self._noisy, (nudged - plain) / PROBE_SIZE, self._probe, self._weight)

    def mean_square(self, values: np.ndarray) -> float:
        """Over the samples, in variances of the noise."""
        return float(np.sum(np.square(values) * self._weight))

    def coarseness(self, result: np.ndarray) -> float:
        """The share of a residual's power that survives a blur, over that share of the noise's.

        The residual of a good result is noise less its coarser part, so this is under 1.
        """
        removed, noise = (
            self.mean_square(blur(blur(x))) / (self.mean_square(x) or 1)
            for x in (self._noisy - result, self._probe)
        )
        return removed / (noise or 1)

    def refined(self, candidate: Candidate, refinement: Refinement, solved: Runs) -> Runs:
        """The refinement of the first of some runs, or of both."""
        refinement = replace(refinement, stabiliser=self._stabiliser)
        spacing = stretched(self.survey.spacing, candidate.stretch)

        def refine(k: int) -> np.ndarray:
            frame = refinement.frame(self._pair[k], solved[k], spacing, candidate.factor)
            out = solved[k].copy()
            refinement.apply(frame, out, (slice(None),) * (out.ndim - 1), 1, lambda done: None)
            return out

        return np.array(thread_map(refine, range(len(solved)), self._threads))

    def best_amount(self, solved: Runs, refined: Runs) -> float:
        """The fraction of the refinement's correction at which the error is least (0.3 dB)."""
        # SURE is a parabola in the amount.
        before, curvature = self.of(solved), self.mean_square(refined[0] - solved[0])
        fall = (before.error - self.of(refined).error + curvature) / 2
        # An error in the noise model biases it in proportion to the divergence, and more so for
        # correlated noise. That is the weight of a prior at the usual amount (0.4 dB).
        prior = abs(before.divergence) * (0.25 + 2 * self.survey.noise.correlation**2)
        amount = (fall + USUAL_AMOUNT * (prior + 1e-9)) / (curvature + prior + 1e-9)
        return min(amount, 1.0) if amount > MIN_AMOUNT else 0.0

    def variance(self, binning: Binning | None) -> float:
        """The fraction of the noise's variance that binning leaves (8.7 dB if it is correlated)."""
        return float(np.mean(np.square(bin_planes(self._draw, binning.factor)))) if binning else 1.0

    def solved(self, candidate: Candidate) -> Runs:
        if (binning := candidate.binning) not in self._loaded:
            self._loaded[binning] = self._load(binning)
        trials, means, details = self._loaded[binning]
        solved = candidate.run(trials, self.survey)
        rows = solved.shape[self._axis] // 2
        plain, _, nudged = np.split(solved, [rows, rows + 1], self._axis)
        both = [plain + means, np.flip(nudged, self._axis) + means]
        if binning is None:
            return np.array([self._stabiliser.decode(half) for half in both])
        # Binned pixels hold more photons, and lose less of their mean (0.2 dB).
        curves = tuple(replace(c, lift=c.lift / binning.factor**2) for c in self._stabiliser.curves)
        decode = replace(self._stabiliser, curves=curves).decode
        return np.array([decode(binning.join(*parts)) for parts in zip(both, details, strict=True)])

    def _load(self, binning: Binning | None) -> _Loaded:
        """Both runs as one image, mirrored about a middle row to keep the order of the sweeps."""
        axis, stabiliser = self._axis, self._stabiliser
        if binning:
            halves, details = zip(*(binning.split(x, stabiliser) for x in self._pair), strict=True)
        else:
            halves, details = tuple(map(stabiliser.encode, self._pair)), ()
        means: np.ndarray | float = 0.0
        if self._pieces:
            pieces = np.array_split(halves[0], self._pieces, axis)
            flat = [0 * x + x.mean(tuple(range(1, x.ndim)), keepdims=True) for x in pieces]
            means = np.concatenate(flat, axis)
        plain, nudged = (half - means for half in halves)
        pair = np.concatenate([plain, plain.take([-1], axis), np.flip(nudged, axis)], axis)
        return _Loaded(Trials(pair, self.survey.weights, self._threads), means, details)


def _judged(blocks: np.ndarray, joined: int) -> np.ndarray:
    """The points that count: not constant (0.1 dB), and not near a seam between blocks (1.8 dB)."""
    judged = np.zeros(blocks.shape, bool)
    for axis in range(1, blocks.ndim):
        for shift in (-2, -1, 1, 2):
            judged |= blocks != np.roll(blocks, shift, axis)
    rows = judged.swapaxes(0, joined)
    rim = len(rows) // 24
    rows[:rim] = rows[len(rows) - rim :] = False
    return judged


def _local_levels(stable: np.ndarray) -> np.ndarray:
    """The local standard deviation of stabilised noise, in units of its root mean square."""
    local = low_pass(roughness(stable).mean(axis=0), 8)
    local = local.clip(local.mean() / 3, 3 * local.mean())
    return local / np.sqrt(np.mean(np.square(local)))


def usual_roughness(survey: NoisySurvey) -> float:
    """The mean `roughness` of its noise, at a standard deviation of 1."""
    draw = _draw(survey.noise, survey.present[:2].shape)
    return math.sqrt(2 / math.pi * np.mean(np.square(roughness(draw))))


def _draw(noise: Noise, shape: tuple[int, ...]) -> np.ndarray:
    """Seeded unit noise with the spectrum of `noise` (0.2 dB)."""
    white = _signs(math.prod(shape)).reshape(shape)
    return noise.spectrum.shape(white) if noise.spectrum else white


def _signs(count: int) -> np.ndarray:
    """Random ±1, which measure a trace with less scatter than Gaussian numbers do."""
    bits = np.unpackbits(np.frombuffer(np.random.default_rng(0).bytes(-(-count // 8)), np.uint8))
    return 2 * bits[:count].astype(np.float32) - 1
