"""Finding the size, polarity and stain of the objects, by letting the network try several.

One of its outputs, the fit, says whether a point lies in an object of about its own SIZE. It sees
a small crop at every zoom and in both polarities, and the guess with the most such points wins.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import expit

from ...core.progress import CancelCheck
from ...core.sampling import sample_blocks
from ...core.stack import Stack
from ...core.threads import thread_map
from ...nn import Runner
from ..classical.steps import SIGNS
from . import inputs
from .appearance import SIZE, Appearance
from .maps import Zoomed, normalised
from .resizing import block_means
from .taught import Network, weights_of
from .zooming import as_planes, resampled, zoomed

#: It reads up to so many blocks, of so many points.
BLOCKS, POINTS = 3, 1 << 22
#: The first size that is tried, and the factor to the next.
FIRST_SIZE, SIZE_STEP = 10.5, 2.3
#: The side of a crop, in zoomed pixels.
SIDE = 96
#: Fewer votes than these, about a fifth of one object's, are no finding.
LEAST_VOTES = 5
#: This share of the colours' variance is taken to be noise, which a stain must not amplify.
RIDGE = 0.02


class Crop(NamedTuple):
    """The busiest part of an image, zoomed so that objects of `size` have the network's SIZE."""

    size: float
    colours: np.ndarray  # (colours, planes, Y, X)
    shown: list[int]  # the planes that the network is asked about
    z_step: float | None


class Trial(NamedTuple):
    votes: float
    polarity: str
    size: float  # as the network saw it
    crop: Crop
    cores: np.ndarray  # the points of those planes that most surely lie in objects
    ground: np.ndarray


def survey(
    stack: Stack,
    channel: int,
    cells: bool,
    network: str | Network,
    polarity: str = "auto",
    diameter: float | None = None,
    check_cancel: CancelCheck = lambda: None,
    threads: int = 1,
) -> Appearance:
    """The appearance of one channel's objects, or `cells`. What is given is kept.

    A taught network brings its polarity, perhaps its stain, and a size for when nothing is found.
    """
    blocks = [normalised(block) for block in sample_blocks(stack, channel, POINTS, BLOCKS)]
    steps, weights, stain = stack.layout.steps, weights_of(network), None
    polarities, usual = list(SIGNS), SIZE
    if isinstance(network, Network):
        taught = network.teaching.appearance
        polarities, usual = [taught.polarity], taught.size
        stain = taught.stain if network.teaching.fixed_stain else None
    if stain:
        if len(stain) != stack.layout.colours:
            raise ValueError(
                f"the network was taught on images with {len(stain)} colour(s), and this one has "
                f"{stack.layout.colours}"
            )
        blocks = [replace(taught, polarity="bright").signal(block)[None] for block in blocks]
    polarities = polarities if polarity == "auto" else [polarity]

    def at(size: float) -> list[Trial]:
        crop, run = _busiest(blocks, steps, size, check_cancel), Runner(weights, 1, check_cancel)
        return [_trial(run, crop, sign, cells) for sign in polarities]

    def tried(sizes: Sequence[float]) -> list[Trial]:
        return [trial for both in thread_map(at, sizes, threads) for trial in both]

    trials = tried([diameter]) if diameter else []
    if all(trial.votes < LEAST_VOTES for trial in trials):
        trials = tried(list(_sizes(max(np.multiply(blocks[0].shape[1:], steps)))))
        if _best(trials[: len(polarities)]).size < FIRST_SIZE / math.sqrt(SIZE_STEP):
            trials += tried([FIRST_SIZE / SIZE_STEP])  # the finest zoom saw smaller things
    grey = (1 / stack.layout.colours,) * stack.layout.colours
    if (best := _best(trials)).votes < LEAST_VOTES:
        return Appearance(polarities[0], diameter or usual, stain or grey)
    return Appearance(best.polarity, diameter or _size(best, trials), stain or _stain(best) or grey)


def _best(trials: list[Trial]) -> Trial:
    """Zooms that saw about the same size pool their votes."""
    favourite = max(trials, key=lambda one: sum(t.votes for t in _agreeing(one, trials)))
    return max(_agreeing(favourite, trials), key=lambda trial: trial.votes)


def _agreeing(one: Trial, trials: list[Trial]) -> list[Trial]:
    alike = (trial for trial in trials if trial.polarity == one.polarity)
    return [trial for trial in alike if abs(np.log(trial.size / one.size)) < np.log(2.2)]


def _sizes(extent: float) -> Iterator[float]:
    size = FIRST_SIZE
    while size < max(extent, SIZE * SIZE_STEP):
        yield size
        size *= SIZE_STEP


def _busiest(
    blocks: list[np.ndarray], steps: tuple[float, ...], size: float, check_cancel: CancelCheck
) -> Crop:
    # Blocks are only ever shrunk. Enlarging is left until the crop is chosen.
    shrinking, enlarging = min(SIZE / size, 1), max(SIZE / size, 1)
    side, found = round(SIDE / enlarging), []
    for block in blocks:
        views = [zoomed(*as_planes(colour, steps), shrinking, check_cancel) for colour in block]
        colours = np.array([planes for planes, _ in views])
        found.append((_activity(colours.mean(axis=0), side), colours, views[0][1]))
    activity, colours, z_step = max(found, key=lambda entry: entry[0].max())
    plane, *centre = np.unravel_index(activity.argmax(), activity.shape)
    last = np.maximum(np.array(colours.shape[2:]) - side, 0)
    y, x = np.clip(8 * np.array(centre) + 4 - side // 2, 0, last)
    part = colours[:, :, y : y + side, x : x + side]
    shape = part.shape[1], *(round(enlarging * n) for n in part.shape[2:])
    part = np.array([resampled(colour, shape, check_cancel) for colour in part])
    z_step = z_step and z_step * enlarging
    apart = round(SIZE / 3 / z_step) if z_step else 0
    shown = np.unique(np.clip(plane + apart * np.array([-1, 0, 1]), 0, shape[0] - 1))
    return Crop(size, part, shown.tolist(), z_step)


def _activity(planes: np.ndarray, side: float) -> np.ndarray:
    """How much contrast of about the objects' size lies around each square of 8 pixels."""
    means = np.array([block_means(plane, 8) for plane in planes])
    contrast = np.abs(means - ndimage.uniform_filter(means, 3, axes=(1, 2)))
    # The logarithm keeps one very bright thing from outweighing many dim ones.
    salience = np.log1p(contrast / (2 * np.median(contrast) + 0.1 * contrast.mean() + 1e-9)) ** 2
    return ndimage.gaussian_filter(salience, (1, side / 32, side / 32), mode="constant", truncate=2)


def _trial(run: Runner, crop: Crop, polarity: str, cells: bool) -> Trial:
    signal = SIGNS[polarity] * crop.colours.mean(axis=0)
    seen = Zoomed(inputs.stretched(signal), crop.z_step)
    answers = [seen.answer(run, cells, z, np.s_[:, :]) for z in crop.shown]
    outputs = np.stack(answers, axis=1, dtype=float)
    inside, depth, fit = outputs[0] > 0, expit(outputs[1]), expit(outputs[3])
    votes = fit**3 * depth**4 + 1e-12  # the powers leave only the clear cores of objects
    size = crop.size * np.exp(np.average(outputs[4], weights=votes))
    shown = signal[crop.shown]
    # The inside of a dark ring looks like a bright object, but is no brighter than the ground.
    if not cells and inside.any() and not inside.all():
        lead = shown[inside].mean() - np.median(shown[~inside])
        votes *= 1 if lead > 0.2 * shown.std() else 0.3
    cores = depth > 0.4
    if cores.any():
        cores &= shown >= np.median(shown[cores])
    votes *= (SIZE / crop.size) ** 0.3  # a crop shows less of the small objects that there are
    return Trial(votes.sum() / len(answers), polarity, float(size), crop, cores, ~inside)


def _size(best: Trial, trials: list[Trial]) -> float:
    """The mean of the sizes that were seen at the best zoom and at those next to it."""
    near = _agreeing(best, trials)
    mean = np.average(np.log([t.size for t in near]), weights=[t.votes for t in near])
    return float(f"{np.exp(mean):.3g}")


def _stain(trial: Trial) -> tuple[float, ...] | None:
    colours = SIGNS[trial.polarity] * trial.crop.colours[:, trial.crop.shown]
    return stain_of(colours[:, trial.cores], colours[:, trial.ground])


def stain_of(objects: np.ndarray, rest: np.ndarray) -> tuple[float, ...] | None:
    """The mixture of colours in which the objects' points most stand out: Fisher's discriminant."""
    if len(objects) == 1 or min(objects.shape[1], rest.shape[1]) < SIZE:
        return None
    scatter = np.cov(objects) + np.cov(rest)
    scatter += (RIDGE * np.trace(scatter) + 1e-12) * np.eye(len(scatter))
    weights = np.linalg.solve(scatter, objects.mean(axis=1) - rest.mean(axis=1))
    return tuple((weights / np.abs(weights).sum()).round(2).tolist()) if weights.any() else None
