"""Which points belong to objects."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....core.progress import CancelCheck
from .background import otsu, subtract_background
from .filters import average, blur
from .frame import Frame
from .pacing import pieces

#: The blur, in smallest voxels, is SHARPEST plus BLUR times the noise's share of the range.
SHARPEST, BLUR = 0.7, 11.0
#: The faintest point of an object: against Otsu's threshold, and against the image's range.
FAINT, FAINTEST = 0.4, 0.01
#: Standard deviations of the background that all of an object exceeds, and that its peak does.
LIKELY, SURE = 3.0, 5.0
#: An outline runs at this share of the mean brightness of the objects around it, or at this share
#: of the clump's own if that is lower.
OUTLINE, OWN_OUTLINE = 0.62, 0.7
#: All levels are lowered to this share, if that raises the outlines' mean of 1 − s by so much.
WIDE, CLEARLY = 0.4, 0.08
#: The points that are searched for clumps at a time, between two chances to cancel.
CLUMPED = 1 << 22


class Foreground(NamedTuple):
    mask: np.ndarray  # with small holes filled, even those of missing data
    brightness: np.ndarray  # above the background, or NaN
    sure: float  # a brightness that noise does not reach


def foreground(frame: Frame, sign: int, noise: float, detail: float) -> Foreground:
    """Find what stands above (`sign` 1) or below (−1) the background, however unevenly lit."""
    brightness = _restored(frame, sign, SHARPEST + BLUR * noise)
    spread = subtract_background(brightness, frame.steps, frame.check_cancel)
    # An odd stride does not keep to the same few columns.
    some = brightness.reshape(-1)[:: brightness.size >> 17 | 1]
    faint = max(FAINT * otsu(some[~np.isnan(some)]), FAINTEST) / math.sqrt(detail)

    def outlined(share: float) -> np.ndarray:
        mask = brightness > max(share * faint, LIKELY * spread)
        if radius := _typical_radius(mask, frame.steps, frame.check_cancel):
            _trim(mask, brightness, radius, share, frame)
            _fill_holes(mask, radius**2 / math.prod(frame.steps[-2:]), frame.check_cancel)
        return mask

    # In cells with bright nuclei the usual levels wander through the flat cytoplasm.
    mask = outlined(1)
    bar = _on_edges(mask, frame) + CLEARLY
    if bar < 1 and _on_edges(wide := outlined(WIDE), frame) > bar:
        mask = wide
    return Foreground(mask, brightness, SURE * spread)


def _on_edges(mask: np.ndarray, frame: Frame) -> float:
    """The mean of 1 − s along the outlines of `mask`, in some planes and within a pixel."""
    planes, fields = (x.reshape(-1, *mask.shape[-2:]) for x in (mask, frame.edges))
    depths = []
    for k in range(0, len(planes), len(planes) // 8 + 1):
        for rows in pieces(mask.shape[-2], frame.check_cancel, mask.shape[-1]):
            inside, s = planes[k, rows], np.nan_to_num(fields[k, rows])
            outline = inside & ~ndimage.minimum_filter(inside, 3)
            depths.append(1 - ndimage.minimum_filter(s, 3)[outline])
    found = np.concatenate(depths)
    return float(found.mean()) if found.size else 0.0


def _restored(frame: Frame, sign: int, sigma: float) -> np.ndarray:
    """The smooth image with its sharp edges, plus a blur of what it lost, such as dim objects."""
    lost = np.empty_like(frame.edges)
    for slab in pieces(len(lost), frame.check_cancel, lost[0].size):
        lost[slab] = np.nan_to_num(frame.lightness(frame.source[:, slab] - frame.smooth[:, slab]))
    blur(lost, sigma, frame.steps, frame.check_cancel)
    for slab in pieces(len(lost), frame.check_cancel, lost[0].size):
        lost[slab] = sign * (lost[slab] + frame.lightness(frame.smooth[:, slab]))
    return lost


def _typical_radius(mask: np.ndarray, steps: tuple[float, ...], check_cancel: CancelCheck) -> float:
    """About the radius of balls with the same volume to their surface, or 0 if there is none."""
    surface = 0.0
    for axis, step in enumerate(steps):
        check_cancel()
        surface += np.count_nonzero(np.diff(mask, axis=axis)) / step
    return surface and mask.ndim * int(np.count_nonzero(mask)) / surface


def _trim(
    mask: np.ndarray, brightness: np.ndarray, radius: float, share: float, frame: Frame
) -> None:
    """Cut objects back to their own outlines, since one low threshold swells the bright ones.

    The mean brightness all around sets the level. That also clears specks from a bright halo, but
    a clump of fair size is not judged by a neighbour brighter than itself.
    """
    light, cover = np.empty((2, *mask.shape), np.float32)
    for slab in pieces(len(mask), frame.check_cancel, mask[0].size):
        light[slab], cover[slab] = np.where(mask[slab], brightness[slab], 0), mask[slab]
    for values in light, cover:
        average(values, 2 * radius, frame.steps, frame.check_cancel)

    fair = radius**mask.ndim / math.prod(frame.steps) / 4
    thickness = max(1, CLUMPED // mask[0].size)
    for slab in (slice(k, k + thickness) for k in range(0, len(mask), thickness)):
        frame.check_cancel()
        inside = mask[slab]
        clump, x = ndimage.label(inside)[0][inside], brightness[slab][inside]
        sizes = np.bincount(clump)
        own = np.where(sizes < fair, np.inf, np.bincount(clump, x) / np.maximum(sizes, 1))
        around = light[slab][inside] / cover[slab][inside]
        inside[inside.copy()] = x > share * np.minimum(OUTLINE * around, OWN_OUTLINE * own[clump])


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
