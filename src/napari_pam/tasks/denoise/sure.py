"""How far a denoised image is from the truth, without the truth: Monte-Carlo SURE.

For Gaussian noise, the squared error of a result u(f) is on average |u − f|² + 2 n·Jn plus a
constant, where J is the derivative of u and n is a draw of such noise (Stein). So one more run,
on f plus a little n, tells how much noise the result still follows.
"""

import math
from dataclasses import replace

import numpy as np

from ...noise import Noise
from ...solver.models import Model
from ...solver.options import Options
from ...solver.problem import Trials
from ...solver.transform import mix
from .survey import Survey, joint, mosaic

#: The risk is measured on so many of a survey's blocks.
BLOCKS = 8
#: The size of the probe, in standard deviations of the noise.
PROBE_SIZE = 0.05


class MonteCarloSURE:
    """Call it with a model to get the error on some of a survey's blocks.

    It is in units of the noise's variance, and includes a constant.
    """

    def __init__(self, survey: Survey, threads: int) -> None:
        chosen, odds = survey.representatives(BLOCKS)
        blocks = survey.blocks[:, chosen]
        draw = _draw(survey.noise, blocks.shape)
        if survey.stabiliser.basis:
            draw = mix(np.transpose(survey.stabiliser.basis) * survey.levels, draw)
        # For photons, Stein's identity holds with the variance that goes with the noisy value.
        probe = draw * np.sqrt([n.variance(x) for n, x in zip(survey.noises, blocks, strict=True)])

        # Without their offset and unit, the values fit into float32.
        curves = survey.stabiliser.curves
        darks, unit = [curve.dark for curve in curves], max(curve.floor for curve in curves)
        centred = tuple(replace(curve, dark=0.0, floor=curve.floor / unit) for curve in curves)
        stabiliser = replace(survey.stabiliser, curves=centred)
        self._noisy = ((mosaic(blocks).T - darks).T / unit).astype(np.float32)
        self._probe = (mosaic(probe) / unit).astype(np.float32)

        # Both runs are one image, mirrored about a middle row so that nothing else differs.
        self._axis = axis = joint(blocks)
        nudged = np.flip(self._noisy + PROBE_SIZE * self._probe, axis)
        pair = np.concatenate([self._noisy, self._noisy.take([-1], axis), nudged], axis)
        self._solve = Trials(pair, stabiliser, survey.weights, survey.spacing, threads)
        counted = survey.present[chosen] & _judged(blocks[0], axis)
        weight = mosaic((counted.T / odds).T[None])
        self._weight = (weight / (np.sum(weight * self._probe**2) or 1)).astype(np.float32)

    def __call__(self, model: Model, options: Options) -> float:
        pair = self._solve(model, options)
        rows = self._noisy.shape[self._axis]
        plain, _, nudged = np.split(pair, [rows, rows + 1], self._axis)
        followed = self._probe * (np.flip(nudged, self._axis) - plain)
        terms = np.square(plain - self._noisy) + 2 / PROBE_SIZE * followed
        return float(np.sum(terms * self._weight))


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
