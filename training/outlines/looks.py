"""How a layout looks under a microscope, before blur and noise.

Objects, or their walls, are bright and have a contrast of about 1: a stain or a phase image is
drawn as its negative, as the network will see it.
"""

import numpy as np
from scipy import ndimage
from skimage.segmentation import find_boundaries

from .canvas import Canvas
from .layouts import Layout, nuclei


def _chromatin(c: Canvas, layout: Layout, size: float) -> np.ndarray:
    """The inside of nuclei: grain, nucleoli, foci, and a rim that is brighter or darker."""
    roundness = c.between(0, 1) ** 1.5
    body = 1 - roundness + roundness * (layout.dome if c.chance(0.8) else layout.depth)
    body *= np.exp(c.scale(0.03, 0.42) * layout.each(0.4, 1.4) * c.texture(0.5, size / 7))
    if c.chance(0.45):
        nucleoli = c.spots(max(0.8, size * c.between(0.05, 0.13)), c.between(0.9, 2))
        body *= 1 - c.between(0.3, 1) * nucleoli * np.clip(4 * layout.depth - 0.6, 0, 1)
    if c.chance(0.3):
        foci = c.spots(max(0.6, size * c.between(0.02, 0.08)), c.between(1, 2.4))
        body *= 1 + c.scale(0.4, 4) * foci * layout.each(-0.5, 1).clip(0)
    if c.chance(0.2):
        body *= 1 + c.scale(0.2, 2) * layout.each(0, 1) * layout.rim(c.scale(1, 3))
    if c.chance(0.55):
        body *= 1 - c.between(0, 0.8) * layout.rim(c.scale(0.7, 1.8))
    return body * layout.inside


def _normalised(image: np.ndarray, layout: Layout) -> np.ndarray:
    return image / max(np.median(image[layout.inside]), 1e-3) if layout.count else image


def _debris(c: Canvas, size: float) -> np.ndarray:
    """Specks that are far smaller than the objects."""
    sigma = max(0.5, size * c.between(0.02, 0.06))
    seeds = c.rng.random(c.shape, np.float32) < c.scale(1e-4, 3e-3) / c.ndim
    specks = c.blur(seeds * np.exp(0.6 * c.white()), sigma)
    return specks / max(float(specks.max()), 1e-6)


def fluorescence(c: Canvas, layout: Layout, size: float) -> np.ndarray:
    """Stained nuclei or rods, with haze, cytoplasm and objects out of focus."""
    image = _chromatin(c, layout, size) * layout.gains(c.scale(0.05, 0.65))
    if c.chance(0.15):
        image *= np.where(layout.each(0, 1) < c.scale(0.05, 0.5), c.scale(2, 15), 1)
    image *= 1 + c.between(0, 1) * c.chance(0.6) * (layout.layers > 1)
    image = _normalised(image, layout)
    if c.chance(0.6):
        image += c.scale(0.05, 2.5) * c.blur(image, size * c.between(0.15, 0.8), 2)
    if c.chance(0.45):
        image += c.scale(0.02, 0.3) * (c.roughness() + 0.7).clip(0) * (1 - 0.6 * layout.inside)
    if c.chance(0.2):
        elsewhere = np.roll(layout.inside[..., ::-1, :], 50, -1)
        image += c.scale(0.1, 0.6) * c.blur(elsewhere, size * c.between(0.2, 0.4))
    if c.chance(0.15):  # the specimen's own glow, which ends at its border
        glow = np.tanh(c.scale(1, 8) * c.field(30)) + 1
        image += c.scale(0.1, 1.2) * glow * (1 + c.scale(0.02, 0.2) * c.texture(1, 4))
    if c.chance(0.12):  # stained fibres or walls
        sheets = np.exp(-np.minimum((c.field(1.3 * size) / c.between(0.03, 0.08)) ** 2, 30))
        image += c.scale(0.3, 2) * sheets * c.spots(size, 0.3) * ~layout.inside
    if c.chance(0.25) and size > 11:
        image += c.scale(0.4, 4) * _debris(c, size)
    return image


def faint(c: Canvas, layout: Layout, size: float) -> np.ndarray:
    """Nuclei on a plain ground, which the camera will all but drown in noise."""
    image = layout.inside * (1 + c.between(0, 2) * layout.dome) * layout.gains(c.between(0.1, 0.45))
    return _normalised(image * np.exp(c.between(0, 0.15) * c.texture(0.7, 3)), layout)


def cytoplasm(c: Canvas, layout: Layout, size: float) -> np.ndarray:
    """Whole fluorescent cells, which are brightest where they are thick."""
    thickness = c.blur(layout.depth, 1 + size / 15) ** c.between(0.8, 2.5)
    margin = c.scale(0.1, 0.9)
    image = (margin + (1 - margin) * thickness) * layout.inside
    nucleus = c.blur(c.blur(layout.depth, size / 8) > c.between(0.45, 0.65), 0.7)
    image *= 1 + c.chance(0.6) * nucleus * (
        c.between(-0.85, 0) if c.chance(0.4) else c.scale(0.3, 4)
    )
    image *= np.exp(c.scale(0.05, 0.35) * c.texture(0.7, size / 2)) * layout.gains(
        c.scale(0.2, 0.8)
    )
    image *= 1 + c.between(-0.7, 0.6) * layout.rim(c.scale(0.8, 2))
    image = _normalised(image, layout) + c.chance(0.4) * c.scale(0.01, 0.1) * c.roughness()
    image += c.scale(0.02, 0.4) * c.blur(image, size * c.between(0.15, 0.6))
    return image + c.chance(0.4) * c.scale(0.5, 6) * _debris(c, size)


def histology(c: Canvas, layout: Layout, size: float) -> np.ndarray:
    """Haematoxylin in nuclei, amid fibres, cytoplasm and empty gaps that take less of it."""
    grain = c.scale(0.06, 0.4) * layout.each(0.4, 1.4) * c.texture(0.5, size / 8)
    hollow = c.between(0, 0.75) * layout.each(-0.6, 1).clip(0)  # vesicular nuclei
    body = np.exp(grain) * (1 - hollow * (1 - layout.rim(c.scale(1.2, 3))))
    body += c.between(0, 1) * c.spots(max(0.7, size * c.between(0.04, 0.08)), c.between(1.2, 2.2))
    body *= layout.gains(c.between(0.1, 0.45)) * (1 + c.between(0, 0.6) * (layout.layers > 1))
    body *= 1 - c.between(0, 0.5) * layout.rim(1.2)
    warped = np.moveaxis(c.points((c.between(2, 9), 18)), -1, 0)
    fibres = c.field(c.scale(0.6, 2), c.scale(1, 8))
    fibres = ndimage.map_coordinates(fibres, warped, order=1, mode="mirror")
    rough = c.roughness()
    stroma = np.exp(c.scale(0.05, 0.4) * fibres + c.between(0.02, 0.5) * rough)
    near = c.blur(layout.inside, size * c.between(0.12, 0.45))
    if c.chance(0.75):
        level = c.between(0.15, 0.55)
        gaps = c.field(c.scale(2, 12), c.scale(1, 3)) + c.between(0, 0.4) * fibres
        gaps -= c.between(0, 0.7) * rough + c.between(0, 3) * near + c.between(-0.3, 1.4)
        stroma *= 1 - c.between(0.5, 1) * np.clip(c.scale(0.7, 4) * gaps, 0, 1)
        if c.chance(0.4):  # cracks between cells
            stroma *= np.tanh(np.abs(c.field(size / 3) + 0.2 * rough) / c.between(0.1, 0.3))
        if c.chance(0.25):  # the cytoplasm has shrunk from some nuclei
            stroma *= 1 - layout.rim(c.between(2, 4)) * c.spots(size, 0.3)
    else:
        level = c.scale(0.01, 0.15)
    ground = stroma * (level + c.between(0, 0.6) * near * c.spots(size, c.between(-2, 1)))
    if c.chance(0.6):  # nuclei outside the section's focus, and red cells
        others = nuclei(c, size * c.between(0.4, 0.9), most=0.4)
        faint = c.blur(others.inside * others.each(0.2, 1), size * c.between(0.07, 0.22))
        ground += c.between(0.1, 0.4) * faint
    ground += c.chance(0.4) * c.scale(0.2, 1) * _debris(c, 1.5 * size)
    density = np.where(layout.inside, body * (1 - 0.6 * level) + 0.6 * level + 0.3 * ground, ground)
    if c.chance(0.5):
        defocus = c.spots(size, c.between(0, 1))
        density += defocus * (c.blur(density, c.between(1, 2)) - density)
    absorbed = -np.expm1(-c.scale(0.3, 2.5) * density)
    return _normalised(absorbed, layout)


def _contrast(c: Canvas, phase: np.ndarray, reach: float) -> np.ndarray:
    """Phase contrast, which loses the slow parts of a phase and so surrounds it with a halo."""
    near, share = c.blur(phase, reach), c.between(0.3, 1)
    return phase - c.between(0.7, 1.25) * (share * near + (1 - share) * c.blur(near, 2.5 * reach))


def phase_rods(c: Canvas, layout: Layout, size: float) -> np.ndarray:
    """Small, dense objects in phase contrast."""
    roundness = c.between(0.2, 1)
    phase = (1 - roundness + roundness * layout.dome) * layout.inside * layout.gains(0.08)
    phase *= np.exp(c.scale(0.03, 0.2) * c.texture(size / 10, size / 2))
    phase *= 1 - c.between(0.05, 0.6) * layout.rim(c.scale(0.8, 1.6))
    phase *= 1 - c.chance(0.3) * c.between(0, 0.4) * layout.depth**2
    phase += c.chance(0.3) * c.scale(0.1, 0.7) * _debris(c, size)
    image = _contrast(c, phase, size * c.scale(0.3, 1.3))
    if c.chance(0.5):  # the halo is brighter than the objects are dark
        bend = c.between(0.3, 1.5)
        image = -np.expm1(-bend * image) / bend
    return 1.5 * image + c.scale(0.004, 0.06) * c.texture(1, 8)


def phase_cells(c: Canvas, layout: Layout, size: float) -> np.ndarray:
    """Flat cells in phase contrast: faint margins, granules, nucleoli and uneven halos."""
    middle = c.blur(layout.depth, size / 10)
    thin = (size / 3 / layout.radii[layout.labels]).clip(0.4, 2.5)  # narrow cells stand higher
    phase = (c.between(0.15, 0.6) + c.between(0.2, 1.2) * middle) * thin * layout.gains(0.35)
    phase *= np.exp(c.between(0.1, 0.45) * c.field(size * c.between(0.2, 0.5)))
    nucleus = c.blur(middle > c.between(0.55, 0.7), 0.6)
    granules = c.scale(0.04, 0.25) * c.texture(0.5, 1.3) * (0.25 + middle) * (1 - 0.6 * nucleus)
    phase += granules + c.between(0.2, 0.9) * nucleus * (c.spots(0.9, 1.3) - c.between(0, 0.4))
    phase += c.between(0, 1.2) * layout.rim(c.between(1, 2.2)) * c.spots(c.scale(1.5, 5), 0.8)
    phase += c.between(0, 0.1) * c.field(0.7, 6)
    phase = phase * layout.inside + c.chance(0.8) * c.scale(0.2, 1.5) * _debris(c, size)
    phase += c.scale(0.02, 0.25) * c.spots(c.scale(0.6, 1.3), c.between(1.8, 3))
    image = _contrast(c, phase, c.scale(1.2, 5))
    if c.chance(0.5):  # past a quarter of a wave, thick parts turn bright
        image -= c.between(0.3, 1.2) * c.blur((phase - c.between(0.8, 1.6)).clip(0), 1)
    return 2.5 * image + c.scale(0.005, 0.05) * c.texture(0.7, 8)


def relief(c: Canvas, layout: Layout, size: float) -> np.ndarray:
    """Unstained objects in differential interference contrast, or slightly out of focus."""
    phase = (0.3 + layout.dome) * layout.inside * layout.gains(0.25)
    phase = c.blur(phase * np.exp(c.scale(0.03, 0.25) * c.texture(0.7, 3)), c.between(0.6, 1.2))
    if c.chance(0.5):
        image = 3 * sum(d * g for d, g in zip(c.direction(), np.gradient(phase), strict=True))
    else:
        image = float(c.rng.choice([-4, 4])) * (phase - c.blur(phase, c.scale(1, 2.5)))
    return image + c.between(0, 0.25) * phase + c.scale(0.005, 0.06) * c.texture(0.7, 8)


def flat(c: Canvas, layout: Layout, size: float) -> np.ndarray:
    """Even shapes, as of beads, particles and drawings. Some have holes or a texture."""
    image = layout.inside * layout.gains(c.scale(0.01, 1.6) * c.chance(0.7))
    if c.chance(0.25):
        image *= 1 + c.scale(0.05, 0.4) * c.texture(0.5, size / 5)
    if c.chance(0.12):  # a nucleus
        image *= 1 + c.scale(0.5, 4) * (layout.depth > c.between(0.45, 0.7))
    if c.chance(0.15):
        image *= 1 - c.spots(size / 10, 1.5) * (layout.depth > 0.35)
    image = _normalised(image, layout)
    if c.chance(0.12):  # things of the other polarity are not objects
        image -= (
            c.between(0.3, 1.2) * c.spots(size / 2, 1.6) * (layout.distance > 3) * ~layout.inside
        )
    return image


def rings(c: Canvas, layout: Layout, size: float) -> np.ndarray:
    """Objects of which only the envelope shows."""
    width = max(1.1, size * c.between(0.05, 0.2))
    wall = layout.distance < width if c.chance(0.5) else layout.rim(width)
    image = wall * np.exp(c.scale(0.01, 0.4) * c.texture(1.5, 10))
    image += c.chance(0.6) * c.between(0, 0.4) * np.exp(0.3 * c.texture(0.7, 4))
    return image * layout.inside * layout.gains(c.scale(0.02, 0.4))


def walls(c: Canvas, layout: Layout, size: float) -> np.ndarray:
    """Stained membranes, uneven and with gaps, around cells that hold vesicles or a nucleus."""
    image = layout.rim(c.scale(0.6, 2.2))
    if c.chance(0.3):  # as thick as two planes, however far apart those are
        image = c.blur(find_boundaries(layout.labels), 0.5)
    image *= np.exp(c.scale(0.05, 0.6) * c.texture(1.2, 14))
    sides = ndimage.maximum_filter(layout.labels, 3) * 31 + ndimage.minimum_filter(layout.labels, 3)
    image *= c.blur(c.rng.lognormal(0, c.between(0, 0.5), 1009)[sides % 1009], 0.7)
    if c.ndim == 3 and c.chance(0.5):  # walls that lie in the plane of focus are faint
        upright = np.array([ndimage.morphological_gradient(x, 3) > 0 for x in layout.labels])
        image *= np.maximum(upright, c.between(0.25, 0.9))
    if c.chance(0.3):
        image *= 1 - c.between(0.5, 1) * c.spots(c.scale(1.5, 4), c.between(1, 1.8))
    filling = layout.gains(c.between(0, 0.7)) * np.exp(c.scale(0.1, 0.6) * c.texture(0.7, 5))
    image += layout.inside * c.scale(0.01, 0.35) * filling * c.chance(0.85)
    if c.chance(0.4):
        image += layout.inside * c.scale(0.2, 2.5) * c.spots(c.scale(0.7, 2), c.between(1.8, 3))
    if c.chance(0.22):
        nucleus = c.blur(layout.depth > c.between(0.4, 0.7), 1)
        image += c.scale(0.15, 2) * nucleus * layout.each(-1, 1).clip(0)
    if c.chance(0.5):
        image += c.scale(0.2, 2.5) * c.blur(image, c.scale(2, 8), 2)
    return image * np.exp(c.between(0, 0.6) * c.field(30))
