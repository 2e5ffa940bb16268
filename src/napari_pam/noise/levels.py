"""How the variance of the noise grows with the signal."""

import math
from dataclasses import replace

import numpy as np

from .model import Noise
from .patches import FEWEST, Patches, typical

#: Groups of patches of similar brightness.
BINS = 14
#: Rounding errors, in units of the largest contrast in a patch.
SILENT = 1e-6
#: Variance that grows by less than this factor across the image counts as constant.
LEAST_GROWTH = 1.5


def fit_levels(patches: Patches, lowest: float, highest: float) -> Noise:
    """The noise that the fine frequencies show, in an image whose values span so much."""
    levels, variances, trust, tilts = _binned(patches)
    if len(levels) < 3 or np.diff(levels).min() <= 0:
        return Noise(math.sqrt(variances.min()) * patches.unit)

    # Texture that is commoner where the image is bright would pass for photon noise. Unlike noise,
    # it tilts the spectrum, and adds to the variance about as much as it tilts.
    usual = max(np.median(tilts[variances < 1.2 * variances.min()]), 0)
    plain = variances * np.exp(-np.maximum(tilts - usual, 0))
    low, high = np.quantile(plain, [0.1, 0.9])
    if high < 1.4 * low and np.mean(variances / plain) > 1.08:
        return Noise(math.sqrt(np.average(plain, weights=trust)) * patches.unit)

    # Try a straight line between each pair of bins. It runs on past the darkest and the
    # brightest bin, or else stays level from a knee on.
    first, last = np.triu_indices(len(levels), 1)
    slopes = np.maximum((variances[last] - variances[first]) / (levels[last] - levels[first]), 0)
    knees = np.concatenate([np.full(len(last), highest), levels[last]])
    first, slopes = np.tile(first, 2), np.tile(slopes, 2)
    reach = np.minimum(levels, knees[:, None]) - levels[first, None]
    curves = np.maximum(variances[first, None] + slopes[:, None] * reach, variances.min() / 2)
    # Texture only ever adds power, so a bin above the curve counts less than one below it.
    misfit = np.log(variances / curves)
    costs = np.where(misfit > 0, np.log1p(np.abs(misfit)), -2 * misfit) @ trust
    best = np.argmin(costs * np.where(knees < highest, 2, 1))

    curve, slope = curves[best], slopes[best]
    if curve[-1] < LEAST_GROWTH * curve[0]:
        return Noise(math.sqrt(np.average(curve, weights=trust)) * patches.unit)
    # Where the line would reach zero, the square root that stabilises it would be too steep.
    anchor, height = levels[first[best]], variances[first[best]]
    dark = max(lowest, anchor - (height - curve[0] / 2) / slope)
    floor = math.sqrt(height + slope * (dark - anchor)) * patches.unit
    noise = Noise(0.0, float(dark), float(knees[best]), floor, float(slope) * patches.unit**2)
    return replace(noise, sigma=math.sqrt(noise.variance(patches.means).mean()))


def _binned(patches: Patches) -> tuple[np.ndarray, ...]:
    """(signal, variance, trust, tilt of the spectrum) for groups of patches from dark to bright."""
    # Picking patches for their low power would make it read low, so other frequencies pick them.
    detail, middle, finest = patches.band_powers()
    noise = (middle + finest) / 2
    order = np.argsort(patches.means)
    means = patches.means[order]
    # Half by rank and half by value, so that a few bright objects get bins of their own.
    position = np.linspace(0, 1, len(means)) + (means - means[0]) / (np.ptp(means) or 1)
    cuts = [len(means)]
    for cut in np.searchsorted(position, np.linspace(2, 0, BINS + 1)[1:-1]):
        if FEWEST <= cut <= cuts[-1] - FEWEST and means[cut] < means[cuts[-1] - 1]:
            cuts.append(cut)

    rows = []
    for members in np.split(order, cuts[:0:-1]):
        few = max(len(members) // 3, FEWEST // 2)
        if patches.sparse[members].mean() > 0.5:
            # Fewer counts have less power at all frequencies, so only its tilt tells detail apart.
            tilts = detail[members] / (noise[members] + SILENT**2)
            flat = members[np.argsort(tilts)[: 2 * few]]
        else:
            flat = typical(members[np.argsort(detail[members])[:few]], noise)
        level, variance = patches.means[flat].mean(), noise[flat].mean()
        tilt = math.log((middle[flat].sum() + SILENT**2) / (finest[flat].sum() + SILENT**2))
        rows.append((level, max(variance, SILENT**2), len(members), tilt, len(flat)))

    # Some intensities occur on edges only. Such a group is louder than a brighter one, or at least
    # suspect, if its power falls with frequency unlike that of the quietest groups.
    levels, variances, counts, tilts, used = np.array(rows, float).T
    quiet = variances <= 2 * variances.min()
    unlike = np.abs(tilts - np.average(tilts[quiet], weights=used[quiet]))
    trust = counts**0.25 * np.where(quiet | (unlike < 0.2 + 0.6 / np.sqrt(used)), 1, 0.3)
    kept = variances <= 4 * np.minimum.accumulate(variances[::-1])[::-1]
    return levels[kept], variances[kept], trust[kept], tilts[kept]
