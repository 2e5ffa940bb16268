"""The power spectrum of the noise, and the correlation between neighbours that it implies."""

import math
from functools import cache
from itertools import product

import numpy as np

from .patches import MIN_PATCHES, Patches, cosines, products, trimmed

#: The values of `Noise.grain` that are tried along each axis of a plane, and its upper limit.
GRAINS = np.array([0, 0.3, 0.45, 0.55, 0.65, 0.72, 0.79])
MAX_GRAIN = 0.95
#: Weak correlation along one axis only indicates a scanning detector. Flat patches miss its rare
#: spikes, so its variance is multiplied by this.
SCANNER_EXCESS = 1.08


def flat_spectrum(coefficients: np.ndarray, patches: Patches) -> tuple[np.ndarray, np.ndarray]:
    """The mean power at each frequency in the flattest patches, and which patches those are.

    To avoid a selection bias, each half of the frequencies selects the patches for the other half.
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
        flat = trimmed(np.argsort(picking)[:few], other)
        spectrum[measured] = power[flat].mean(axis=0)[measured]
    return spectrum, flat


def fit_spectrum(spectrum: np.ndarray, patches: Patches) -> tuple[float, float, tuple[float, ...]]:
    """(variance, share, grain): fit a spectrum as white noise + correlated noise + image detail.

    Correlated noise has a Gaussian spectrum, and detail has one of 1/frequency².
    """
    _, middle, finest = (patches.bands @ spectrum).tolist()
    # Texture raises the middle band first, so that band may add only 3 %, its sampling error.
    white, radius = min((middle + finest) / 2, 1.03 * finest), patches.radius
    if len(spectrum) < 15 or len(patches) < 2 * MIN_PATCHES or spectrum.min() <= 0:
        return white, 0.0, (0.0, 0.0)
    along = map(_grain_spectra, patches.shape)
    grains = np.einsum("ik,jl->ijkl", *along).reshape(len(GRAINS) ** 2, -1)[1:, 1:]
    parts = np.stack(np.broadcast_arrays(1.0, grains, radius**-2), axis=-1) / spectrum[:, None]

    # Non-negative least squares on the relative error, by solving for every subset of the parts.
    subsets = np.array(list(product([1, 0], repeat=3))[:-1])[:, None, :]
    normal = (parts.swapaxes(1, 2) @ parts) * subsets[..., None] * subsets[..., None, :]
    moments = parts.sum(axis=1) * subsets
    normal += np.eye(3) * (1e-9 * normal + (1 - subsets[..., None]))
    amounts = np.linalg.solve(normal, moments[..., None])[..., 0]
    misfit = np.where(amounts.min(axis=-1) < 0, np.inf, len(spectrum) - (amounts * moments).sum(-1))
    # Detail resembles strongly correlated noise, so fits with such noise are penalised.
    pairs = np.array(list(product(GRAINS, repeat=2))[1:])
    misfit *= np.where(subsets[..., 1], np.where(pairs.max(axis=1) > GRAINS[1], 2, 1.12), 1)
    subset, k = np.unravel_index(np.argmin(misfit), misfit.shape)
    level, grainy, detail = amounts[subset, k].tolist()
    if not grainy:
        # In a clean image even the highest band is mostly detail: count only its white part.
        falling = detail * float(patches.bands[2] @ radius**-2)
        return min(white, 1.25 * finest * level / (level + falling)), 0.0, (0.0, 0.0)
    if pairs[k].tolist() == [GRAINS[1]] * 2 and 5 * grainy < level:  # fine texture, not noise
        return finest, 0.0, (0.0, 0.0)
    excess = SCANNER_EXCESS if pairs[k].sum() == GRAINS[1] and grainy < level else 1.0
    return excess * (level + grainy), grainy / (level + grainy), tuple(pairs[k].tolist())


@cache
def _grain_spectra(length: int) -> np.ndarray:
    """For each grain ρ, the power in each cosine of unit noise that correlates by ρ^(lag²)."""
    lags, basis = np.subtract.outer(np.arange(length), np.arange(length)), cosines(length)
    return ((basis @ GRAINS[:, None, None] ** (lags**2)) * basis).sum(axis=2)


def between_planes(coefficients: np.ndarray, flat: np.ndarray, next_plane: np.ndarray) -> float:
    """The correlation of the noise in adjacent planes, or 0 if it is slight."""
    flat = flat[next_plane[flat] >= 0]
    if len(flat) < MIN_PATCHES:
        return 0.0
    here, there = (np.sign(coefficients[index]) for index in (flat, next_plane[flat]))
    # The correlation of Gaussian values follows from how often their signs agree.
    correlation = math.sin(math.pi / 2 * float((here * there).mean()))
    return min(correlation, MAX_GRAIN) if correlation > GRAINS[1] else 0.0
