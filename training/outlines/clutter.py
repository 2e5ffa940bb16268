"""What surrounds the objects in a real frame, and is none: wide empty ground, glow and dirt."""

import numpy as np
from scipy import ndimage

from .canvas import Canvas
from .layouts import Layout


def cleared(c: Canvas, layout: Layout) -> Layout:
    """With objects only in islands, or in a band as at the surface of an embryo."""
    land = c.field(c.between(22, 45)) - c.between(-0.5, 0.8)
    if c.chance(0.35):
        land = c.between(0.35, 0.8) - np.abs(land)
    kept = np.bincount(layout.labels.ravel(), land.ravel(), layout.count + 1) > 0
    labels = layout.labels * kept[layout.labels]
    return Layout(c, labels, layout.layers * (labels > 0))


def dirt(c: Canvas, size: float) -> np.ndarray:
    """Faint things of no clear shape: shading, smears, dust, and a line from the camera."""
    image = c.scale(0.005, 0.1) * c.field(size * c.scale(0.6, 2.5), c.scale(1, 3))
    if c.chance(0.5):
        smears = (c.roughness() + c.field(size / 2, c.scale(1, 4)) - c.between(1, 3)).clip(0)
        image += c.scale(0.008, 0.07) * smears
    if c.chance(0.5):
        dust = c.spots(size * c.between(0.05, 0.16), c.between(1.6, 2.8))
        image += c.scale(0.01, 0.09) * c.blur(
            dust * np.exp(0.5 * c.field(1.5)), c.between(0.5, 1.5)
        )
    if c.chance(0.12):
        line = np.zeros(c.shape[-1], np.float32)
        line[c.rng.integers(len(line))] = c.scale(0.1, 1.5)
        image += ndimage.gaussian_filter1d(line, c.between(0.3, 1))
    return image


def glow(c: Canvas, image: np.ndarray, size: float) -> np.ndarray:
    """Fluorescence in a thick specimen: the objects dim and blur as they sink into its haze."""
    sunk = (np.tanh(c.between(0.7, 2.5) * c.field(30) - c.between(0, 1)) + 1) / 2
    soft = c.blur(image, size * c.between(0.08, 0.17), 2)
    image = image + sunk * (c.between(0.25, 0.8) * soft - image)
    haze = c.between(0.2, 1.5) * c.blur(image, size * c.between(0.4, 1.5), 2)
    return image + haze + c.scale(0.1, 1.5) * sunk * (1 + c.scale(0.01, 0.08) * c.field(size / 3))
