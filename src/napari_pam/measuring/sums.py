"""Intensities and surfaces of all labels of a frame at once.

`skimage.measure.regionprops` defines these measures, and the tests hold them to it. It visits the
labels one by one, which is too slow for a table that is updated while the user paints, and has
no perimeter for oblong pixels and no surface area.
"""

import math
from itertools import product

import numpy as np

from ..core.label_sums import labelled_points, slabs


def intensities(
    labels: np.ndarray, names: np.ndarray, image: np.ndarray, thickness: np.ndarray
) -> np.ndarray:
    """Five rows on the finite values under each label, given the `thickness` of each slice.

    They are the volume, the integral, the plain sum, the minimum and the maximum.
    """
    totals = np.tile([[0], [0], [0], [np.nan], [np.nan]], len(names))
    for slab, inside, rows in labelled_points(labels, names):
        values = image[slab][inside].astype(float)
        weights = np.repeat(thickness[slab], inside.reshape(len(inside), -1).sum(axis=1))
        finite = np.isfinite(values)
        rows, values, weights = rows[finite], values[finite], weights[finite]
        np.add.at(totals[0], rows, weights)
        np.add.at(totals[1], rows, weights * values)
        for total, reduction in zip(totals[2:], (np.add, np.fmin, np.fmax), strict=True):
            reduction.at(total, rows, values)
    return totals


def surfaces(
    labels: np.ndarray, names: np.ndarray, spacing: np.ndarray, slices: np.ndarray | None
) -> np.ndarray:
    """The perimeter or surface area of each label, from how often lines cross it (Crofton)."""
    offsets = np.array([*product((-1, 0, 1), repeat=labels.ndim)][3**labels.ndim // 2 + 1 :])
    if slices is None:  # a line leaves a label as often as it enters it, so count one direction
        weights = np.tile(2 * _weights(offsets, np.diag(spacing)), (len(labels), 1))
    else:  # each gap between two slices has a lattice of its own
        gaps = np.pad(np.diff(slices, axis=0), [(1, 1), (0, 0)], "edge")
        each = [_weights(offsets, np.array([gap, (0, 1, 0), (0, 0, 1)]) * spacing) for gap in gaps]
        offsets, weights = np.vstack([offsets, -offsets]), np.hstack([each[1:], each[:-1]])
    total = np.zeros(len(names))
    for slab in slabs(labels):
        before, after = slab.start == 0, slab.stop == len(labels)
        margins = [(int(before), int(after))] + [(1, 1)] * (labels.ndim - 1)
        block = np.pad(labels[slab.start - (not before) : slab.stop + 1], margins)
        here = labels[slab]
        inside = here > 0
        for offset, weight in zip(offsets, weights[slab].T, strict=True):
            there = block[
                tuple(slice(1 + k, n - 1 + k) for k, n in zip(offset, block.shape, strict=True))
            ]
            crossed = np.flatnonzero(inside & (here != there))
            rows = np.searchsorted(names, here.take(crossed))
            np.add.at(total, rows, weight[crossed // here[0].size])
    return total * (math.pi / 2 if labels.ndim == 2 else 2)


def _weights(offsets: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The area that a line along each offset stands for, times that direction's share of all.

    `edges` has a voxel's edges as rows, and is triangular.
    """
    lines = offsets @ edges
    lengths = np.linalg.norm(lines, axis=1)
    return _shares(lines / lengths[:, None]) * math.prod(np.diag(edges)) / lengths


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
