"""Generated nuclei and tissue, each with its true labels."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.segmentation import find_boundaries

#: One seed in four gives rods, such as bacteria, which have no neck however long they are.
RODS = 3


def field(rng: np.random.Generator, shape: tuple[int, ...], length: object) -> np.ndarray:
    """Random values with a standard deviation of 1, which vary over about `length` points."""
    spectrum = ndimage.fourier_gaussian(np.fft.fftn(rng.normal(size=shape)), length)
    values = np.fft.ifftn(spectrum).real
    return (values - values.mean()) / values.std()


def nuclei(seed: int, side: int = 256) -> tuple[np.ndarray, np.ndarray]:
    """Ellipses or rods of unequal size and brightness, many of which touch, in photon noise."""
    rng = np.random.default_rng(seed)
    y, x = np.indices((side, side))
    radius, variety, texture = rng.uniform(6, 20), rng.uniform(0.05, 0.4), rng.uniform(0, 0.25)
    rods = seed % 4 == RODS
    nearest, truth = np.ones((side, side)), np.zeros((side, side), int)
    for _ in range(int(0.15 * (side / radius) ** 2)):
        size, stretch = radius * rng.lognormal(0, variety), 1 + rng.exponential(0.2)
        offset = y - rng.uniform(0, side) + 1j * (x - rng.uniform(0, side))
        offset *= np.exp(1j * rng.uniform(0, np.pi)) / size
        reach = np.hypot(offset.real / stretch, offset.imag * stretch)
        if rods:
            reach = np.hypot(np.maximum(abs(offset.real) - stretch**2, 0), offset.imag) / 0.45
        if not truth[reach < 0.7].any():
            truth[reach < nearest] = truth.max() + 1
            nearest = np.minimum(nearest, reach)
    light = rng.lognormal(0, variety, truth.max() + 1)[truth] * (truth > 0)
    light *= np.exp(texture * field(rng, truth.shape, radius / 6))
    photons = rng.uniform(10, 200) * (0.1 + ndimage.gaussian_filter(light, rng.uniform(0.5, 1.5)))
    return rng.poisson(photons).astype(np.float32), truth


def tissue(
    seed: int,
    shape: tuple[int, ...],
    diameter: float,
    photons: float,
    spacing: tuple[float, ...] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Cells of unequal size with wavy, unevenly stained walls, and `photons` on a typical wall.

    The cytoplasm has a brightness of its own in each cell, and vesicles. The light is uneven.
    """
    rng = np.random.default_rng(seed)
    steps = np.array(spacing or [1.0] * len(shape))
    count = round(np.prod(shape * steps / diameter))
    centres: list[np.ndarray] = []
    while len(centres) < count:
        centre = rng.uniform(0, shape * steps)
        if not centres or np.linalg.norm(centres - centre, axis=1).min() > diameter / 2:
            centres.append(centre)
    waves = [diameter / 12 * field(rng, shape, diameter / 2 / steps) for _ in shape]
    truth = (
        1 + KDTree(centres).query(np.stack(np.indices(shape), -1) * steps + np.stack(waves, -1))[1]
    )

    stain = np.exp(0.4 * field(rng, shape, diameter / 5 / steps))
    walls = ndimage.gaussian_filter(stain * find_boundaries(truth), 1 / steps) / 0.7
    vesicles = ndimage.gaussian_filter(1.0 * (rng.random(shape) < count / truth.size), 1.2 / steps)
    inside = rng.uniform(0.1, 0.3, count + 1)[truth] + vesicles / np.quantile(vesicles, 0.9999)
    light = np.exp(0.3 * field(rng, shape, max(shape * steps) / 5 / steps))
    return rng.poisson(photons * light * (walls + inside)).astype(np.float32), truth
