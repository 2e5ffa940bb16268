"""The size, centroid and covariance of all labels of a frame at once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .slices import thicknesses

#: Points that are summed at a time, so that temporary arrays stay in cache.
SLAB = 1 << 16


@dataclass(frozen=True)
class LabelSums:
    """Arrays with a row for each label above 0. Lengths are in points."""

    names: np.ndarray
    count: np.ndarray
    centroid: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(cls, labels: np.ndarray, slices: np.ndarray | None = None) -> "LabelSums":
        """With the positions of the `slices` of a ZYX frame, points count by their thickness."""
        if labels.min() < 0:
            raise ValueError(f"labels must not be negative, but one is {labels.min()}")
        names = np.unique(np.concatenate([_distinct(labels[slab]) for slab in slabs(labels)]))
        names = names[names > 0].astype(np.promote_types(labels.dtype, np.uint8))
        sums = np.zeros((labels.ndim + 1, labels.ndim + 1, len(names)))
        for slab, inside, rows in labelled_points(labels, names):
            terms = np.array([np.ones(len(rows)), *np.nonzero(inside)], float)
            terms[1] += slab.start
            if slices is not None:
                z, terms[1] = terms[1].astype(int), 0
                terms[1:] += slices[z].T
                terms *= np.sqrt(thicknesses(slices))[z]  # the products below square it
            for j, k in zip(*np.triu_indices(len(terms)), strict=True):
                np.add.at(sums[j, k], rows, terms[j] * terms[k])
        for j, k in zip(*np.triu_indices(len(sums), 1), strict=True):
            sums[k, j] = sums[j, k]
        means = np.moveaxis(sums / sums[0, 0], -1, 0)
        centroid = means[:, 0, 1:]
        covariance = means[:, 1:, 1:] - centroid[:, :, None] * centroid[:, None]
        return cls(names, sums[0, 0], centroid, covariance)


def slabs(labels: np.ndarray) -> Iterator[slice]:
    """Slices of the first axis, of about `SLAB` points each."""
    length = max(1, SLAB // labels[0].size)
    return (slice(k, min(k + length, len(labels))) for k in range(0, len(labels), length))


def _distinct(labels: np.ndarray) -> np.ndarray:
    """`np.unique` of only the first value of each run, since it holds the GIL while it sorts."""
    flat = labels.reshape(-1)
    return np.unique(flat[np.r_[True, flat[1:] != flat[:-1]]])


def labelled_points(
    labels: np.ndarray, names: np.ndarray
) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """Each slab, its mask of labelled points, and each such point's index in `names`."""
    for slab in slabs(labels):
        inside = labels[slab] > 0
        yield slab, inside, np.searchsorted(names, labels[slab][inside])
