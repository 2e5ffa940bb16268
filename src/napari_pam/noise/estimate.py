"""Measuring the noise, at whichever resolution it shows.

Three things are measured in turn, each on the flattest patches: how the variance grows with the
signal, how it is spread over spatial frequencies, and how much of it adjacent planes share.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .levels import SILENT, fit_levels
from .model import Noise
from .patches import SIDE, Patches
from .spectrum import WIDEST_GRAIN, between_planes, fit_spectrum, flat_spectrum

#: A spectrum that still falls so much beyond its middle, or so much in all, has no white floor.
CUT_OFF, STEEP = 2.5, 10.0
#: The most that noise's spectrum falls from its coarse to its fine third: if white, and in grains.
WHITE_FALL, GRAINY_FALL = 2.0, 64.0
#: Grain up to this correlation is measured well, and needs no coarser look.
RESOLVED = 0.7


class _Look(NamedTuple):
    """What one resolution shows."""

    noise: Noise
    fall: float = 1.0  # of the flattest patches' spectrum
    cutoff: float = 1.0  # its fall from the middle frequencies to the highest along some axis
    explained: float = 0.0  # the share of all patches that hold little but this noise


def estimate_noise(blocks: np.ndarray) -> Noise:
    """The noise in float blocks of shape (count, *spatial). Its sigma is 0 if they have none.

    Resampling or blurring leaves noise that looks like detail in a small patch. Among every second,
    third or fourth pixel it is nearly white again, and unlike detail it is the same everywhere.
    """
    finest = _look(blocks)
    if finest.cutoff < CUT_OFF and finest.fall < STEEP:
        return finest.noise
    for stride in range(2, min(min(blocks.shape[-2:]) // SIDE, 4) + 1):
        noise, fall, _, explained = _look(blocks[..., ::stride, ::stride])
        in_plane = noise.share * max(noise.grain[-2:], default=0)
        if (
            explained > 0.5
            and in_plane < RESOLVED
            and fall < (GRAINY_FALL if in_plane else WHITE_FALL)
        ):
            wider = _with_grain(noise, blocks)
            return wider if wider.sigma > 1.1 * finest.noise.sigma else finest.noise
    return finest.noise


def between_frames(blocks: np.ndarray) -> Noise:
    """The noise in blocks of shape (count, frames, *spatial), from how their frames differ.

    Whatever stands still cancels, however fine it is.
    """
    lag = min(blocks.shape[1] - 1, 3)  # a running average makes adjacent frames alike
    early, late = (b.reshape(-1, *blocks.shape[2:]) for b in (blocks[:, :-lag], blocks[:, lag:]))
    # Each patch gets its brightness back, for the variance to be related to.
    brightness = (early + late) / 2
    for axis in -1, -2:
        starts = np.arange(0, blocks.shape[axis], SIDE)
        sums = np.add.reduceat(brightness, starts, axis)
        lengths = np.diff([*starts, blocks.shape[axis]])
        brightness = np.repeat(
            (sums.swapaxes(axis, -1) / lengths).swapaxes(axis, -1), lengths, axis
        )
    return _look(brightness + (late - early) / math.sqrt(2)).noise


def _look(blocks: np.ndarray) -> _Look:
    if blocks[0].size < 4:
        return _Look(Noise(0.0))
    # Patches lie in the last two axes, unless one of those is too short to hold them.
    order = sorted(range(blocks.ndim - 1), key=lambda a: min(blocks.shape[a + 1], SIDE))
    arranged = blocks.transpose(0, *(a + 1 for a in order))
    patches = Patches.of(arranged.reshape(len(blocks), -1, *arranged.shape[-2:]))
    if not len(patches):
        return _Look(Noise(0.0))

    extremes = [float(f.reduce(blocks, axis=None)) for f in (np.fmin, np.fmax)]
    noise = fit_levels(patches, *extremes)
    scales = patches.unit / np.sqrt(noise.variance(patches.means))
    stabilised = patches.coefficients * scales.astype(np.float32)[:, None]
    spectrum, flat = flat_spectrum(stabilised, patches)
    coarse, middle, finest = (patches.bands @ spectrum).tolist()
    # The fine frequencies were measured just now. Much more than that is detail, and not noise.
    # Less is right too, except among sparse counts, whose flattest patches are merely the emptiest.
    fine = (middle + finest) / 2
    correction = fine if fine and patches.sparse.mean() > 0.25 else max(fine / 1.3, 1)
    variance, share, grain = fit_spectrum(spectrum / correction, patches)

    between = between_planes(stabilised, flat, patches.behind)
    if between and not share:
        share, grain = 1.0, (0.0, 0.0)
    grains = np.array([between, *grain])[-len(order) :][np.argsort(order)]
    noise, fall = noise.scaled(math.sqrt(variance)), coarse / (finest or SILENT**2)
    highest = 0.75 * np.array(patches.shape) <= np.indices(patches.shape).reshape(2, -1)[:, 1:].T
    lowest = min([finest, *(spectrum[band].mean() for band in highest.T if band.any())])
    cutoff = middle / (lowest or SILENT**2)
    if noise.sigma < 10 * SILENT * patches.unit:
        return _Look(Noise(0.0), fall, cutoff)
    power = np.einsum("ij,ij->i", stabilised, stabilised) / (len(spectrum) * variance)
    explained = float(np.mean((power > 0.4) & (power < 2)))
    grain = tuple(grains.tolist()) if share else ()
    return _Look(replace(noise, share=share, grain=grain), fall, cutoff, explained)


def _with_grain(noise: Noise, blocks: np.ndarray) -> Noise:
    """Noise of a known variance, with the grain that the differences of neighbours imply."""
    grain = list(noise.grain or [0.0] * (blocks.ndim - 1))
    for axis in -2, -1:
        lines = blocks.swapaxes(axis, -1)
        squares = np.square(np.diff(lines)) / noise.variance(lines[..., 1:])
        pieces = squares[..., : squares.shape[-1] // 12 * 12].reshape(-1, 12).mean(axis=1)
        # The median of so short a mean lies about a tenth under the mean itself.
        typical = np.median(pieces[pieces > 0]) / 0.9 if np.any(pieces > 0) else 0.0
        grain[axis] = float(np.clip(1 - typical / 2, 0, WIDEST_GRAIN))
    return replace(noise, share=1.0, grain=tuple(grain))
