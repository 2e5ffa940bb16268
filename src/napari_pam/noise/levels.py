"""Fitting the variance of the noise as a function of the signal: the Poisson-Gaussian law."""

import math
from dataclasses import replace

import numpy as np

from .model import Noise
from .patches import MIN_PATCHES, Patches, trimmed

#: Patches are grouped by brightness into at most this many bins.
BINS = 14
#: The size of rounding errors, in units of the largest contrast in a patch.
ROUNDING = 1e-6
#: Variance that grows by less than this factor across the image counts as constant.
MIN_GROWTH = 1.5


def fit_levels(patches: Patches, lowest: float, highest: float) -> Noise:
    """Fit the power at high frequencies. `lowest` and `highest` are the image's extremes."""
    levels, variances, weights, tilts = _binned(patches)
    if len(levels) < 3 or np.diff(levels).min() <= 0:
        return Noise(math.sqrt(variances.min()) * patches.unit)

    # Texture in the bright parts mimics photon noise, but raises the log variance by about as much
    # as it tilts the spectrum. If removing the tilt removes the growth, the noise is constant.
    usual = max(np.median(tilts[variances < 1.2 * variances.min()]), 0)
    untilted = variances * np.exp(-np.maximum(tilts - usual, 0))
    low, high = np.quantile(untilted, [0.1, 0.9])
    if high < 1.4 * low and np.mean(variances / untilted) > 1.08:
        return Noise(math.sqrt(np.average(untilted, weights=weights)) * patches.unit)

    # A robust fit: try the line through each pair of bins, both as it is and levelling off at the
    # brighter bin (the knee). A knee must halve the cost to be chosen.
    first, last = np.triu_indices(len(levels), 1)
    slopes = np.maximum((variances[last] - variances[first]) / (levels[last] - levels[first]), 0)
    knees = np.concatenate([np.full(len(last), highest), levels[last]])
    first, slopes = np.tile(first, 2), np.tile(slopes, 2)
    reach = np.minimum(levels, knees[:, None]) - levels[first, None]
    curves = np.maximum(variances[first, None] + slopes[:, None] * reach, variances.min() / 2)
    # Texture only ever adds power, so a bin above the curve counts less than one below it.
    misfit = np.log(variances / curves)
    costs = np.where(misfit > 0, np.log1p(np.abs(misfit)), -2 * misfit) @ weights
    best = np.argmin(costs * np.where(knees < highest, 2, 1))

    curve, slope = curves[best], slopes[best]
    if curve[-1] < MIN_GROWTH * curve[0]:
        return Noise(math.sqrt(np.average(curve, weights=weights)) * patches.unit)
    # The line ends at half the darkest bin's variance: near zero the Anscombe root is too steep.
    anchor, height = levels[first[best]], variances[first[best]]
    dark = max(lowest, anchor - (height - curve[0] / 2) / slope)
    floor = math.sqrt(height + slope * (dark - anchor)) * patches.unit
    noise = Noise(0.0, float(dark), float(knees[best]), floor, float(slope) * patches.unit**2)
    return replace(noise, sigma=math.sqrt(noise.variance(patches.means).mean()))


def _binned(patches: Patches) -> tuple[np.ndarray, ...]:
    """The signal, variance, weight and tilt (log of middle over high power) of each bin."""
    # Flat patches are selected by their low band and measured in the others, which avoids a bias.
    detail, middle, finest = patches.band_powers()
    noise = (middle + finest) / 2
    order = np.argsort(patches.means)
    means = patches.means[order]
    # Bin edges are even in rank plus value, so that a few bright objects get bins of their own.
    position = np.linspace(0, 1, len(means)) + (means - means[0]) / (np.ptp(means) or 1)
    cuts = [len(means)]
    for cut in np.searchsorted(position, np.linspace(2, 0, BINS + 1)[1:-1]):
        if MIN_PATCHES <= cut <= cuts[-1] - MIN_PATCHES and means[cut] < means[cuts[-1] - 1]:
            cuts.append(cut)

    rows = []
    for members in np.split(order, cuts[:0:-1]):
        few = max(len(members) // 3, MIN_PATCHES // 2)
        if patches.sparse[members].mean() > 0.5:
            # Among sparse counts the flattest patches are just the emptiest: take the whitest.
            tilts = detail[members] / (noise[members] + ROUNDING**2)
            flat = members[np.argsort(tilts)[: 2 * few]]
        else:
            flat = trimmed(members[np.argsort(detail[members])[:few]], noise)
        level, variance = patches.means[flat].mean(), noise[flat].mean()
        tilt = math.log((middle[flat].sum() + ROUNDING**2) / (finest[flat].sum() + ROUNDING**2))
        rows.append((level, max(variance, ROUNDING**2), len(members), tilt, len(flat)))

    # Intensities that occur only on edges give too high a variance. Drop a bin with four times the
    # variance of a brighter one, and weigh one down if its tilt differs from the quietest bins'.
    levels, variances, counts, tilts, used = np.array(rows, float).T
    quiet = variances <= 2 * variances.min()
    unlike = np.abs(tilts - np.average(tilts[quiet], weights=used[quiet]))
    weights = counts**0.25 * np.where(quiet | (unlike < 0.2 + 0.6 / np.sqrt(used)), 1, 0.3)
    kept = variances <= 4 * np.minimum.accumulate(variances[::-1])[::-1]
    return levels[kept], variances[kept], weights[kept], tilts[kept]
