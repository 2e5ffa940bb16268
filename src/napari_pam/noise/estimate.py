"""Estimating the noise from samples of an image.

Three things are measured in turn, each on the flattest patches: how the variance grows with the
signal, its spectrum within a plane, and its correlation between adjacent planes.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .levels import ROUNDING, fit_levels
from .model import Noise
from .patches import SIDE, Patches
from .spectrum import MAX_GRAIN, between_planes, fit_spectrum, flat_spectrum

#: From these values of `_Fit.cutoff` or `_Fit.fall` on, the image may have been resampled.
RESAMPLED_CUTOFF, RESAMPLED_FALL = 2.5, 10.0
#: The largest `_Fit.fall` of white noise, and of correlated noise.
WHITE_FALL, CORRELATED_FALL = 2.0, 64.0
#: The largest correlation between neighbours that a patch measures reliably.
MEASURABLE = 0.7


class _Fit(NamedTuple):
    noise: Noise
    fall: float = 1.0  # the flattest patches' power in the low band over that in the high band
    cutoff: float = 1.0  # their power in the middle band over that at the top of either axis
    explained: float = 0.0  # the fraction of all patches whose power is about this noise's


def estimate_noise(blocks: np.ndarray) -> Noise:
    """The noise in float blocks of shape (count, *spatial). Its sigma is 0 if they have none.

    Resampling or blurring leaves noise that looks like detail in a small patch. Among every second,
    third or fourth pixel it is nearly white again, and unlike detail it is the same everywhere.
    """
    finest = _fit(blocks)
    if finest.cutoff < RESAMPLED_CUTOFF and finest.fall < RESAMPLED_FALL:
        return finest.noise
    for stride in range(2, min(min(blocks.shape[-2:]) // SIDE, 4) + 1):
        noise, fall, _, explained = _fit(blocks[..., ::stride, ::stride])
        in_plane = noise.share * max(noise.grain[-2:], default=0)
        max_fall = CORRELATED_FALL if in_plane else WHITE_FALL
        if explained > 0.5 and in_plane < MEASURABLE and fall < max_fall:
            wider = _with_grain(noise, blocks)
            return wider if wider.sigma > 1.1 * finest.noise.sigma else finest.noise
    return finest.noise


def between_frames(blocks: np.ndarray) -> Noise:
    """The noise in blocks of shape (count, frames, *spatial), from differences between frames.

    Static detail cancels in them, however fine it is.
    """
    lag = min(blocks.shape[1] - 1, 3)  # a running average makes adjacent frames alike
    early, late = (b.reshape(-1, *blocks.shape[2:]) for b in (blocks[:, :-lag], blocks[:, lag:]))
    # Add each patch's mean back, so that the variance can be fitted against the signal.
    brightness = (early + late) / 2
    for axis in -1, -2:
        starts = np.arange(0, blocks.shape[axis], SIDE)
        sums = np.add.reduceat(brightness, starts, axis)
        lengths = np.diff([*starts, blocks.shape[axis]])
        means = (sums.swapaxes(axis, -1) / lengths).swapaxes(axis, -1)
        brightness = np.repeat(means, lengths, axis)
    return _fit(brightness + (late - early) / math.sqrt(2)).noise


def _fit(blocks: np.ndarray) -> _Fit:
    if blocks[0].size < 4:
        return _Fit(Noise(0.0))
    # Patches lie in the last two axes, unless one of those is too short to hold them.
    order = sorted(range(blocks.ndim - 1), key=lambda a: min(blocks.shape[a + 1], SIDE))
    arranged = blocks.transpose(0, *(a + 1 for a in order))
    patches = Patches.of(arranged.reshape(len(blocks), -1, *arranged.shape[-2:]))
    if not len(patches):
        return _Fit(Noise(0.0))

    extremes = [float(f.reduce(blocks, axis=None)) for f in (np.fmin, np.fmax)]
    noise = fit_levels(patches, *extremes)
    scales = patches.unit / np.sqrt(noise.variance(patches.means))
    stabilised = patches.coefficients * scales.astype(np.float32)[:, None]
    spectrum, flat = flat_spectrum(stabilised, patches)
    coarse, middle, finest = (patches.bands @ spectrum).tolist()
    # After stabilising, the upper bands should have a power of 1. What exceeds 1.3 is detail. Less
    # than 1 is accepted, except among sparse counts, whose flattest patches are just the emptiest.
    fine = (middle + finest) / 2
    correction = fine if fine and patches.sparse.mean() > 0.25 else max(fine / 1.3, 1)
    variance, share, grain = fit_spectrum(spectrum / correction, patches)

    between = between_planes(stabilised, flat, patches.next_plane)
    if between and not share:
        share, grain = 1.0, (0.0, 0.0)
    grains = np.array([between, *grain])[-len(order) :][np.argsort(order)]
    noise, fall = noise.scaled(math.sqrt(variance)), coarse / (finest or ROUNDING**2)
    highest = 0.75 * np.array(patches.shape) <= np.indices(patches.shape).reshape(2, -1)[:, 1:].T
    lowest = min([finest, *(spectrum[band].mean() for band in highest.T if band.any())])
    cutoff = middle / (lowest or ROUNDING**2)
    if noise.sigma < 10 * ROUNDING * patches.unit:
        return _Fit(Noise(0.0), fall, cutoff)
    power = np.einsum("ij,ij->i", stabilised, stabilised) / (len(spectrum) * variance)
    explained = float(np.mean((power > 0.4) & (power < 2)))
    grain = tuple(grains.tolist()) if share else ()
    return _Fit(replace(noise, share=share, grain=grain), fall, cutoff, explained)


def _with_grain(noise: Noise, blocks: np.ndarray) -> Noise:
    """Add the correlation ρ to a known variance: neighbours differ by 2(1 − ρ) variances."""
    grain = list(noise.grain or [0.0] * (blocks.ndim - 1))
    for axis in -2, -1:
        lines = blocks.swapaxes(axis, -1)
        squares = np.square(np.diff(lines)) / noise.variance(lines[..., 1:])
        pieces = squares[..., : squares.shape[-1] // 12 * 12].reshape(-1, 12).mean(axis=1)
        # The median of means of 12 squares is about 0.9 times their expectation.
        typical = np.median(pieces[pieces > 0]) / 0.9 if np.any(pieces > 0) else 0.0
        grain[axis] = float(np.clip(1 - typical / 2, 0, MAX_GRAIN))
    return replace(noise, share=1.0, grain=tuple(grain))
