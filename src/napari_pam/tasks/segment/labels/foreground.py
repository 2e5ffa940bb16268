"""Which points belong to objects, and how large a typical one is."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....core.progress import CancelCheck
from ....kernels.graph.sums import add_by_label
from .frame import as_volume, ball_size
from .outlines import Clumps, find_clumps
from .pacing import pieces
from .relief import Relief

#: The blur of the first look, which finds the typical object, in smallest voxels.
FIRST_BLUR = 2.0
#: The scatter within an object is texture up to this share of its height, and noise beyond.
GRAIN = 0.6
#: The blur after that is SHARPEST, or TEXTURE times the radius, plus NOISY times the noise's
#: share of the height.
SHARPEST, TEXTURE, NOISY = 0.7, 0.05, 1.4
#: The unsharp mask: its amount, and its reach as a share of the radius.
UNSHARP, REACH = 0.6, 0.8
#: Below these shares of the typical height or crispness, a clump may be debris, haze or a halo.
FAINT, SOFT = 0.25, 0.4
#: However dim, it is an object if it has this share of the typical radius and crispness, and an
#: outline that is CLEAN times as steep as it must be.
ALIKE, CLEAN = 0.7, 2.2
#: What has under this share of a typical object's points may be a bright spot within one.
SPOT = 0.1


class Foreground(NamedTuple):
    mask: np.ndarray  # with small holes filled, even those of missing data
    relief: Relief
    radius: float  # of a typical object
    size: float  # its points


def foreground(
    signal: np.ndarray,
    radius: float | None,
    detail: float,
    steps: tuple[float, ...],
    check_cancel: CancelCheck,
) -> Foreground | None:
    """What stands above the ground of `signal`, if anything, however unevenly either is lit."""
    relief = Relief.of(signal, FIRST_BLUR, steps, check_cancel)
    clumps = find_clumps(relief.heights, signal, relief)
    if not clumps.real.any():
        return None
    guess = radius or clumps.typical(clumps.radius)
    # The blur has taken this much from white noise, in a plane.
    noise = relief.noise * 2 * math.sqrt(math.pi) * FIRST_BLUR / clumps.typical(clumps.height)
    # In photon counts the objects have more than the ground.
    noise = max(noise, 1.5 * (clumps.typical(clumps.scatter) - GRAIN))
    del relief, clumps

    relief = Relief.of(signal, max(SHARPEST, TEXTURE * guess) + NOISY * noise, steps, check_cancel)
    clumps = find_clumps(
        relief.sharpened(UNSHARP, REACH * guess), signal, relief, SPOT * ball_size(guess, steps)
    )
    if not clumps.real.any():
        return None
    size = math.inf if radius else clumps.typical(clumps.size)
    radius = radius or clumps.typical(clumps.radius)
    mask = _are_objects(clumps, radius, math.sqrt(detail), steps)[clumps.labels]
    _fill_holes(mask, clumps, relief, radius**2 / math.prod(steps[-2:]))
    return Foreground(mask, relief, radius, min(size, ball_size(radius, steps)))


def _are_objects(
    clumps: Clumps, radius: float, lenience: float, steps: tuple[float, ...]
) -> np.ndarray:
    height, crispness = (
        lenience * values / clumps.typical(values) for values in (clumps.height, clumps.crispness)
    )
    alike = np.minimum(lenience * clumps.radius / radius, crispness) > ALIKE
    # Noise draws a ragged outline through haze, and one that is barely steep enough.
    clean = (clumps.size < 4 * ball_size(clumps.radius, steps)) & (
        lenience * clumps.steepness > CLEAN
    )
    return clumps.real & ((height > FAINT) & (crispness > SOFT) | alike & clean)


def _fill_holes(mask: np.ndarray, clumps: Clumps, relief: Relief, largest: float) -> None:
    """Fill the holes in each plane that are small, as nucleoli are, or are not dark.

    The latter are the skirts of something brighter within. Other holes lie between objects.
    """
    for plane, labels, heights in zip(
        *map(as_volume, (mask, clumps.labels, relief.heights)), strict=True
    ):
        relief.check_cancel()
        holes, count = ndimage.label(~plane)
        totals, around = np.zeros((2, count + 1)), np.full(count + 1, np.inf)
        for rows in pieces(len(plane), relief.check_cancel, plane.shape[1]):
            light = np.nan_to_num(heights[rows].ravel())
            add_by_label(holes[rows].ravel(), np.array([np.ones_like(light), light], float), totals)
        shore = plane[:-1] & ~plane[1:]
        np.minimum.at(around, holes[1:][shore], clumps.height[labels[:-1][shore]])
        filled = (totals[0] < largest) | (totals[1] / np.maximum(totals[0], 1) > 0.8 * around)
        for rim in holes[0], holes[-1], holes[:, 0], holes[:, -1]:
            filled[rim] = False
        for rows in pieces(len(plane), relief.check_cancel, plane.shape[1]):
            plane[rows] |= filled[holes[rows]]
