"""The noise of one channel, estimated from the image alone.

Three things are measured in turn, each on the flattest patches: how the variance grows with the
signal, how it is spread over spatial frequencies, and how much of it adjacent planes share.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np

from .patches import Patches, cosines, products

#: Groups of patches of similar brightness, and the fewest patches in one.
BINS, FEWEST = 14, 12
#: Rounding errors, in units of the largest contrast in a patch.
SILENT = 1e-6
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
    if blocks[0].size < 4:
        return Noise(0.0)
    # Patches lie in the last two axes, unless one of those is too short to hold them.
    order = sorted(range(blocks.ndim - 1), key=lambda a: min(blocks.shape[a + 1], 8))
    arranged = blocks.transpose(0, *(a + 1 for a in order))
    patches = Patches.of(arranged.reshape(len(blocks), -1, *arranged.shape[-2:]))
    if not len(patches):
        return Noise(0.0)

    extremes = [float(f.reduce(blocks, axis=None)) for f in (np.fmin, np.fmax)]
    noise = _fit_levels(patches, *extremes)
    stabilised = (
        patches.coefficients
        * (patches.unit / np.sqrt(noise.variance(patches.means))).astype(np.float32)[:, None]
    )
    spectrum, flat = _flat_spectrum(stabilised, patches)
    # The fine frequencies were measured just now. Much more than that is detail, and not noise.
    spectrum /= max(float((patches.bands[1:] @ spectrum).mean()) / 1.3, 1)
    variance, share, grain = _fit_spectrum(spectrum, patches)

    between = _between_planes(stabilised, flat, patches.behind)
    if between and not share:
        share, grain = 1.0, (0.0, 0.0)
    grains = np.array([between, *grain])[-len(order) :][np.argsort(order)]
    noise = noise.scaled(math.sqrt(variance))
    if noise.sigma < 10 * SILENT * patches.unit:
        return Noise(0.0)
    return replace(noise, share=share, grain=tuple(grains.tolist()) if share else ())


def _fit_levels(patches: Patches, lowest: float, highest: float) -> Noise:
    """How the power of the fine coefficients depends on the signal."""
    levels, variances, trust = _binned(patches)
    if len(levels) < 3 or np.diff(levels).min() <= 0:
        return Noise(math.sqrt(variances.min()) * patches.unit)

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
    """(signal, variance, trust) for groups of patches from dark to bright."""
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
        flat = members[np.argsort(detail[members])[: max(len(members) // 3, FEWEST // 2)]]
        flat = _typical(flat, noise)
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
    return levels[kept], variances[kept], trust[kept]


def _flat_spectrum(coefficients: np.ndarray, patches: Patches) -> tuple[np.ndarray, np.ndarray]:
    """The mean power at each frequency in the flattest patches, and which patches those are.

    Each half of the frequencies picks the patches in which the other half is measured.
    """
    power = np.square(coefficients)
    # Not by parity: a symmetric edge would have all its power in one half.
    half = ((np.indices(patches.shape) + 1) // 2).sum(axis=0).ravel()[1:] % 2 == 0
    typical = np.sort(power[:: len(power) // 256 + 1], axis=0)
    weights = np.where(patches.bands[0], 1, 0.3) / (typical[len(typical) // 5] + 1e-6)
    scores = products(power, np.array([weights * half, weights * ~half], np.float32)).T
    few = max(len(power) // 8, min(len(power) // 2, 64), 1)
    spectrum = np.empty(power.shape[1])
    for picking, other, measured in zip(scores, scores[::-1], (~half, half), strict=True):
        flat = _typical(np.argsort(picking)[:few], other)
        spectrum[measured] = power[flat].mean(axis=0)[measured]
    return spectrum, flat


def _typical(indices: np.ndarray, power: np.ndarray) -> np.ndarray:
    """`indices` without far outliers, for a mean. A median would read low on sparse photons."""
    return indices[power[indices] <= 3 * np.sort(power[indices])[len(indices) // 2]]


def _fit_spectrum(spectrum: np.ndarray, patches: Patches) -> tuple[float, float, tuple[float, ...]]:
    """(variance, share, grain): split a spectrum into white noise, grain and the image's detail.

    Grain is level at low frequencies and then falls steeply. Detail falls as a power law.
    """
    _, middle, finest = (patches.bands @ spectrum).tolist()
    white, radius = (middle + finest) / 2, patches.radius
    if len(spectrum) < 15 or len(patches) < 2 * FEWEST or spectrum.min() <= 0:
        return white, 0.0, (0.0, 0.0)
    along = map(_grain_spectra, patches.shape)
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
    level, grainy, detail = amounts[subset, k].tolist()
    if not grainy:
        # In a clean image the power goes on falling, and little of even the finest is noise.
        falling = detail * float(patches.bands[2] @ radius**-2)
        return min(white, 1.25 * finest * level / (level + falling)), 0.0, (0.0, 0.0)
    unseen = UNSEEN if pairs[k].max() == GRAINS[1] and grainy < level else 1.0
    return unseen * (level + grainy), grainy / (level + grainy), tuple(pairs[k].tolist())


@cache
def _grain_spectra(length: int) -> np.ndarray:
    """For each grain ρ, the power in each cosine of unit noise that correlates by ρ^(lag²)."""
    lags, basis = np.subtract.outer(np.arange(length), np.arange(length)), cosines(length)
    return ((basis @ GRAINS[:, None, None] ** (lags**2)) * basis).sum(axis=2)


def _between_planes(coefficients: np.ndarray, flat: np.ndarray, behind: np.ndarray) -> float:
    """The correlation of the noise in adjacent planes, or 0 if it is slight."""
    flat = flat[behind[flat] >= 0]
    if len(flat) < FEWEST:
        return 0.0
    here, there = (np.sign(coefficients[index]) for index in (flat, behind[flat]))
    # The correlation of Gaussian values follows from how often their signs agree.
    correlation = math.sin(math.pi / 2 * float((here * there).mean()))
    return min(correlation, float(GRAINS[-1])) if correlation > GRAINS[1] else 0.0
