"""The noise of one channel, estimated from the image alone.

Three things are measured in turn, each on the flattest patches: how the variance grows with the
signal, how it is spread over spatial frequencies, and how much of it adjacent planes share.
"""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from .patches import Patches, cosines

#: Groups of patches of similar brightness, and the fewest patches in one.
BINS, FEWEST = 14, 12
#: Variance that grows by less than this factor across the image counts as constant.
LEAST_GROWTH = 1.5
#: The correlations between neighbours that a grain may have along an axis.
GRAINS = np.array([0, 0.3, 0.45, 0.55, 0.65, 0.72, 0.79])
#: A slight grain is the mark of a scanning detector. Against averages of many frames, its noise is
#: this much stronger than flat patches show: part of it is rare spikes, and part hides in detail.
UNSEEN = 1.15


@dataclass(frozen=True)
class Noise:
    """Noise whose variance is constant up to `dark`, linear up to `bright`, and constant again.

    The middle part is the Poisson-Gaussian law. The ends fit clipped and Rician backgrounds too.

    Attributes
    ----------
    sigma
        The standard deviation, as the root of the mean variance over the image.
    dark, bright, floor, gain
        The variance at a signal x between `dark` and `bright` is floor² + gain·(x − dark).
    share, grain
        This share of the variance is correlated, by `grain` between neighbours along each spatial
        axis, as if white noise had been blurred. The rest is white.
    """

    sigma: float
    dark: float = 0.0
    bright: float = 0.0
    floor: float = 0.0
    gain: float = 0.0
    share: float = 0.0
    grain: tuple[float, ...] = ()

    @property
    def correlation(self) -> float:
        """Between neighbouring pixels, along the axis where it is highest."""
        return self.share * max(self.grain, default=0.0)

    def variance(self, signal: np.ndarray) -> np.ndarray:
        if not self.gain:
            return np.full_like(signal, self.sigma**2)
        return self.floor**2 + self.gain * (np.clip(signal, self.dark, self.bright) - self.dark)

    def scaled(self, factor: float) -> "Noise":
        """With `factor` times the standard deviation."""
        sigma, floor, gain = self.sigma * factor, self.floor * factor, self.gain * factor**2
        return replace(self, sigma=sigma, floor=floor, gain=gain)


def estimate_noise(blocks: np.ndarray) -> Noise:
    """The noise in float blocks of shape (count, *spatial). Its sigma is 0 if they have none."""
    # Patches lie in the last two axes, unless one of those is too short to hold them.
    order = sorted(range(blocks.ndim - 1), key=lambda a: min(blocks.shape[a + 1], 8))
    arranged = blocks.transpose(0, *(a + 1 for a in order))
    patches = Patches.of(arranged.reshape(len(blocks), -1, *arranged.shape[-2:]))
    if not len(patches):
        return Noise(0.0)

    extremes = [float(f.reduce(blocks, axis=None)) for f in (np.fmin, np.fmax)]
    noise = _fit_levels(patches, *extremes)
    if not noise.sigma:
        return noise
    stabilised = (
        patches.coefficients
        * (patches.unit / np.sqrt(noise.variance(patches.means))).astype(np.float32)[:, None]
    )
    spectrum, flat = _flat_spectrum(stabilised, patches)
    variance, share, grain = _fit_spectrum(spectrum, patches)

    between = _between_planes(stabilised, flat, patches.behind)
    if between and not share:
        share, grain = 1.0, (0.0, 0.0)
    grains = np.array([between, *grain])[-len(order) :][np.argsort(order)]
    noise = noise.scaled(math.sqrt(variance))
    return replace(noise, share=share, grain=tuple(grains.tolist()) if share else ())


def _fit_levels(patches: Patches, lowest: float, highest: float) -> Noise:
    """How the power of the fine coefficients depends on the signal."""
    levels, variances, weights = _binned(patches)
    mean = math.sqrt(np.average(variances, weights=weights))
    if len(levels) < 3 or variances.min() <= 0 or np.diff(levels).min() <= 0:
        return Noise(mean * patches.unit)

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
    costs = np.where(misfit > 0, np.log1p(np.abs(misfit)), -2 * misfit) @ weights**0.25
    best = np.argmin(costs * np.where(knees < highest, 2, 1))

    curve, slope = curves[best], slopes[best]
    sigma = math.sqrt(np.average(curve, weights=weights)) * patches.unit
    if curve[-1] < LEAST_GROWTH * curve[0]:
        return Noise(sigma)
    # Where the line would reach zero, the square root that stabilises it would be too steep.
    anchor, height = levels[first[best]], variances[first[best]]
    dark = max(lowest, anchor - (height - curve[0] / 2) / slope)
    floor = math.sqrt(height + slope * (dark - anchor)) * patches.unit
    return Noise(sigma, float(dark), float(knees[best]), floor, float(slope) * patches.unit**2)


def _binned(patches: Patches) -> tuple[np.ndarray, ...]:
    """(signal, variance, number of patches) for groups of patches from dark to bright."""
    detail, noise = patches.band_powers()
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
        flat = members[np.argsort(detail[members])[: max(len(members) // 3, FEWEST // 2)]]
        rows.append((patches.means[flat].mean(), _trimmed_mean(noise[flat]), len(members)))
    return tuple(np.array(rows, float).T)


def _trimmed_mean(values: np.ndarray) -> float:
    """The mean without far outliers. A median would read low on sparse photons."""
    return values[values <= 3 * np.sort(values)[len(values) // 2]].mean()


def _flat_spectrum(coefficients: np.ndarray, patches: Patches) -> tuple[np.ndarray, np.ndarray]:
    """The mean power at each frequency in the flattest patches, and which patches those are.

    Picking patches for their low power would make it read low. So one half of the frequencies
    picks the patches in which the other half is measured.
    """
    power = np.square(coefficients)
    even = np.indices(patches.shape).sum(axis=0).ravel()[1:] % 2 == 0
    typical = np.sort(power[:: len(power) // 256 + 1], axis=0)
    weights = np.where(patches.fine, 0.3, 1) / (typical[len(typical) // 2] + 1e-6)
    few = max(len(power) // 8, min(len(power) // 2, 64), 1)
    spectrum = np.empty(power.shape[1])
    for picks in even, ~even:
        order = np.argsort(power @ (weights * picks).astype(np.float32))
        spectrum[~picks] = power[order[:few]].mean(axis=0)[~picks]
    return spectrum, order[:few]


def _fit_spectrum(spectrum: np.ndarray, patches: Patches) -> tuple[float, float, tuple[float, ...]]:
    """(variance, share, grain): split a spectrum into white noise, grain and the image's detail.

    Grain is level at low frequencies and then falls steeply. Detail falls as a power law.
    """
    white = float(spectrum[patches.fine].mean())
    if len(spectrum) < 15 or spectrum.min() <= 0:
        return white, 0.0, (0.0, 0.0)
    radius = np.hypot(*patches.frequencies)
    # In a clean image the power goes on falling, and only the very finest may be noise.
    white = min(white, 1.25 * float(spectrum[radius >= 0.7 * radius.max()].mean()))
    along = [np.array([_grain_spectrum(rho, n) for rho in GRAINS]) for n in patches.shape]
    grains = np.einsum("ik,jl->ijkl", *along).reshape(len(GRAINS) ** 2, -1)[1:, 1:]
    parts = np.stack(np.broadcast_arrays(1.0, grains, radius**-2), axis=-1) / spectrum[:, None]

    # Least relative squares without negative amounts: solve every subset, and keep the best.
    subsets = np.array(list(product([1, 0], repeat=3))[:-1])[:, None, :]
    normal = (parts.swapaxes(1, 2) @ parts) * subsets[..., None] * subsets[..., None, :]
    moments = parts.sum(axis=1) * subsets
    normal += np.eye(3) * (1e-9 * normal + (1 - subsets[..., None]))
    amounts = np.linalg.solve(normal, moments[..., None])[..., 0]
    misfit = np.where(amounts.min(axis=-1) < 0, np.inf, len(spectrum) - (amounts * moments).sum(-1))
    # Detail can pass for coarse grain, which must therefore fit much better to be believed.
    pairs = np.array(list(product(GRAINS, repeat=2))[1:])
    misfit *= np.where(subsets[..., 1], np.where(pairs.max(axis=1) > GRAINS[1], 2, 1.12), 1)
    subset, k = np.unravel_index(np.argmin(misfit), misfit.shape)
    level, grainy, _ = amounts[subset, k].tolist()
    if not grainy:
        return white, 0.0, (0.0, 0.0)
    unseen = UNSEEN if pairs[k].max() == GRAINS[1] and grainy < level else 1.0
    return unseen * (level + grainy), grainy / (level + grainy), tuple(pairs[k].tolist())


def _grain_spectrum(rho: float, length: int) -> np.ndarray:
    """The power in each cosine, of unit noise whose correlation at lag k is rho^(k²)."""
    lags = np.subtract.outer(np.arange(length), np.arange(length))
    basis = cosines(length)
    return ((basis @ rho ** (lags**2)) * basis).sum(axis=1)


def _between_planes(coefficients: np.ndarray, flat: np.ndarray, behind: np.ndarray) -> float:
    """The correlation of the noise in adjacent planes, or 0 if it is slight."""
    flat = flat[behind[flat] >= 0]
    if len(flat) < FEWEST:
        return 0.0
    here, there = (np.sign(coefficients[index]) for index in (flat, behind[flat]))
    # The correlation of Gaussian values follows from how often their signs agree.
    correlation = math.sin(math.pi / 2 * float((here * there).mean()))
    return min(correlation, float(GRAINS[-1])) if correlation > GRAINS[1] else 0.0
