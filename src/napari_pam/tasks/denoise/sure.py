"""The estimated error of denoising candidates, on some blocks of a survey."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.threads import thread_map
from ...estimate.scales import bin_planes
from ...estimate.sure import Risk, sure
from ...noise import Noise
from ...solver.problem import Trials
from ...solver.transform import mix
from ...steps.binning import Binning
from .candidate import Candidate
from .survey import NoisySurvey, joint, mosaic

#: The size of the probe, in standard deviations of the noise.
PROBE_SIZE = 0.05
#: Where in doubt, this share of a learned correction suits real images, which it has never seen.
USUAL_SHARE = 0.7


class _Loaded(NamedTuple):
    trials: Trials
    means: np.ndarray | float  # that were taken out of the blocks
    details: tuple[np.ndarray, ...]  # that binning took out of the two runs


class MonteCarloSURE:
    """Call it with a candidate to get its risk on some of a survey's blocks."""

    def __init__(self, survey: NoisySurvey, threads: int, count: int, levelled: bool) -> None:
        """`levelled` blocks have equal means, so that their seams do not count against reach."""
        self._survey, self._threads = survey, threads
        chosen, odds = survey.representatives(count)
        blocks = survey.blocks[:, chosen]
        draw = _draw(survey.noise, blocks.shape)
        self._draw = draw[0]
        if survey.stabiliser.basis:
            draw = mix(np.transpose(survey.stabiliser.basis) * survey.levels, draw)
        # For photons, Stein's identity holds with the variance that goes with the noisy value.
        probe = draw * np.sqrt([n.variance(x) for n, x in zip(survey.noises, blocks, strict=True)])

        # Without their offset and unit, the values fit into float32.
        curves = survey.stabiliser.curves
        darks, unit = [curve.dark for curve in curves], max(curve.floor for curve in curves)
        centred = tuple(replace(curve, dark=0.0, floor=curve.floor / unit) for curve in curves)
        self.stabiliser = replace(survey.stabiliser, curves=centred)
        self._noisy = ((mosaic(blocks).T - darks).T / unit).astype(np.float32)
        self._probe = (mosaic(probe) / unit).astype(np.float32)

        self._axis = axis = joint(blocks)
        self._pair = self._noisy, self._noisy + PROBE_SIZE * self._probe
        self._pieces = len(chosen) if levelled else 0
        counted = survey.present[chosen] & _judged(blocks[0], axis)
        weight = mosaic((counted.T / odds).T[None])
        self._weight = (weight / (np.sum(weight * self._probe**2) or 1)).astype(np.float32)
        self._loaded: dict[Binning | None, _Loaded] = {}
        self._risks: dict[Candidate, Risk] = {}

    def __call__(self, candidate: Candidate) -> Risk:
        if candidate not in self._risks:
            plain, nudged = self._solve(candidate)
            response = (nudged - plain) / PROBE_SIZE
            self._risks[candidate] = sure(plain - self._noisy, response, self._probe, self._weight)
        return self._risks[candidate]

    def best_share(
        self, candidate: Candidate, correct: Callable[[np.ndarray, np.ndarray], np.ndarray]
    ) -> float:
        """The share of `correct(noisy, solved) − solved` at which the error is least."""
        solved = self._solve(candidate)
        plain, nudged = thread_map(
            lambda k: correct(self._pair[k], solved[k]) - solved[k], range(2), self._threads
        )
        slope = plain * (solved[0] - self._noisy) + self._probe * (nudged - plain) / PROBE_SIZE
        fall, curvature = -np.sum(slope * self._weight), np.sum(plain**2 * self._weight)
        # An error in the noise's model misleads in proportion to the noise that is divergence.
        doubt = (
            abs(self(candidate).divergence) * (0.25 + 2 * self._survey.noise.correlation**2) + 1e-9
        )
        return float((fall + USUAL_SHARE * doubt) / (curvature + doubt))

    def variance(self, binning: Binning | None) -> float:
        """What is left of the noise's after binning."""
        return float(np.mean(np.square(bin_planes(self._draw, binning.factor)))) if binning else 1.0

    def _solve(self, candidate: Candidate) -> list[np.ndarray]:
        if (binning := candidate.binning) not in self._loaded:
            self._loaded[binning] = self._load(binning)
        trials, means, details = self._loaded[binning]
        solved = candidate.run(trials, self._survey)
        rows = solved.shape[self._axis] // 2
        plain, _, nudged = np.split(solved, [rows, rows + 1], self._axis)
        both = [plain + means, np.flip(nudged, self._axis) + means]
        if binning is None:
            return list(map(self.stabiliser.decode, both))
        # Binned pixels hold more photons, and lose less of their mean.
        curves = tuple(replace(c, lift=c.lift / binning.factor**2) for c in self.stabiliser.curves)
        decode = replace(self.stabiliser, curves=curves).decode
        return [decode(binning.join(*parts)) for parts in zip(both, details, strict=True)]

    def _load(self, binning: Binning | None) -> _Loaded:
        """Both runs are one image, mirrored about a middle row so that nothing else differs."""
        axis, stabiliser = self._axis, self.stabiliser
        if binning:
            halves, details = zip(*(binning.split(x, stabiliser) for x in self._pair), strict=True)
        else:
            halves, details = tuple(map(stabiliser.encode, self._pair)), ()
        means: np.ndarray | float = 0.0
        if self._pieces:
            pieces, spatial = (
                np.array_split(halves[0], self._pieces, axis),
                range(1, halves[0].ndim),
            )
            flat = [0 * piece + piece.mean(tuple(spatial), keepdims=True) for piece in pieces]
            means = np.concatenate(flat, axis)
        plain, nudged = (half - means for half in halves)
        pair = np.concatenate([plain, plain.take([-1], axis), np.flip(nudged, axis)], axis)
        return _Loaded(Trials(pair, self._survey.weights, self._threads), means, details)


def _judged(blocks: np.ndarray, joined: int) -> np.ndarray:
    """The points that count: not by a seam between blocks, and not in padding or saturation."""
    judged = np.zeros(blocks.shape, bool)
    for axis in range(1, blocks.ndim):
        for shift in (-2, -1, 1, 2):
            judged |= blocks != np.roll(blocks, shift, axis)
    rows = judged.swapaxes(0, joined)
    rim = len(rows) // 24
    rows[:rim] = rows[len(rows) - rim :] = False
    return judged


def _draw(noise: Noise, shape: tuple[int, ...]) -> np.ndarray:
    """Unit noise with the grain of `noise`, always the same."""
    white, other = _signs(2 * math.prod(shape)).reshape(2, *shape)
    if not noise.share:
        return white
    # A Gaussian blur of width w leaves a correlation of exp(−1/4w²) between neighbours.
    grainy = _blurred(other, [rho and math.sqrt(-1 / (4 * math.log(rho))) for rho in noise.grain])
    return math.sqrt(1 - noise.share) * white + math.sqrt(noise.share) * grainy / grainy.std()


def _signs(count: int) -> np.ndarray:
    """Random ±1, which measure a trace with less scatter than Gaussian numbers do."""
    bits = np.unpackbits(np.frombuffer(np.random.default_rng(0).bytes(-(-count // 8)), np.uint8))
    return 2 * bits[:count].astype(np.float32) - 1


def _blurred(array: np.ndarray, widths: list[float]) -> np.ndarray:
    """A Gaussian blur along the last axes, as matrix products: SciPy is slow to import."""
    for axis, width in enumerate(widths, -len(widths)):
        if width:
            x = np.arange(array.shape[axis])
            kernel = np.exp(-0.5 * (np.subtract.outer(x, x) / width) ** 2)
            array = np.moveaxis(
                np.moveaxis(array, axis, -1) @ (kernel / kernel.sum(axis=0)), -1, axis
            )
    return array
