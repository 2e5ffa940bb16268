"""What detectors, and the programs after them, make of a scene."""

import numpy as np
from numpy.random import Generator
from scenes import between, field
from scipy import fft, ndimage
from scipy.special import expit, i0e, i1e, ndtri, poch

Pair = tuple[np.ndarray, np.ndarray]
_QUANTILES = ndtri((np.arange(24) + 0.5) / 24).astype("f4")
#: For each kind of scene, the percentage of exposures by each instrument in `expose`.
ODDS = {
    "dead_leaves": (76, 14, 4, 3, 2, 1),
    "fluorescence": (14, 82, 2, 1, 0, 1),
    "anatomy": (8, 4, 38, 18, 22, 10),
    "micrograph": (35, 45, 18, 0, 2, 0),
    "plain": (40, 35, 8, 7, 4, 6),
}


def expose(rng: Generator, scene: np.ndarray, kind: str, volume: bool) -> Pair:
    """A noisy image of a scene of some kind, and the mean of many such."""
    instruments = [_additive, _counted, _projected, _magnitude, _speckled, _emitted]
    instrument = rng.choice(instruments, p=np.divide(ODDS[kind], 100))
    noisy, clean = instrument(rng, scene, kind == "dead_leaves", volume)
    if rng.random() < 0.1:
        noisy, clean = _resampled(rng, noisy, clean, volume)
    if rng.random() < 0.03:  # padding
        edge = rng.integers(8, scene.shape[-1] // 2)
        noisy[..., :edge] = clean[..., :edge] = 0
    return noisy.astype("f4"), clean.astype("f4")


def _scaled(rng: Generator, scene: np.ndarray, sharp: bool) -> np.ndarray:
    """In units of a noise that suits it."""
    return scene / between(rng, *((0.015, 0.25) if sharp else (0.02, 0.9)))


def _uneven(rng: Generator, shape: tuple[int, ...], chance: float) -> np.ndarray:
    """A factor on the noise that may vary over the plane, as after correcting for shading."""
    spread = rng.uniform(0.1, 0.5) * (rng.random() < chance)
    return np.exp(spread * field(rng, shape[-2:], (1, 1), between(rng, 15, 60)))


def _additive(rng: Generator, scene: np.ndarray, sharp: bool, volume: bool) -> Pair:
    clean, sigma = _scaled(rng, scene, sharp), _uneven(rng, scene.shape, 0.08)
    noise = rng.standard_normal(scene.shape, "f4")
    noise = noise if sharp and rng.random() < 0.6 else _correlated(rng, noise, volume)
    return _converted(rng, clean + sigma * noise, clean, sigma)


def _counted(rng: Generator, scene: np.ndarray, sharp: bool, volume: bool) -> Pair:
    """Photons on a camera or a multiplier."""
    clean = scene * between(rng, *((1.0, 200) if rng.random() < 0.88 else (100, 3000)))
    counts, excess = rng.poisson(clean), rng.choice([0, between(rng, 0.05, 1)])
    if excess:  # a multiplier's gain varies from photon to photon
        counts = rng.gamma(counts / excess, excess)
    read = rng.choice([0, between(rng, 0.1, 5)], p=[0.3, 0.7])
    electronic = rng.standard_normal(scene.shape)
    if rng.random() < 0.25:  # sCMOS: each pixel has its own amplifier, and a few are far noisier
        plane = scene.shape[-2:]
        faulty = rng.random(plane) < between(rng, 0.001, 0.02)
        electronic *= np.exp(rng.normal(0, 0.2, plane) + faulty * rng.uniform(0.7, 2, plane))
    if rng.random() < 0.15:  # line noise
        electronic += between(rng, 0.05, 0.5) * rng.standard_normal((*scene.shape[:-1], 1))
    noise = _correlated(rng, (counts - clean + read * electronic).astype("f4"), volume)
    return _converted(rng, clean + noise, clean, np.sqrt(clean * (1 + excess) + read**2))


def _projected(rng: Generator, scene: np.ndarray, sharp: bool, volume: bool) -> Pair:
    """Filtered back-projection: power rises with frequency, and dim rays leave streaks."""
    tilted = volume and rng.random() < 0.5  # a tilt series turns about Y, and misses a wedge
    axes = (-3, -1) if tilted else (-2, -1)
    lengths = [scene.shape[a] for a in axes]
    u, v = fft.fftfreq(lengths[0])[:, None], fft.rfftfreq(lengths[1])
    radius, angle = 2 * np.hypot(u, v), np.arctan2(u, v)
    gain = np.sqrt(radius + between(rng, 0.01, 0.3))
    gain *= np.exp(-0.5 * (radius / between(rng, 0.35, 1.5)) ** rng.uniform(2, 5))

    def filtered(x: np.ndarray, by: np.ndarray) -> np.ndarray:
        return fft.irfft2(fft.rfft2(x, axes=axes) * by.astype("f4"), lengths, axes)

    white = rng.standard_normal(scene.shape, "f4")
    if tilted:
        seen = (abs(angle) < rng.uniform(0.9, 1.3))[:, None]
        noise = filtered(white, gain[:, None] * seen)
        return (clean := filtered(_scaled(rng, scene, False), seen)) + noise / noise.std(), clean
    y, x = np.indices(lengths) - rng.uniform(0.2, 0.8, (2, 1, 1)) * np.reshape(lengths, (2, 1, 1))
    noise, streaks, fan = np.zeros_like(white), rng.uniform(0.05, 0.6), rng.uniform(0, 1)
    for turn in np.pi * (np.arange(8) + rng.random()) / 8:
        across = (y * np.sin(turn) + x * np.cos(turn)) / between(rng, 12, 60)
        rays = streaks * np.sin(across + rng.uniform(0, 7)) + streaks * rng.normal(0, 0.5)
        rays = rays + fan * np.exp(-np.square(across / 2))
        noise += np.exp(rays) * filtered(white, gain * np.cos(angle - turn) ** 14)
    clean = scene / between(rng, 0.012, 0.3)
    noisy = clean + noise / noise.std()
    return _converted(rng, noisy, clean, np.ones(1))


def _magnitude(rng: Generator, scene: np.ndarray, sharp: bool, volume: bool) -> Pair:
    """MRI. Parallel imaging makes the noise uneven, and a filter in k-space correlates it."""
    sigma = _uneven(rng, scene.shape, 0.6)
    signal = (scene - np.quantile(scene, rng.uniform(0, 0.3))).clip(0) / between(rng, 0.012, 0.3)
    parts = rng.standard_normal((2, *scene.shape), "f4")
    if rng.random() < 0.6:
        y, x = (2 * fft.fftfreq(n) / rng.uniform(0.6, 1.2) for n in scene.shape[-2:])
        parts = fft.ifft2(fft.fft2(parts) * expit(12 * (1 - np.hypot.outer(y, x)))).real
    real, imaginary = sigma * parts / parts.std()
    t = (signal / sigma) ** 2 / 4
    mean = sigma * np.sqrt(np.pi / 2) * ((1 + 2 * t) * i0e(t) + 2 * t * i1e(t))
    return np.hypot(signal + real, imaginary), mean


def _speckled(rng: Generator, scene: np.ndarray, sharp: bool, volume: bool) -> Pair:
    """OCT and ultrasound: coarse speckle over a finer noise floor, compressed for display."""
    power = between(rng, 3, 1000) * (scene / scene.max()) ** rng.uniform(1.5, 4)
    widths = (0,) * (scene.ndim - 1) + (between(rng, 0.35, 1.1), between(rng, 0.3, 1.1))
    looks, exponent = rng.choice([1, 1, 1, 2, 4]), rng.choice([0.05, 0.25, 0.25, 0.5])
    waves, floor = rng.standard_normal((2, 2 * looks, *scene.shape), "f4")
    waves = ndimage.gaussian_filter(waves, widths)
    intensity = np.square(np.sqrt(power) * waves / waves.std() + floor).sum(axis=0) / 2
    return intensity**exponent, (power + 1) ** exponent * poch(looks, exponent)


def _emitted(rng: Generator, scene: np.ndarray, sharp: bool, volume: bool) -> Pair:
    """PET: iterative reconstruction leaves skewed noise that grows fast with the activity."""
    clean = ndimage.gaussian_filter(scene, between(rng, 0.5, 1.5))
    counts = between(rng, 1.5, 60) * clean ** rng.uniform(0, 1) + 0.05
    noise = clean * (rng.gamma(counts) / counts - 1)
    axes = range(-2 - volume, 0)
    return clean + ndimage.gaussian_filter(noise, between(rng, 0.3, 1.2), axes=axes), clean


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
    """Sometimes clipped at either end, and perhaps given a gamma."""
    if rng.random() < 0.75 or np.median(clean / sigma) < 1.5:  # few photons are far from Gaussian
        return noisy, clean
    low = np.quantile(noisy, rng.choice([0, between(rng, 0.005, 0.4)]))
    high = np.quantile(noisy, 1 - between(rng, 0.001, 0.15)) + 1e-3
    gamma = rng.choice([1, rng.uniform(0.45, 1)], p=[0.8, 0.2])

    def convert(x: np.ndarray) -> np.ndarray:
        return ((x - low) / (high - low)).clip(0, 1) ** gamma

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
