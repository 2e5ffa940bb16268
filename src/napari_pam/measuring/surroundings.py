"""What lies around the labels of a frame: their rings, their parents, and the background."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.checks import BadValue

#: The background is measured in tiles of this side, on at most about so many points of a frame.
TILE, MOST_POINTS = 8, 1 << 20


class Zones(NamedTuple):
    """Label images with the numbers of the labels that they belong to."""

    ring: np.ndarray
    #: These two keep half the ring's width from the blurred outline, or half a thin label's depth.
    core: np.ndarray
    clear_ring: np.ndarray


def zones_around(labels: np.ndarray, spacing: Sequence[float], width: float) -> Zones:
    """A ring has the unlabelled points within `width` to which its label is the nearest."""
    from scipy.ndimage import distance_transform_edt  # SciPy is slow to import

    pixel = min(h for h, n in zip(spacing, labels.shape, strict=True) if n > 1 or labels.size == 1)
    reach = width * (1 + 1e-9)  # so that rounding does not decide on points at just that distance
    if reach < pixel:
        raise BadValue("ring", f"must be at least one pixel wide, {pixel:g}, not {width:g}")
    distance, nearest = distance_transform_edt(labels == 0, spacing, return_indices=True)
    ring = labels[tuple(nearest)] * ((distance > 0) & (distance <= reach))
    inside, core = labels > 0, labels.copy()
    depth = distance_transform_edt(inside, spacing)[inside]
    names, rows = np.unique(labels[inside], return_inverse=True)
    deepest = np.zeros(len(names))
    np.maximum.at(deepest, rows, depth)
    core[inside] *= 2 * depth > np.minimum(reach, deepest[rows])
    return Zones(ring, core, ring * (2 * distance > reach))


def parents(labels: np.ndarray, within: np.ndarray) -> np.ndarray:
    """For each label in order, the label of `within` that covers most of it.

    It is 0 for one that lies mostly outside them all.
    """
    inside = labels > 0
    names, rows, sizes = np.unique(labels[inside], return_inverse=True, return_counts=True)
    others, columns = np.unique(within[inside], return_inverse=True)
    pairs, overlaps = np.unique(rows * len(others) + columns, return_counts=True)
    row, parent = pairs // max(len(others), 1), others[pairs % max(len(others), 1)].astype(int)
    overlaps[parent == 0] = 0
    order = np.lexsort((-overlaps, row))
    largest = order[np.searchsorted(row[order], np.arange(len(names)))]
    return parent[largest] * (2 * np.bincount(row, overlaps, len(names)) >= sizes)


def background_level(image: np.ndarray, labels: np.ndarray) -> float:
    """The level of the dimmest unlabelled areas, or NaN if all is labelled.

    The median of all that is unlabelled would be that of the cytoplasm, in a dense field of cells.
    So this is the median of those tiles whose mean is within noise of the dimmest twentieth.
    """
    some = (slice(None, None, math.ceil((image.size / MOST_POINTS) ** (1 / image.ndim))),)
    values = image[some * image.ndim].astype(float)
    free = (labels[some * image.ndim] == 0) & np.isfinite(values)
    if not free.any():
        return math.nan
    sums = np.array([free, np.where(free, values, 0), np.where(free, values, 0) ** 2])
    for axis in -1, -2:
        sums = np.add.reduceat(sums, np.arange(0, sums.shape[axis], TILE), axis)
    count, total, squares = sums[:, 2 * sums[0] >= sums[0].max()]
    means = total / count
    errors = np.sqrt((squares / count - means**2).clip(0) / count)
    dim = np.quantile(means, 0.05)
    return float(np.median(means[means <= dim + 4 * np.median(errors[means <= dim])]))
