"""Simulated fluorescence images, so that the plugin can be tried without a download."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, signal
from scipy.spatial import KDTree
from scipy.special import expit

from . import OpticalPSF
from .engine import Layout, kernels_of

#: The camera, in counts: for each photon, in the dark, and of read noise.
GAIN, OFFSET, READ_NOISE = 40.0, 400.0, 45.0
#: The microscope of `filaments`, in micrometres.
OBJECTIVE, VOXEL = OpticalPSF(1.1, 0.52, 1.33, "widefield"), (0.3, 0.13, 0.13)


@dataclass(frozen=True)
class Sample:
    """A 16-bit exposure, and the `clean` image that the mean of many would approach."""

    noisy: np.ndarray
    clean: np.ndarray
    spacing: tuple[float, ...]


def cells(size: int = 512, seed: int = 0) -> Sample:
    """A patchy sheet of cells, with nuclei, nucleoli and vesicles."""
    rng = np.random.default_rng(seed)
    shape = (size, size)
    centres = _scatter(rng, shape, gap=78)
    points = _warped_grid(rng, shape, (1, 1), by=4, over=22)
    distances, nearest = KDTree(centres).query(points, k=2)
    near, far, owner = distances[..., 0], distances[..., 1], nearest[..., 0]

    # The depth inside a cell, which ends at a neighbour or at its own radius, with round corners.
    radius = rng.uniform(46, 62, len(centres))[owner]
    depth = -4 * np.logaddexp(-(far - near - 5) / 8, -(radius - near) / 4)
    cytoplasm = rng.uniform(7, 17, len(centres))[owner] * (1 + 0.08 * _texture(rng, shape, 6))
    spots = ndimage.gaussian_filter((rng.random(shape) < 6e-4).astype(float), 1.8)
    photons = expit(2 * depth) * (cytoplasm + 520 * spots)

    nucleus = _ellipsoids(rng, points - centres[owner], owner, radii=(15, 23))
    chromatin = rng.uniform(28, 42, len(centres))[owner] * _chromatin(rng, shape, (1, 1))
    return _expose(rng, 1.5 + photons + nucleus * (chromatin - photons), (1.0, 1.0))


def nuclei(shape: tuple[int, int, int] = (32, 192, 192), seed: int = 0) -> Sample:
    """A stack of nuclei, whose planes are three pixels apart."""
    rng = np.random.default_rng(seed)
    spacing = (3.0, 1.0, 1.0)
    centres = _scatter(rng, tuple(np.multiply(shape, spacing)), gap=36)
    points = _warped_grid(rng, shape, spacing, by=1.2, over=12)
    owner = KDTree(centres).query(points)[1]
    inside = _ellipsoids(rng, points - centres[owner], owner, radii=(14, 20))
    chromatin = rng.uniform(14, 26, len(centres))[owner] * _chromatin(rng, shape, spacing)
    return _expose(rng, 2 + inside * chromatin, spacing)


def filaments(shape: tuple[int, int, int] = (24, 128, 128), seed: int = 0) -> Sample:
    """Fibres and hollow vesicles in the haze of a wide-field microscope. `clean` has no blur."""
    rng = np.random.default_rng(seed)
    extent, dye = np.multiply(shape, VOXEL), np.zeros(shape)
    for _ in range(max(shape[1] * shape[2] // 900, 2)):
        start = rng.uniform(extent * (0.3, 0.1, 0.1), extent * (0.7, 0.9, 0.9))
        heading = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.02, 500))
        steps = np.stack([np.full(500, rng.normal(0, 0.06)), np.sin(heading), np.cos(heading)], 1)
        fibre = start + 0.02 * np.cumsum(steps, axis=0)
        directions = rng.normal(size=(300, 3))
        shell = rng.uniform(0.3, 0.5) * directions / np.linalg.norm(directions, axis=1)[:, None]
        points = np.concatenate([fibre, fibre[150] + (0, 0.7, 0.7) + shell])
        counts = np.histogramdd(points, shape, [(0, length) for length in extent])[0]
        dye += rng.uniform(500, 1200) * counts
    dye = ndimage.gaussian_filter(dye, (0.4, 0.7, 0.7))
    (kernel,) = kernels_of(OBJECTIVE, Layout.of(shape, "ZYX", VOXEL))
    light = signal.fftconvolve(dye, kernel, "same").clip(0)
    clean = (GAIN * dye * light.sum() / dye.sum() + OFFSET).astype(np.float32)
    return Sample(_counts(rng, light), clean, VOXEL)


def _expose(rng: np.random.Generator, photons: np.ndarray, spacing: tuple[float, ...]) -> Sample:
    """What a camera makes of the light, through optics that blur a little."""
    photons = ndimage.gaussian_filter(photons, 0.7 / np.array(spacing))
    return Sample(_counts(rng, photons), (GAIN * photons + OFFSET).astype(np.float32), spacing)


def _counts(rng: np.random.Generator, photons: np.ndarray) -> np.ndarray:
    counts = GAIN * rng.poisson(photons) + rng.normal(OFFSET, READ_NOISE, photons.shape)
    return counts.round().clip(0).astype(np.uint16)


def _scatter(rng: np.random.Generator, extent: tuple[float, ...], gap: float) -> np.ndarray:
    """Random points, no two of them closer than `gap`."""
    points, *candidates = rng.uniform(0, extent, (2000, 1, len(extent)))
    for candidate in candidates:
        if np.linalg.norm(points - candidate, axis=1).min() >= gap:
            points = np.concatenate([points, candidate])
    return points


def _texture(rng: np.random.Generator, shape: tuple[int, ...], grain: ArrayLike) -> np.ndarray:
    """Smooth noise of unit variance."""
    field = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), grain, mode="wrap")
    return (field - field.mean()) / field.std()


def _warped_grid(
    rng: np.random.Generator,
    shape: tuple[int, ...],
    spacing: tuple[float, ...],
    by: float,
    over: float,
) -> np.ndarray:
    """Each voxel's position, moved a little so that no outline is straight."""
    shifts = [by * _texture(rng, shape, over / np.array(spacing)) for _ in shape]
    return np.stack(list(np.indices(shape)), axis=-1) * spacing + np.stack(shifts, axis=-1)


def _ellipsoids(
    rng: np.random.Generator, offsets: np.ndarray, owner: np.ndarray, radii: tuple[float, float]
) -> np.ndarray:
    """1 inside an ellipsoid about each centre, and 0 outside."""
    count, ndim = owner.max() + 1, owner.ndim
    turns = np.linalg.qr(rng.normal(size=(count, ndim, ndim)))[0]
    to_sphere = (turns / rng.uniform(*radii, (count, 1, ndim))).astype(np.float32)
    radius = np.linalg.norm(np.einsum("...i,...ij->...j", offsets, to_sphere[owner]), axis=-1)
    return expit(40 * (1 - radius))


def _chromatin(
    rng: np.random.Generator, shape: tuple[int, ...], spacing: tuple[float, ...]
) -> np.ndarray:
    """The relative brightness within nuclei: mottled, with dark nucleoli."""
    mottle, blobs = (_texture(rng, shape, grain / np.array(spacing)) for grain in (2.5, 4))
    return (1 + 0.06 * mottle) * (1 - 0.45 * expit(10 * (blobs - 1.5)))
