"""Estimating the noise from samples of an image.

Three things are measured in turn: how the variance depends on the signal, its spectrum in the
specimen's flattest patches, and whether it also depends on the position.
"""

import math
from dataclasses import replace

import numpy as np

from .levels import AIR, ROUNDING, fit_levels
from .model import Noise
from .patches import MIN_PATCHES, SIDE, Patches, products, trimmed
from .spectrum import Spectrum, fit_spectrum

#: Variance that differs by this factor between regions depends on the position.
UNEVEN = 2.0


def is_inverted(blocks: np.ndarray) -> bool:
    """Whether the intensities are skewed to the dark side, as with dark objects on a light ground.

    Such an image is treated as its negative, so that inverting an image inverts the result.
    """
    values = blocks.ravel()[:: blocks.size // 16381 + 1]
    values = values[np.isfinite(values)]
    if not len(values):
        return False
    low, high = np.quantile(values, [0.005, 0.995])  # without hot and dead pixels
    values = (values.clip(low, high) - low) / (high - low or 1)
    centred = values - values.mean()
    return bool(np.sum(centred * centred * centred) < 0)


def estimate_noise(blocks: np.ndarray) -> Noise:
    """The noise in float blocks of shape (count, *spatial). Its sigma is 0 if they have none."""
    return _fit(-blocks).negated() if is_inverted(blocks) else _fit(blocks)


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
    return _fit(brightness + (late - early) / math.sqrt(2))


def _fit(blocks: np.ndarray) -> Noise:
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
    variances = noise.variance(patches.means)
    specimen = patches.divided(np.sqrt(variances)).select(variances >= AIR * variances.mean())
    variance, spectrum, uneven = _stabilised(specimen)
    if spectrum:  # along the blocks' own axes
        series = spectrum.series[(0,) * (3 - len(order))].transpose(np.argsort(order))
        noise = noise.shaped(Spectrum.of(series))
    noise = replace(noise, uneven=uneven).scaled(math.sqrt(variance))
    return noise if noise.sigma >= 10 * ROUNDING * patches.unit else Noise(0.0)


def _stabilised(patches: Patches) -> tuple[float, Spectrum | None, bool]:
    """The variance of stabilised noise, its spectrum, and whether it depends on the position."""
    flat, rise, count = _flat_power(np.square(patches.stacked()), patches)
    _, middle, finest = (patches.bands @ flat.mean(axis=0)).tolist()
    # After stabilising, the upper bands have a power of about 1. What exceeds 1.3 is detail. Less
    # is accepted, except among sparse counts, whose flattest patches are just the emptiest.
    fine = (middle + finest) / 2
    correction = fine if fine and patches.sparse.mean() > 0.25 else max(fine / 1.3, 1)
    # That is the variance of white noise. Texture raises the middle band first, so it adds little.
    variance = min(fine, 1.03 * finest) / correction
    if flat.shape[1] < 15 or len(patches) < 2 * MIN_PATCHES or not finest:
        return variance, None, False
    shape = len(flat), *patches.shape
    fitted, spectrum, expected = fit_spectrum(flat / correction, rise, count, shape)
    # In a clean image even the highest band is mostly detail, which only the fit can tell.
    variance = fitted if spectrum else min(variance, 1.25 * fitted)
    levels = _regional_levels(patches, expected.mean(axis=0) * variance / fitted)
    if not len(levels):
        return variance, spectrum, False
    # The flattest patches miss noisier places, and the rare spikes of some detectors.
    low, high = np.quantile(levels, [0.15, 0.85])
    uneven = bool(high > UNEVEN * low)
    # Some regions hold detail after all. Even noise lies at most a fifth above the low ones.
    level = float(np.minimum(levels, high).mean() if uneven else min(levels.mean(), 1.2 * low))
    return variance * max(level / 1.02, 1), spectrum, uneven


def _flat_power(power: np.ndarray, patches: Patches) -> tuple[np.ndarray, np.ndarray, int]:
    """The mean of `power` (patches, across planes, within a plane) over the flattest patches, the
    log of its rise in the flatter half of all, and the number of the flattest."""
    count, depth, _ = power.shape
    power = power.reshape(count, -1)
    # To avoid a selection bias, each half of the frequencies selects the patches for the other.
    # Not by parity: a symmetric edge would have all its power in one half.
    half = np.tile(((np.indices(patches.shape) + 1) // 2).sum(axis=0).ravel()[1:] % 2 == 0, depth)
    ranked = np.sort(power[:: count // 256 + 1], axis=0)
    weights = np.tile(np.where(patches.bands[0], 1, 0.3), depth) / (ranked[len(ranked) // 5] + 1e-6)
    scores = products(power, np.array([weights * half, weights * ~half], np.float32)).T
    few = max(count // 8, min(count // 2, 64), 1)
    flat, usual = np.empty((2, power.shape[1]))
    for picking, other, measured in zip(scores, scores[::-1], (~half, half), strict=True):
        ranks = np.argsort(picking)
        for mean, chosen in (flat, ranks[:few]), (usual, ranks[: max(count // 2, few) + few // 2]):
            mean[measured] = power[trimmed(chosen, other)].mean(axis=0)[measured]
    rings = (patches.radius * 6).astype(int).clip(0, 6) + 7 * (np.arange(depth)[:, None] > 0)
    _, rings = np.unique(rings.ravel(), return_inverse=True)
    rise = np.log(np.bincount(rings, usual + 1e-12) / np.bincount(rings, flat + 1e-12))[rings]
    return flat.reshape(depth, -1), rise, few


def _regional_levels(patches: Patches, expected: np.ndarray) -> np.ndarray:
    """The power over the `expected` one in small regions, or nothing if too few are free of detail.

    Only regions count whose spectrum has the shape of the noise's, which texture seldom has.
    """
    bands = patches.band_powers / (patches.bands @ expected)[:, None]
    smooth = bands[0] < 3 * bands[1:].mean(axis=0)
    regions = patches.regions
    for _ in range(2):  # an edge may have the spectrum of blurred noise, but it stands out
        usual = np.bincount(regions, bands[0] * smooth) / np.bincount(regions, smooth).clip(1)
        smooth &= bands[0] < 1.8 * usual[regions]
    counts = np.bincount(regions, smooth)
    low, middle, finest = (np.bincount(regions, band * smooth) for band in bands)
    alike = (counts >= MIN_PATCHES // 2) & (abs(middle - finest) < 0.17 * (middle + finest))
    alike &= (0.8 * np.maximum(middle, finest) < low) & (low < middle + finest)
    if alike.sum() < max(6, np.count_nonzero(counts) / 5):
        return np.empty(0)
    return finest[alike] / counts[alike]
