"""Which points belong to objects, and how large a typical one is."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....core.progress import CancelCheck
from .frame import ball_size
from .outlines import Clumps, find_clumps
from .pacing import pieces
from .relief import Relief

#: The blur of the first look, which finds the typical object, in smallest voxels.
FIRST_BLUR = 2.0
#: The blur after that is SHARPEST, or TEXTURE times the radius, plus NOISY times the noise's
#: share of the height.
SHARPEST, TEXTURE, NOISY = 0.7, 0.05, 1.4
#: The unsharp mask: its amount, and its reach as a share of the radius.
UNSHARP, REACH = 0.6, 0.8
#: Below these shares of the typical height or crispness, a clump may be debris, haze or a halo.
FAINT, SOFT = 0.25, 0.4
#: However dim, it is an object if it has this share of the typical radius and crispness.
ALIKE = 0.6


class Foreground(NamedTuple):
    mask: np.ndarray  # with small holes filled, even those of missing data
    relief: Relief
    radius: float  # of a typical object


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
    del relief, clumps

    relief = Relief.of(signal, max(SHARPEST, TEXTURE * guess) + NOISY * noise, steps, check_cancel)
    clumps = find_clumps(relief.sharpened(UNSHARP, REACH * guess), signal, relief)
    if not clumps.real.any():
        return None
    radius = radius or clumps.typical(clumps.radius)
    mask = _are_objects(clumps, radius, math.sqrt(detail), steps)[clumps.labels]
    _fill_holes(mask, radius**2 / math.prod(steps[-2:]), check_cancel)
    return Foreground(mask, relief, radius)


def _are_objects(
    clumps: Clumps, radius: float, lenience: float, steps: tuple[float, ...]
) -> np.ndarray:
    height, crispness = (
        lenience * values / clumps.typical(values) for values in (clumps.height, clumps.crispness)
    )
    alike = np.minimum(lenience * clumps.radius / radius, crispness) > ALIKE
    # Noise draws a ragged outline through haze, and one that is barely steep enough.
    clean = (clumps.size < 4 * ball_size(clumps.radius, steps)) & (lenience * clumps.steepness > 3)
    return clumps.real & ((height > FAINT) & (crispness > SOFT) | alike & clean)


def _fill_holes(mask: np.ndarray, largest: float, check_cancel: CancelCheck) -> None:
    """Fill the small holes in each plane, such as nucleoli. Wider ones lie between objects."""
    for plane in mask.reshape(-1, *mask.shape[-2:]):
        check_cancel()
        holes, count = ndimage.label(~plane)
        sizes = np.zeros(count + 1, np.intp)
        for rows in pieces(len(plane), check_cancel, plane.shape[1]):
            np.add.at(sizes, holes[rows].ravel(), 1)
        small = sizes < largest
        for rim in holes[0], holes[-1], holes[:, 0], holes[:, -1]:
            small[rim] = False
        for rows in pieces(len(plane), check_cancel, plane.shape[1]):
            plane[rows] |= small[holes[rows]]
