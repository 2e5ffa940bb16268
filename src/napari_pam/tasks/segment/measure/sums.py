"""Sums over every label of a frame at once.

`skimage.measure.regionprops` defines these measures, and the tests hold them to it. It visits the
labels one by one, which is too slow for a table that follows a brush, and has no perimeter for
oblong pixels and no surface area.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..labels.pacing import pieces


@dataclass(frozen=True)
class LabelSums:
    """Arrays with a row for each label above 0. Lengths are in points."""

    names: np.ndarray
    count: np.ndarray
    centroid: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(cls, labels: np.ndarray) -> "LabelSums":
        if labels.min() < 0:
            raise ValueError(f"labels must not be negative, but one is {labels.min()}")
        names = np.unique(np.concatenate([_distinct(labels[slab]) for slab in _slabs(labels)]))
        names = names[names > 0].astype(np.promote_types(labels.dtype, np.uint8))
        sums = np.zeros((labels.ndim + 1, labels.ndim + 1, len(names)))
        for slab, inside, rows in _points(labels, names):
            terms = np.array([np.ones(len(rows)), *np.nonzero(inside)], float)
            terms[1] += slab.start
            for j, k in zip(*np.triu_indices(len(terms)), strict=True):
                np.add.at(sums[j, k], rows, terms[j] * terms[k])
        for j, k in zip(*np.triu_indices(len(sums), 1), strict=True):
            sums[k, j] = sums[j, k]
        means = np.moveaxis(sums / sums[0, 0], -1, 0)
        centroid = means[:, 0, 1:]
        covariance = means[:, 1:, 1:] - centroid[:, :, None] * centroid[:, None]
        return cls(names, sums[0, 0], centroid, covariance)


def intensities(labels: np.ndarray, names: np.ndarray, image: np.ndarray) -> np.ndarray:
    """Rows for the count, sum, minimum and maximum of the finite values under each label."""
    totals = np.tile([[0], [0], [np.nan], [np.nan]], len(names))
    for slab, inside, rows in _points(labels, names):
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
    for slab in _slabs(labels):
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


def _slabs(labels: np.ndarray) -> Iterator[slice]:
    return pieces(len(labels), lambda: None, labels[0].size)


def _distinct(labels: np.ndarray) -> np.ndarray:
    """`np.unique` holds the GIL, and so is given little: the first value of each run in a slab."""
    flat = labels.reshape(-1)
    return np.unique(flat[np.r_[True, flat[1:] != flat[:-1]]])


def _points(
    labels: np.ndarray, names: np.ndarray
) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """Each slab, where it is labelled, and the row of each such point."""
    for slab in _slabs(labels):
        inside = labels[slab] > 0
        yield slab, inside, np.searchsorted(names, labels[slab][inside])
