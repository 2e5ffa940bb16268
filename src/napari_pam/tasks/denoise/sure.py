"""How far a denoised image is from the truth, without the truth: Monte-Carlo SURE.

For Gaussian noise, the squared error of a result u(f) is on average |u − f|² + 2 n·Jn plus a
constant, where J is the derivative of u and n is a draw of such noise (Stein). So one more run,
on f plus a little n, tells how much noise the result still follows.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...noise import Noise
from ...solver.problem import Trials
from ...solver.transform import mix
from .binning import Binning
from .candidate import Candidate
from .scales import bin_planes
from .survey import Survey, joint, mosaic

#: The risk is measured on so many of a survey's blocks.
BLOCKS = 8
#: The size of the probe, in standard deviations of the noise.
PROBE_SIZE = 0.05


class Risk(NamedTuple):
    """In units of the noise's variance."""

    residual: float  # the mean of (u − f)²
    followed: float  # the share of the noise that the result follows

    @property
    def error(self) -> float:
        return self.residual + 2 * self.followed - 1


class MonteCarloSURE:
    """Call it with a candidate to get its risk on some of a survey's blocks."""

    def __init__(self, survey: Survey, threads: int, count: int = BLOCKS) -> None:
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
        self._stabiliser = stabiliser = replace(survey.stabiliser, curves=centred)
        self._noisy = ((mosaic(blocks).T - darks).T / unit).astype(np.float32)
        self._probe = (mosaic(probe) / unit).astype(np.float32)

        self._axis = axis = joint(blocks)
        plain, nudged = map(
            stabiliser.encode, [self._noisy, self._noisy + PROBE_SIZE * self._probe]
        )
        # Blocks of equal mean leave fainter seams, which would count against smoothing.
        pieces = np.array(np.split(plain, len(chosen), axis)).swapaxes(0, 1)
        means = pieces.mean(axis=tuple(range(2, pieces.ndim)), keepdims=True)
        self._means = mosaic(np.broadcast_to(means, pieces.shape))
        self._stable = plain - self._means, nudged - self._means
        counted = survey.present[chosen] & _judged(blocks[0], axis)
        weight = mosaic((counted.T / odds).T[None])
        self._weight = (weight / (np.sum(weight * self._probe**2) or 1)).astype(np.float32)
        self._loaded: dict[object, tuple[Trials, tuple[np.ndarray, ...]]] = {}
        self._risks: dict[Candidate, Risk] = {}

    def __call__(self, candidate: Candidate) -> Risk:
        if candidate not in self._risks:
            plain, nudged = (
                self._stabiliser.decode(u + self._means) for u in self._solve(candidate)
            )
            self._risks[candidate] = Risk(
                float(np.sum(np.square(plain - self._noisy) * self._weight)),
                float(np.sum(self._probe * (nudged - plain) * self._weight)) / PROBE_SIZE,
            )
        return self._risks[candidate]

    def variance(self, binning: Binning | None) -> float:
        """What is left of the noise's after binning."""
        return float(np.mean(np.square(bin_planes(self._draw, binning.factor)))) if binning else 1.0

    def _solve(self, candidate: Candidate) -> list[np.ndarray]:
        """Both runs are one image, mirrored about a middle row so that nothing else differs."""
        axis, binning, key = self._axis, candidate.binning, (candidate.binning, candidate.stretch)
        if key not in self._loaded:
            halves: tuple[np.ndarray, ...] = self._stable
            details: tuple[np.ndarray, ...] = ()
            if binning:
                halves, details = zip(*map(binning.split, halves), strict=True)
            pair = [halves[0], halves[0].take([-1], axis), np.flip(halves[1], axis)]
            trials = candidate.trials(np.concatenate(pair, axis), self._survey, self._threads)
            self._loaded[key] = trials, details
        trials, details = self._loaded[key]
        solved = trials(candidate.model, candidate.options)
        rows = solved.shape[axis] // 2
        plain, _, nudged = np.split(solved, [rows, rows + 1], axis)
        both = [plain, np.flip(nudged, axis)]
        return list(map(binning.join, both, details)) if binning else both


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
