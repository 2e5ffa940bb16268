"""Intensities and surfaces of all labels of a frame at once.

`skimage.measure.regionprops` defines these measures, and the tests hold them to it. It visits the
labels one by one, which is too slow for a table that follows a brush, and has no perimeter for
oblong pixels and no surface area.
"""

import math
from itertools import product

import numpy as np

from ..core.label_sums import labelled_points, slabs


def intensities(labels: np.ndarray, names: np.ndarray, image: np.ndarray) -> np.ndarray:
    """Rows for the count, sum, minimum and maximum of the finite values under each label."""
    totals = np.tile([[0], [0], [np.nan], [np.nan]], len(names))
    for slab, inside, rows in labelled_points(labels, names):
        values = image[slab][inside].astype(float)
        finite = np.isfinite(values)
        rows, values = rows[finite], values[finite]
        np.add.at(totals[0], rows, 1.0)
        for total, reduction in zip(totals[1:], (np.add, np.fmin, np.fmax), strict=True):
            reduction.at(total, rows, values)
    return totals


def surfaces(labels: np.ndarray, names: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """The perimeter or surface area of each label, from how often lines cross it (Crofton)."""
    ways = np.array([w for w in product((-1, 0, 1), repeat=labels.ndim) if w > (0,) * labels.ndim])
    lengths = np.linalg.norm(ways * spacing, axis=1)
    weights = _shares(ways * spacing / lengths[:, None]) * math.prod(spacing) / lengths
    total = np.zeros(len(names))
    for slab in slabs(labels):
        before, after = slab.start == 0, slab.stop == len(labels)
        margins = [(int(before), int(after))] + [(1, 1)] * (labels.ndim - 1)
        block = np.pad(labels[slab.start - (not before) : slab.stop + 1], margins)
        here = labels[slab]
        inside = here > 0
        for way, weight in zip(ways, weights, strict=True):
            there = block[
                tuple(slice(1 + w, n - 1 + w) for w, n in zip(way, block.shape, strict=True))
            ]
            # A line leaves a label as often as it enters it.
            np.add.at(total, np.searchsorted(names, here[inside & (here != there)]), 2 * weight)
    return total * (math.pi / 2 if labels.ndim == 2 else 2)


def _shares(directions: np.ndarray) -> np.ndarray:
    """The share of all orientations that lie nearest to each of some unit vectors."""
    k = np.arange(4000) + 0.5
    if directions.shape[1] == 2:
        even = np.array([np.cos(np.pi * k / len(k)), np.sin(np.pi * k / len(k))])
    else:  # a Fibonacci lattice on half a sphere
        z, angle = k / len(k), np.pi * (1 + math.sqrt(5)) * k
        even = np.array([z, np.sqrt(1 - z * z) * np.cos(angle), np.sqrt(1 - z * z) * np.sin(angle)])
    nearest = np.abs(directions @ even).argmax(axis=0)
    return np.bincount(nearest, minlength=len(directions)) / len(k)
