"""Training examples: a layout, a look and a camera, drawn from one seed."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_pam.steps.outlines import inputs
from napari_pam.steps.outlines.appearance import SIZE
from napari_pam.teaching.targets import Example, targets

from . import clutter, layouts, looks
from .canvas import Canvas
from .layouts import Layout

SIDE, VOLUME_SIDE = 144, 96
#: For each kind of scene: its layout, its look, and its weight among planes and among volumes.
KINDS = {
    "nuclei": (layouts.nuclei, looks.fluorescence, 20, 42),
    "packed nuclei": (layouts.packed, looks.fluorescence, 3, 5),
    "crowded nuclei": (layouts.crowded, looks.fluorescence, 5, 5),
    "histology": (partial(layouts.nuclei, most=0.55), looks.histology, 20, 0),
    "shapes": (partial(layouts.nuclei, regular=True), looks.flat, 9, 17),
    "rings": (layouts.nuclei, looks.rings, 3, 2),
    "round cells": (layouts.packed, looks.cytoplasm, 3, 2),
    "round cells in phase": (layouts.nuclei, looks.phase_rods, 1.5, 0),
    "round cells in relief": (layouts.packed, looks.relief, 2, 0),
    "rods": (layouts.rods, looks.fluorescence, 2.5, 0),
    "rods in phase": (layouts.rods, looks.phase_rods, 8, 0),
    "rods in relief": (layouts.rods, looks.relief, 0.7, 0),
    "spread cells": (layouts.spread_cells, looks.cytoplasm, 8, 0),
    "spread cells in phase": (layouts.spread_cells, looks.phase_cells, 10, 0),
    "spread cells in relief": (layouts.spread_cells, looks.relief, 1, 0),
    "tissue": (layouts.tissue, looks.walls, 9, 30),
    "loose tissue": (layouts.packed, looks.walls, 1.5, 3),
    "faint nuclei": (partial(layouts.nuclei, most=0.3), looks.faint, 0, 0),
}
#: Late in training, from these seeds of planes and volumes on, one scene in six is of a hard kind.
LATE = ((11_000, "faint nuclei"), (920, "shapes"))
#: From these on, in the second round of training, half of the scenes are cluttered.
CLUTTERED = 14_601, 1_211


class Scene(NamedTuple):
    image: np.ndarray
    layout: Layout
    size: float
    cells: bool


def camera(c: Canvas, image: np.ndarray, size: float, look: object, cluttered: bool) -> np.ndarray:
    """Blur, uneven light, noise, and what clipping, gamma and denoising do to a picture."""
    drawn = look is looks.flat
    sigma = min(c.scale(0.4, 1.1 if look is looks.phase_cells else 2.4), max(size / 7, 0.5))
    if cluttered and look is looks.phase_rods and c.chance(0.5):  # rods near the resolution limit
        sigma = size * c.between(0.09, 0.16)
    if not (drawn and c.chance(0.35)):
        image = c.blur(image, sigma, 1 if drawn else c.between(0.7, 3.3))
    if look is looks.faint:  # a frame that was enlarged has coarser noise
        noise = c.white() if c.chance(0.6) else 0.8 * c.field(c.between(0.35, 0.6))
        return image + c.between(0.3, 1.2) * noise + c.chance(0.3) * 0.2 * c.field(45)
    if c.chance(0.7):
        image = image * np.exp(c.between(0, 0.3) * c.field(45)) + c.scale(0.005, 0.4) * c.field(45)
    if c.ndim == 3 and c.chance(0.5):  # light is lost with depth
        image = image * np.geomspace(1, c.scale(0.3, 3), len(image))[:, None, None]
    transmitted = look in (looks.histology, looks.phase_cells, looks.phase_rods, looks.relief)
    level = c.scale(0.006, 0.1) if transmitted else c.scale(0.008, 0.35)
    if not transmitted and c.chance(0.2):
        level = c.between(0.2, 0.6 if look is looks.walls else 0.9) * min(1, size / 16)
    if cluttered and c.chance(0.4):  # dirt shows where there is little noise
        level = c.scale(0.0015, 0.02)
    noise = c.field(c.scale(0.4, 1.4)) * 0.7 if c.chance(0.35) else c.white()
    if c.chance(0.1):  # denoised, or drawn without noise
        image = image + c.chance(0.7) * min(level, 0.15) / 4 * c.field(c.between(1, 3))
    elif c.chance(0.1) and not transmitted:
        image = c.rng.poisson((image.clip(0) + c.scale(0.001, 0.5)) / level**2) * level**2
    else:
        shot = c.between(0, 1) * (not transmitted)
        image = image + level * noise * np.sqrt(1 - 0.9 * shot + shot * image.clip(0))
    if c.chance(0.12):
        image = np.minimum(image, max(0.8, np.percentile(image, c.between(88, 99.5))))
    if c.chance(0.3 if cluttered else 0.12) and not transmitted:
        image = np.maximum(image, min(0.2, np.percentile(image, c.between(5, 50))))
    if c.chance(0.1):
        levels = c.scale(8, 100) * (1 + 3 * transmitted)
        image = np.round(image * levels) / levels
    return image.astype(np.float32)


def _enlarged(c: Canvas, kind: str, size: float) -> tuple[np.ndarray, Layout, float]:
    """A scene under a stronger lens, where granules and debris have the size of objects."""
    side = round(c.shape[-1] / c.scale(1.6, 5))
    factor = c.shape[-1] / side
    small = Canvas(c.rng, (*c.shape[:-2], side, side), float(c.steps[0]) / factor)
    place, look = KINDS[kind][:2]
    layout, zooms = place(small, size), [1, factor, factor][-c.ndim :]
    image, labels = (
        ndimage.zoom(values, zooms, order=order, mode="nearest", grid_mode=True)
        for values, order in [(look(small, layout, size), 1), (layout.labels, 0)]
    )
    return c.blur(image, factor / 4), Layout(c, labels), size * factor


def scene(
    seed: int, volume: bool = False, kind: str | None = None, cluttered: bool = False
) -> Scene:
    rng = np.random.default_rng([seed, volume])
    c = Canvas(rng, (SIDE, SIDE))
    if volume:
        z_step = 1.5 if c.chance(0.45) else c.scale(1.5, 6)
        c = Canvas(rng, (int(8 + 18 / z_step), VOLUME_SIDE, VOLUME_SIDE), z_step)
    kind = kind or c.pick(**{name: row[2 + volume] for name, row in KINDS.items()})
    place, look = KINDS[kind][:2]
    size = 0.95 * SIZE * float(rng.lognormal(0, 0.25))
    # Some scenes are far from the best zoom, so that the network learns to tell the size.
    zoom = c.pick(right=74, wrong=14, enlarged=12)
    if zoom == "wrong":
        size = c.scale(6, 70) if volume else c.scale(3, 110)
    if zoom == "enlarged":
        image, layout, size = _enlarged(c, kind, size)
    else:
        layout = place(c, size)
        if cluttered and look is not looks.walls and c.chance(0.55):
            layout = clutter.cleared(c, layout)
        image = look(c, layout, size)
        if cluttered and look is looks.fluorescence and c.chance(0.45):
            image = clutter.glow(c, image, size)
    if cluttered:
        image = image + clutter.dirt(c, size)
    nothing = Layout(c, np.zeros(c.shape, np.int32))
    if c.chance(0.035):
        image, layout = np.zeros(c.shape, np.float32), nothing
    image = camera(c, image, size, look, cluttered)
    if layout is nothing and c.chance(0.3):  # stray photons
        image = c.blur(rng.poisson(c.scale(0.001, 1), c.shape), c.between(0, 0.6))
    cells = look is looks.walls or (layout is nothing and c.chance(0.3))
    # The negative of a scene holds no objects, which is how the polarity is told.
    if look is not looks.relief and c.chance(0.08):
        image, layout = -image, nothing
    if c.chance(0.025):  # a scale bar
        y, x, height, width = rng.integers([0, 0, 2, 20], [SIDE, SIDE, 7, 60])
        image[..., y : y + height, x : x + width] = c.scale(3, 3000) * rng.choice([1, 1, -1])
    return Scene(image, layout, size, cells)


def example(seed: int, volume: bool) -> Example:
    first, hard = LATE[volume]
    kind = hard if seed >= first and not seed % 6 else None
    cluttered = seed >= CLUTTERED[volume] and seed % 2 == 1
    image, layout, size, cells = scene(seed, volume, kind, cluttered)
    c, wanted = layout.canvas, targets(layout, size)
    low, high = inputs.intensity_range(image)
    # The range is a whole frame's, whose brightest part may be elsewhere.
    factors = {"same": (0.8, 1.3), "dim": (1, 8), "very dim": (8, 2000), "bright": (0.03, 1)}
    share = c.pick(**dict(zip(factors, (76, 16, 3, 5), strict=True)))
    span = max(high - low, 1e-3) * c.scale(*factors[share])
    offset = c.chance(0.3) * c.between(-0.05, 0.35) + c.chance(0.03) * c.between(0, 1)
    image = (image - low) / span + offset
    z_step = float(c.steps[0]) if volume else None
    planes = image.reshape(-1, *image.shape[-2:])
    seen = [inputs.features(planes, z, z_step) for z in range(len(planes))]
    stacked = np.concatenate([seen, wanted if volume else wanted[None]], 1)
    return Example(stacked.astype(np.float16), inputs.conditions(cells, z_step))
