"""Small generated images, and the models that the tests run on them."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

import napari_pam as pam

WEIGHTED = [
    kind(mu, lam, isotropic)
    for kind, mu, lam in [
        (pam.GemanReynolds, 3, 0.05),
        (pam.GemanMcClure, 0.02, 0.005),
        (pam.HebertLeahy, 0.005, 0.001),
    ]
    for isotropic in (False, True)
]
MODELS = [
    *WEIGHTED,
    pam.GemanYang(3, 0.01),
    pam.GemanYang(3, 0.01, isotropic=True),
    pam.MumfordShah(20, 0.1, 0.3),
]


def model_id(model):
    return model.name + "-isotropic" * model.isotropic


def blobs(shape=(128, 128), seed=0, size=5):
    """Flat shapes with sharp borders on a gentle slope, within [0.15, 0.85]."""
    field = gaussian_filter(np.random.default_rng(seed).normal(size=shape), size)
    slope = np.linspace(0, 0.1, shape[-1])
    return 0.15 + slope + 0.3 * (field > 0) + 0.3 * (field > field.std())


def discs(radius=12, side=256):
    """1 within discs on a grid of 64, and 0 elsewhere."""
    y, x = np.indices((side, side)) % 64 - 32
    return 1.0 * (np.hypot(y, x) <= radius)


def noisy(image, sigma=0.1, seed=1):
    return image + np.random.default_rng(seed).normal(0, sigma, image.shape)


def photons(image, gain, offset=0, read=0, seed=1):
    """`image` as a detector sees it: its variance is gain·image + read²."""
    random = np.random.default_rng(seed)
    return offset + gain * random.poisson(image / gain) + random.normal(0, read, image.shape)


def grainy(shape, width, seed=1):
    """Unit noise that was blurred: neighbours correlate by about exp(−1/4·width²)."""
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=shape), width)
    return noise / noise.std()


def both_modes(image, **options):
    """`denoise` with and without the refinement, from one search for the solver's parameters."""
    best = pam.denoise(image, **options)
    settings = deepcopy(best.settings)
    for channel in settings["channels"]:
        channel.pop("refinement", None)
    return best, pam.replay(image, settings)


def rms(difference):
    return float(np.sqrt(np.mean(np.square(difference, dtype=float))))


def decibels(worse, better, clean):
    """How much nearer to `clean` the second image is than the first."""
    return 20 * np.log10(rms(worse - clean) / rms(better - clean))


def best_blur(image, clean):
    blurs = (gaussian_filter(1.0 * image, width) for width in np.geomspace(0.5, 8, 13))
    return min(blurs, key=lambda blurred: rms(blurred - clean))


def spotted(shape, count, sigma=1.4, height=80.0, background=20.0, seed=0, gap=5):
    """Gaussian spots in photon noise, `gap` standard deviations apart, and their centres."""
    random, sigma, centres = np.random.default_rng(seed), np.broadcast_to(sigma, len(shape)), []
    while len(centres) < count:
        centre = random.uniform(3 * sigma, np.array(shape) - 1 - 3 * sigma)
        if all(np.linalg.norm((centre - other) / sigma) > gap for other in centres):
            centres.append(centre)
    clean, grid = np.zeros(shape) + background, np.ogrid[tuple(map(slice, shape))]
    for centre, own in zip(centres, np.broadcast_to(height, count), strict=True):
        squares = sum(((x - c) / s) ** 2 for x, c, s in zip(grid, centre, sigma, strict=True))
        clean += own * np.exp(-squares / 2)
    return random.poisson(clean).astype(np.float32), np.reshape(centres, (count, len(shape)))


class StainedCells(NamedTuple):
    image: np.ndarray  # nuclei, a protein in nucleus and cytoplasm, and spots in the nuclei
    centres: np.ndarray
    ratios: np.ndarray  # of the protein, nucleus over cytoplasm
    counts: np.ndarray
    offset: int = 100


def stained_cells(seed=0, blur=1.0, light=1.0):
    """Three rows of four cells in photon noise. The frame cuts the last nucleus of each row."""
    rng, (y, x) = np.random.default_rng(seed), np.indices((168, 204))
    centres = 28 + 56 * np.argwhere(np.ones((3, 4))) + rng.integers(-2, 3, (12, 2))
    ratios, counts = rng.uniform(0.5, 3, 12), rng.integers(0, 5, 12) * (centres[:, 1] < 180)
    clean = np.zeros((3, *y.shape))
    for (row, column), ratio, count in zip(centres, ratios, counts, strict=True):
        distance = np.hypot(y - row, x - column)
        nucleus = distance < rng.uniform(12, 15)
        clean[0] += 200 * nucleus
        clean[1] += rng.uniform(200, 400) * np.where(nucleus, ratio, distance < 25)
        clean[2] += 20 * nucleus
        for angle in rng.uniform(0, 7) + np.pi / 2 * np.arange(count):
            away = np.hypot(y - row - 6 * np.sin(angle), x - column - 6 * np.cos(angle))
            clean[2] += 300 * np.exp(-(away**2) / 2)
    photons = rng.poisson(light * (5 + gaussian_filter(clean, (0, blur, blur))))
    return StainedCells((95 + photons).astype(np.uint16), centres, ratios, counts)
