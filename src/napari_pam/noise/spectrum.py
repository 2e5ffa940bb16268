"""How the noise is spread over spatial frequencies, and so how far it is correlated."""

import math
from functools import cache
from itertools import product

import numpy as np

from .patches import FEWEST, Patches, cosines, products, typical

#: The correlations between neighbours that a grain may have along an axis.
GRAINS = np.array([0, 0.3, 0.45, 0.55, 0.65, 0.72, 0.79])
WIDEST_GRAIN = 0.95
#: A slight grain along one axis marks a scanning detector, whose noise has this much more variance
#: than flat patches show: part of it is rare spikes, and part hides in detail.
UNSEEN = 1.08


def flat_spectrum(coefficients: np.ndarray, patches: Patches) -> tuple[np.ndarray, np.ndarray]:
    """The mean power at each frequency in the flattest patches, and which patches those are.

    Each half of the frequencies picks the patches in which the other half is measured.
    """
    power = np.square(coefficients)
    # Not by parity: a symmetric edge would have all its power in one half.
    half = ((np.indices(patches.shape) + 1) // 2).sum(axis=0).ravel()[1:] % 2 == 0
    ranked = np.sort(power[:: len(power) // 256 + 1], axis=0)
    weights = np.where(patches.bands[0], 1, 0.3) / (ranked[len(ranked) // 5] + 1e-6)
    scores = products(power, np.array([weights * half, weights * ~half], np.float32)).T
    few = max(len(power) // 8, min(len(power) // 2, 64), 1)
    spectrum = np.empty(power.shape[1])
    for picking, other, measured in zip(scores, scores[::-1], (~half, half), strict=True):
        flat = typical(np.argsort(picking)[:few], other)
        spectrum[measured] = power[flat].mean(axis=0)[measured]
    return spectrum, flat


def fit_spectrum(spectrum: np.ndarray, patches: Patches) -> tuple[float, float, tuple[float, ...]]:
    """(variance, share, grain): split a spectrum into white noise, grain and the image's detail.

    Grain is level at low frequencies and then falls steeply. Detail falls as a power law.
    """
    _, middle, finest = (patches.bands @ spectrum).tolist()
    # Texture reaches the middle frequencies first, so they may add only what chance could.
    white, radius = min((middle + finest) / 2, 1.03 * finest), patches.radius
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
    if pairs[k].tolist() == [GRAINS[1]] * 2 and 5 * grainy < level:  # the trace of a fine texture
        return finest, 0.0, (0.0, 0.0)
    unseen = UNSEEN if pairs[k].sum() == GRAINS[1] and grainy < level else 1.0
    return unseen * (level + grainy), grainy / (level + grainy), tuple(pairs[k].tolist())


@cache
def _grain_spectra(length: int) -> np.ndarray:
    """For each grain ρ, the power in each cosine of unit noise that correlates by ρ^(lag²)."""
    lags, basis = np.subtract.outer(np.arange(length), np.arange(length)), cosines(length)
    return ((basis @ GRAINS[:, None, None] ** (lags**2)) * basis).sum(axis=2)


def between_planes(coefficients: np.ndarray, flat: np.ndarray, behind: np.ndarray) -> float:
    """The correlation of the noise in adjacent planes, or 0 if it is slight."""
    flat = flat[behind[flat] >= 0]
    if len(flat) < FEWEST:
        return 0.0
    here, there = (np.sign(coefficients[index]) for index in (flat, behind[flat]))
    # The correlation of Gaussian values follows from how often their signs agree.
    correlation = math.sin(math.pi / 2 * float((here * there).mean()))
    return min(correlation, WIDEST_GRAIN) if correlation > GRAINS[1] else 0.0
