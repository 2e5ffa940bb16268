"""What detectors, and the programs after them, make of a scene."""

import numpy as np
from numpy.random import Generator
from scenes import between
from scipy import fft, ndimage
from scipy.special import i0e, i1e, ndtri

Pair = tuple[np.ndarray, np.ndarray]
_QUANTILES = ndtri((np.arange(24) + 0.5) / 24).astype("f4")


def expose(rng: Generator, scene: np.ndarray, photographic: bool, volume: bool) -> Pair:
    """A noisy image, and the mean of many such."""
    if rng.random() < (0.7 if photographic else 0.2):
        clean = scene / between(rng, *((0.012, 0.2) if photographic else (0.02, 0.9)))
        noise, sigma = rng.standard_normal(scene.shape, "f4"), np.ones(1, "f4")
        if rng.random() < (0.25 if volume else 0.04):
            return _magnitude(rng, (clean - np.quantile(clean, rng.uniform(0, 0.5))).clip(0))
    else:
        clean = scene * between(rng, *((1.0, 200) if rng.random() < 0.85 else (100, 3000)))
        counts, excess = rng.poisson(clean), rng.choice([0, between(rng, 0.05, 1)])
        if excess:  # a multiplier's gain varies from photon to photon
            counts = rng.gamma(counts / excess, excess)
        read = rng.choice([0, between(rng, 0.1, 5)], p=[0.3, 0.7])
        noise = counts - clean + read * rng.standard_normal(scene.shape)
        sigma = np.sqrt(clean * (1 + excess) + read**2)
    noisy = clean + _correlated(rng, noise.astype("f4"), volume)
    if rng.random() < 0.3 and clean.max() > 3:
        noisy, clean = _converted(rng, noisy, clean, sigma)
    if rng.random() < 0.1:
        noisy, clean = _resampled(rng, noisy, clean, volume)
    if rng.random() < 0.03:  # padding
        edge = rng.integers(8, scene.shape[-1] // 2)
        noisy[..., :edge] = clean[..., :edge] = 0
    return noisy.astype("f4"), clean.astype("f4")


def _magnitude(rng: Generator, signal: np.ndarray) -> Pair:
    real, imaginary = rng.standard_normal((2, *signal.shape), "f4")
    x = signal**2 / 4
    mean = np.sqrt(np.pi / 2) * ((1 + 2 * x) * i0e(x) + 2 * x * i1e(x))
    return np.hypot(signal + real, imaginary), mean


def _correlated(rng: Generator, noise: np.ndarray, volume: bool) -> np.ndarray:
    """With the same variance: white, smeared along the scan, in grains, or sharpened."""

    def blurred(x: np.ndarray, *widths: float) -> np.ndarray:
        return ndimage.gaussian_filter(x, (0,) * (x.ndim - len(widths)) + widths)

    kind, width = rng.choice(5, p=[0.6, 0.14, 0.2, 0.03, 0.03]), between(rng, 0.5, 1.15)
    if kind == 1:
        shaped = blurred(noise, between(rng, 0.33, 0.6))
    elif kind == 2:  # from a Gaussian spectrum to a flat-topped one, as after demosaicing
        y, x = (2 * np.pi * fft.fftfreq(n) * width for n in noise.shape[-2:])
        radius = np.hypot.outer(y * between(rng, 0.85, 1.15), x[: len(x) // 2 + 1])
        gain = np.exp(-0.5 * radius ** rng.choice([2, between(rng, 2, 6)]))
        gain += rng.choice([0, 0, 0, between(rng, 0.1, 0.8)]) * np.exp(-2 * radius**2)
        gain = np.hypot(gain, rng.choice([0, between(rng, 0.03, 0.25)]))
        shaped = fft.irfft2(fft.rfft2(noise) * gain, noise.shape[-2:])
    elif kind == 3:
        shaped = noise - rng.uniform(0.1, 0.5) * blurred(noise, width, width)
    elif kind == 4 and volume:
        shaped = blurred(noise, width, *[width * rng.integers(2)] * 2)
    else:
        return noise
    return shaped * noise.std() / (shaped.std() + 1e-9)


def _converted(rng: Generator, noisy: np.ndarray, clean: np.ndarray, sigma: np.ndarray) -> Pair:
    """Clipped at either end, and perhaps given a gamma."""
    low = np.quantile(noisy, rng.choice([0, between(rng, 0.005, 0.4)]))
    high = np.quantile(noisy, 1 - between(rng, 0.001, 0.15)) + 1e-3
    gamma = rng.choice([1, rng.uniform(0.45, 1)], p=[0.8, 0.2])

    def convert(x: np.ndarray) -> np.ndarray:
        return ((x - low) / (high - low)).clip(0, 1) ** gamma

    if np.median(clean / sigma) < 1.5:  # so few photons are far from Gaussian
        return noisy, clean
    return convert(noisy), sum(convert(clean + q * sigma) for q in _QUANTILES) / len(_QUANTILES)


def _resampled(rng: Generator, noisy: np.ndarray, clean: np.ndarray, volume: bool) -> Pair:
    """Enlarged or shifted, as by registration or export."""
    zoom, order = rng.choice([1.02, 2, 2, 3, between(rng, 1.2, 4)]), rng.choice([0, 1, 1, 1, 3])
    along = [[volume and rng.random() < 0.6] * (noisy.ndim - 2), [rng.random() < 0.85, True]]
    factors = np.where(np.concatenate(along), 1 / zoom, 1)
    offset = factors * rng.uniform(0, 1, noisy.ndim) * (factors < 1)
    order = min(order, 1) if noisy.ndim > 2 else order
    options = {"order": order, "mode": "mirror"}
    first, second = (
        ndimage.affine_transform(x, factors, offset, **options) for x in (noisy, clean)
    )
    return first, second
