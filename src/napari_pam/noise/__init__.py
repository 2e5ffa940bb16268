"""The noise of one channel, estimated from the image alone.

Three things are measured in turn, each on the flattest patches: how the variance grows with the
signal, how it is spread over spatial frequencies, and how much of it adjacent planes share.
"""

import math
from dataclasses import replace

import numpy as np

from .levels import SILENT, fit_levels
from .model import Noise
from .patches import SIDE, Patches
from .spectrum import between_planes, fit_spectrum, flat_spectrum

__all__ = ["Noise", "estimate_noise"]


def estimate_noise(blocks: np.ndarray) -> Noise:
    """The noise in float blocks of shape (count, *spatial). Its sigma is 0 if they have none."""
    if blocks[0].size < 4:
        return Noise(0.0)
    # Patches lie in the last two axes, unless one of those is too short to hold them.
    order = sorted(range(blocks.ndim - 1), key=lambda a: min(blocks.shape[a + 1], SIDE))
    arranged = blocks.transpose(0, *(a + 1 for a in order))
    patches = Patches.of(arranged.reshape(len(blocks), -1, *arranged.shape[-2:]))
    if not len(patches):
        return Noise(0.0)

    extremes = [float(f.reduce(blocks, axis=None)) for f in (np.fmin, np.fmax)]
    noise = fit_levels(patches, *extremes)
    scales = patches.unit / np.sqrt(noise.variance(patches.means))
    stabilised = patches.coefficients * scales.astype(np.float32)[:, None]
    spectrum, flat = flat_spectrum(stabilised, patches)
    # The fine frequencies were measured just now. Much more than that is detail, and not noise.
    spectrum /= max(float((patches.bands[1:] @ spectrum).mean()) / 1.3, 1)
    variance, share, grain = fit_spectrum(spectrum, patches)

    between = between_planes(stabilised, flat, patches.behind)
    if between and not share:
        share, grain = 1.0, (0.0, 0.0)
    grains = np.array([between, *grain])[-len(order) :][np.argsort(order)]
    noise = noise.scaled(math.sqrt(variance))
    if noise.sigma < 10 * SILENT * patches.unit:
        return Noise(0.0)
    return replace(noise, share=share, grain=tuple(grains.tolist()) if share else ())
