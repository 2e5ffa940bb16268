"""Linear resampling of planes, as products with small sparse matrices.

That is several times as fast as SciPy's or Pillow's own, and involves no BLAS.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array


def resize(plane: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Bilinear resampling as float32, which averages where it shrinks."""
    return _apply(plane, *map(interpolation, plane.shape, shape))


def block_means(plane: np.ndarray, side: int) -> np.ndarray:
    """The means of squares, of which the last in each direction may be cut short."""
    return _apply(plane, *(_averaging(length, side) for length in plane.shape))


@lru_cache(256)
def interpolation(old: int, new: int) -> csr_array:
    """The matrix that resamples a line of `old` points to `new` ones."""
    centres, reach = (np.arange(new)[:, None] + 0.5) * old / new - 0.5, max(old / new, 1)
    taps = np.ceil(centres - reach) + np.arange(int(2 * reach) + 1)
    return _matrix(taps, 1 - np.abs(taps - centres) / reach, old)


@lru_cache(256)
def _averaging(old: int, side: int) -> csr_array:
    taps = np.arange(0, old, side)[:, None] + np.arange(side)
    return _matrix(taps, np.ones(taps.shape), old)


def _matrix(taps: np.ndarray, weights: np.ndarray, old: int) -> csr_array:
    """Each row is a weighted mean of those of its `taps` that exist."""
    used = (weights > 0) & (taps >= 0) & (taps < old)
    shares = weights / np.sum(weights, axis=1, where=used, keepdims=True)
    starts = np.append(0, used.sum(axis=1).cumsum())
    entries = shares[used].astype(np.float32), taps[used].astype(int), starts
    return csr_array(entries, shape=(len(taps), old))


def _apply(plane: np.ndarray, rows: csr_array, columns: csr_array) -> np.ndarray:
    plane = plane.astype(np.float32, copy=False)
    if rows.shape[0] > len(plane):  # transposing is the slow part, so it is done while small
        return rows @ (columns @ plane.T).T
    return np.ascontiguousarray((columns @ (rows @ plane).T).T)
