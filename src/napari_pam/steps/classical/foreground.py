"""Which points belong to objects, and how large a typical one is."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.progress import CancelCheck
from ...kernels.graph.sums import add_by_label
from ..merging.frame import as_volume, ball_size
from ..merging.pacing import pieces
from ..merging.scales import FAINT, FIRST_BLUR, LEAST_BLUR, SPECK, SURE, texture_blur
from .outlines import Clumps, find_clumps
from .relief import Relief

#: The unsharp mask that deepens seams: its amount, and its reach as a share of the radius.
UNSHARP, REACH = 0.6, 0.8
#: However dim, a clump is an object if it is nearly as wide and crisp as is typical, and nearly
#: sure. This share is "nearly".
ALIKE = 0.7


class Foreground(NamedTuple):
    mask: np.ndarray  # with small holes filled, even those of missing data
    relief: Relief
    radius: float  # of a typical object
    size: float  # its points


def foreground(
    clumps: Clumps, relief: Relief, radius: float | None, detail: float, check_cancel: CancelCheck
) -> Foreground:
    """Those of the clumps from `find_outlines` that are objects."""
    relief, steps = replace(relief, check_cancel=check_cancel), relief.steps
    size = math.inf if radius else clumps.typical(clumps.size)
    radius = radius or clumps.typical(clumps.radius)
    mask = _are_objects(clumps, radius, math.sqrt(detail), steps)[clumps.labels]
    _fill_holes(mask, clumps, relief, radius**2 / math.prod(steps[-2:]))
    return Foreground(mask, relief, radius, min(size, ball_size(radius, steps)))


def find_outlines(
    signal: np.ndarray, radius: float | None, steps: tuple[float, ...], check_cancel: CancelCheck
) -> tuple[Clumps, Relief] | None:
    """What stands above the ground of `signal`, if anything, however unevenly either is lit."""
    # Among small and crowded objects, the wider blur leaves no ground to measure the noise on.
    for sigma in FIRST_BLUR, LEAST_BLUR:
        relief = Relief.of(signal, sigma, steps, check_cancel)
        clumps = find_clumps(relief.heights, signal, relief)
        if clumps.real.any():
            break
    else:
        return None
    guess = radius or clumps.typical(clumps.radius)
    # A blur of σ leaves 1/(2σ√π) of the noise, and this much makes a typical object sure.
    quiet = SURE * clumps.typical(clumps.noise) / (2 * math.sqrt(math.pi))
    del relief, clumps

    relief = Relief.of(signal, texture_blur(guess) + quiet, steps, check_cancel)
    speck = SPECK * ball_size(guess, steps)
    clumps = find_clumps(relief.sharpened(UNSHARP, REACH * guess), signal, relief, speck)
    return (clumps, relief) if clumps.real.any() else None


def _are_objects(
    clumps: Clumps, radius: float, lenience: float, steps: tuple[float, ...]
) -> np.ndarray:
    height, crispness = (
        lenience * values / clumps.typical(values) for values in (clumps.height, clumps.crispness)
    )
    width, sureness = lenience * clumps.radius / radius, lenience * clumps.steepness / SURE
    alike = np.min([width, crispness, sureness], axis=0) > ALIKE
    alike &= clumps.size < 4 * ball_size(clumps.radius, steps)  # noise draws ragged lines in haze
    return clumps.real & ((height > FAINT) & (crispness > ALIKE**2) | alike)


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
