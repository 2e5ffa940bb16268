"""Finding the size, polarity and stain of the objects, by letting the network try several.

One of its outputs says whether a point lies in an object of about its own SIZE. It sees a small
crop at every zoom and polarity, and the guess with the most such points is refined.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import expit

from ...core.progress import CancelCheck
from ...core.sampling import sample_blocks
from ...core.stack import Stack
from ...nn import Runner, shipped
from ..classical.steps import SIGNS
from . import inputs
from .appearance import SIZE, Appearance
from .maps import Zoomed, normalised
from .zooming import as_planes, resampled, zoomed

#: It reads up to so many blocks, of so many points.
BLOCKS, POINTS = 3, 1 << 22
#: The smallest size that is tried, and the factor to the next.
FIRST_SIZE, SIZE_STEP = 9.0, 2.4
#: The side of a crop, in zoomed pixels: at first, and for the best guesses.
GLANCE, LOOK = 96, 144
FINALISTS = 2
RIDGE = 0.02


class Trial(NamedTuple):
    score: float
    appearance: Appearance  # with the size that the network saw
    colours: np.ndarray  # of the crop: (colours, points)
    inside: np.ndarray  # which of those points lie in objects


def survey(
    stack: Stack,
    channel: int,
    cells: bool,
    network: str,
    polarity: str = "auto",
    diameter: float | None = None,
    check_cancel: CancelCheck = lambda: None,
) -> Appearance:
    """The appearance of one channel's objects, or `cells`. What is given is kept."""
    samples = sample_blocks(stack, channel, POINTS, BLOCKS)
    blocks = [normalised(block) for block in samples]
    judge = _Judge(blocks, stack.layout.steps, cells, Runner(shipped(network)), check_cancel)
    extent = max(np.multiply(samples.shape[2:], stack.layout.steps))
    guesses = [
        Appearance(sign, size, (1 / len(blocks[0]),) * len(blocks[0]))
        for size in _sizes(extent)
        for sign in (SIGNS if polarity == "auto" else [polarity])
    ]
    first = sorted((judge(guess, GLANCE) for guess in guesses), key=lambda trial: -trial.score)
    kept = {"size": diameter} if diameter else {}
    finalists = [t.appearance for t in first[:FINALISTS] if t.score >= 0.3 * first[0].score]
    best = max((judge(replace(guess, **kept), LOOK) for guess in finalists), key=lambda t: t.score)
    found = replace(best.appearance, size=diameter or float(f"{best.appearance.size:.3g}"))
    return replace(found, stain=_stain(best) or found.stain)


def _sizes(extent: float) -> Iterator[float]:
    size = FIRST_SIZE
    while size < max(extent, SIZE * SIZE_STEP):
        yield size
        size *= SIZE_STEP


def _stain(trial: Trial) -> tuple[float, ...] | None:
    """The mixture of colours that best tells the objects from the rest: Fisher's discriminant."""
    objects, rest = trial.colours[:, trial.inside], trial.colours[:, ~trial.inside]
    if len(objects) == 1 or min(objects.shape[1], rest.shape[1]) < SIZE:
        return None
    scatter = np.cov(objects) + np.cov(rest)
    scatter += (RIDGE * np.trace(scatter) + 1e-12) * np.eye(len(scatter))
    weights = np.linalg.solve(scatter, objects.mean(axis=1) - rest.mean(axis=1))
    weights *= SIGNS[trial.appearance.polarity] / np.abs(weights).sum()
    return tuple(weights.round(2).tolist())


class _Judge:
    """Shows the network the busiest crop of some blocks, as a guess would have it."""

    def __init__(
        self,
        blocks: list[np.ndarray],
        steps: tuple[float, ...],
        cells: bool,
        run: Runner,
        check_cancel: CancelCheck,
    ) -> None:
        self._blocks, self._steps, self._cells = blocks, steps, cells
        self._run, self._check_cancel = run, check_cancel
        self._busiest = cache(self._find_busiest)

    def __call__(self, guess: Appearance, side: int) -> Trial:
        zoom = SIZE / guess.size
        colours, z_step, (z, *centre) = self._busiest(min(zoom, 1), side / max(zoom, 1))
        signal, reach = guess.signal(colours), round(side / max(zoom, 1))
        starts = np.clip(np.array(centre) - reach // 2, 0, None)
        starts = np.minimum(starts, np.maximum(np.array(signal.shape[1:]) - reach, 0))
        part = colours[..., *(slice(k, k + reach) for k in starts)]
        if zoom > 1:  # only the crop is enlarged
            shape = part.shape[1], *(round(zoom * n) for n in part.shape[2:])
            part = np.array([resampled(x, shape, self._check_cancel) for x in part])
            z_step = z_step and z_step * zoom
        self._check_cancel()
        seen = Zoomed(inputs.stretched(guess.signal(part), signal), z_step)
        _, depth, _, fit, log_size = seen.answer(self._run, self._cells, z, np.s_[:, :])
        votes = expit(fit.astype(float)) ** 3 + 1e-12
        size = guess.size * np.exp(np.average(log_size, weights=votes))
        found = replace(guess, size=float(size))
        return Trial(votes.sum(), found, part[:, z].reshape(len(part), -1), depth.ravel() > -0.5)

    def _find_busiest(
        self, zoom: float, side: float
    ) -> tuple[np.ndarray, float | None, tuple[int, ...]]:
        """The zoomed colours of a block, its z step, and the centre of its busiest crop."""
        found = []
        for block in self._blocks:
            views = [zoomed(*as_planes(x, self._steps), zoom, self._check_cancel) for x in block]
            colours = np.array([planes for planes, _ in views])
            activity = _activity(colours.mean(axis=0), side)
            z, y, x = np.unravel_index(activity.argmax(), activity.shape)
            found.append((activity.max(), colours, views[0][1], (int(z), 8 * y + 4, 8 * x + 4)))
        return max(found, key=lambda entry: entry[0])[1:]


def _activity(planes: np.ndarray, side: float) -> np.ndarray:
    """How much contrast of about the objects' size lies around each square of 8 pixels."""
    means = np.array([inputs.block_means(plane, 8) for plane in planes])
    contrast = np.abs(means - ndimage.uniform_filter(means, 3, axes=(1, 2)))
    # The logarithm keeps one very bright thing from outweighing many dim ones.
    salience = np.log1p(contrast / (2 * np.median(contrast) + 0.1 * contrast.mean() + 1e-9)) ** 2
    return ndimage.gaussian_filter(salience, (1, side / 32, side / 32), mode="constant")
