"""Fitting the variance of the noise as a function of the signal."""

import math
from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise

import numpy as np

from .model import Noise
from .patches import MIN_PATCHES, Patches, trimmed

#: Patches are grouped by brightness into at most this many bins.
BINS = 14
#: The size of rounding errors, in units of the largest contrast in a patch.
ROUNDING = 1e-6
#: Variance that changes by less than this factor across the image counts as constant.
MIN_GROWTH = 1.5
#: The curve has at most so many knots, and each beyond two must divide the misfit by this.
KNOTS, KNOT_GAIN = 4, 1.6
#: A misfit of the log variance that sampling alone explains.
SCATTER = 0.03
#: Variance that falls within this many standard deviations of the noise is put down to clipping.
CLIPPING = 8.0
#: A part of the image with less than this fraction of the mean variance is air or padding. Its
#: noise hardly matters, and may be of another kind than the specimen's.
AIR = 0.2


def fit_levels(patches: Patches, lowest: float, highest: float) -> Noise:
    """Fit the power at high frequencies. `lowest` and `highest` are the image's extremes."""
    levels, variances, weights, excess, typical = _binned(patches)
    if len(levels) < 3 or np.diff(levels).min() <= 0:
        return Noise(math.sqrt(variances[weights.argmax()]) * patches.unit)

    # Texture mimics noise that depends on the signal, but it also tilts the spectrum, by half to
    # all of what it adds to the log variance. If that can explain the growth, there is none.
    rank = 0.85 if excess.mean() > 0.08 else 1  # among much texture, some may show no tilt
    if np.quantile(variances * np.exp(-2 * excess), rank) < MIN_GROWTH * variances.min():
        untilted = variances * np.exp(-excess)
        return Noise(math.sqrt(np.average(untilted, weights=weights)) * patches.unit)

    # A robust fit: try the broken line through every few bins. It bends only at typical ones,
    # and at no lone peak.
    typical[1:-1] &= variances[1:-1] < MIN_GROWTH * np.maximum(variances[:-2], variances[2:])
    fits: list[tuple[float, np.ndarray, np.ndarray]] = []
    for count in range(2, min(KNOTS, len(levels)) + 1):
        if fits and fits[0][0] < SCATTER * KNOT_GAIN**count:
            break
        knots, left, right = _broken_lines(len(levels), count)
        slopes = (variances[right] - variances[left]) / (levels[right] - levels[left])
        curves = np.maximum(variances[left] + slopes * (levels - levels[left]), variances.min() / 2)
        # Texture only ever adds power, so a bin above the curve counts less than one below it.
        misfit = np.log(variances / curves)
        costs = np.where(misfit > 0, np.log1p(np.abs(misfit)), -2 * misfit)
        # Sparse counts make few and noisy bins, so there a bend upwards counts as two.
        steepens = (np.diff(slopes) > 0).sum(axis=1) * (patches.sparse.mean() > 0.25)
        costs = (np.average(costs, 1, weights) + SCATTER) * KNOT_GAIN ** (count + steepens)
        costs[~typical[knots].all(axis=1) & (count > 2)] = np.inf
        fits.append((costs.min(), knots[costs.argmin()], curves[costs.argmin()]))
    _, knots, curve = min(fits, key=lambda fit: fit[0])
    if curve.max() < MIN_GROWTH * curve.min():
        return Noise(math.sqrt(np.average(curve, weights=weights)) * patches.unit)

    # The ends go on to the extremes, but stop at half the outermost bin's variance: near zero the
    # stabilising transform is too steep.
    signals, heights = levels[knots], variances[knots]
    for end, inner, extreme in (0, 1, lowest), (-1, -2, highest):
        slope = (heights[end] - heights[inner]) / (signals[end] - signals[inner])
        height = max(heights[end] + slope * (extreme - signals[end]), curve[end] / 2)
        signals[end] = signals[end] + (height - heights[end]) / slope if slope else extreme
        heights[end] = height
    # Seen from the quieter end, a fall within a few standard deviations is clipping. It piles the
    # noisy values up, and stabilising those would bias their mean. So the curve stays level there.
    way = 1 if heights[0] <= heights[-1] else -1
    for k, after in pairwise(range(len(knots))[::way]):
        if abs(signals[after] - signals[k]) < CLIPPING * math.sqrt(heights[k]) * patches.unit:
            heights[after] = max(heights[after], heights[k])
    noise = Noise.through(0.0, signals, heights * patches.unit**2)
    return replace(noise, sigma=math.sqrt(noise.variance(patches.means).mean()))


@cache
def _broken_lines(bins: int, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every choice of `count` bins as knots, and for each bin the two whose line it lies on."""
    knots = np.array(list(combinations(range(bins), count)))
    piece = (knots[:, 1:-1, None] < np.arange(bins)).sum(axis=1)
    return knots, np.take_along_axis(knots, piece, 1), np.take_along_axis(knots, piece + 1, 1)


def _binned(patches: Patches) -> tuple[np.ndarray, ...]:
    """Of each bin: the signal, the variance, a weight, by how much its tilt (the log of middle
    over high power) exceeds the noise's, and whether that tilt is typical of the noise."""
    # Flat patches are selected by their low band and measured in the others, which avoids a bias.
    detail, middle, finest = patches.band_powers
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
        edges = detail[flat].mean() > 3 * variance
        rows.append((level, max(variance, ROUNDING**2), len(members), tilt, len(flat), edges))

    levels, variances, counts, tilts, used, edges = np.array(rows, float).T
    air = variances < AIR * np.average(np.minimum(variances, np.median(variances)), weights=counts)
    quiet = variances <= 2 * variances[~air].min()
    usual = np.average(tilts[quiet & ~air], weights=used[quiet & ~air])
    typical = quiet | (np.abs(tilts - usual) < 0.2 + 0.6 / np.sqrt(used))
    # Intensities that occur only on edges give too high a variance, between two lower ones.
    darker, brighter = (np.minimum.accumulate(variances[::way])[::way] for way in (1, -1))
    kept = (typical & (edges == 0)) | (variances <= 2 * np.maximum(darker, brighter))
    kept &= (brighter > ROUNDING**2) | (variances <= ROUNDING**2)  # flat shapes have no noise
    weights, excess = counts**0.25 * np.where(typical, 1, 0.3), np.maximum(tilts - max(usual, 0), 0)
    return tuple(column[kept] for column in (levels, variances, weights, excess, typical))
