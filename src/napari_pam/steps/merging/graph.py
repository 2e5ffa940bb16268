"""Regions and the borders between them, each described by sums that add up when regions merge."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.progress import CancelCheck
from ...kernels.graph import sums
from .pacing import PIECE, pieces

#: What to sum over regions, at a range of flat indices.
Inside = Callable[[slice], Sequence[np.ndarray]]
#: What to sum over borders, at the flat indices on their two sides.
Across = Callable[[np.ndarray, np.ndarray], Sequence[np.ndarray]]


@dataclass(frozen=True)
class Graph:
    """A region adjacency graph. Region 0 stands for the unlabelled points, and has no borders."""

    #: A column for each region: its number of points, and then its sums.
    regions: np.ndarray
    #: A column for each border: the two regions that it parts.
    ends: np.ndarray
    #: A column for each border: its area over a voxel's volume, and then its integrals.
    borders: np.ndarray

    @classmethod
    def of(
        cls,
        labels: np.ndarray,
        count: int,
        steps: tuple[float, ...],
        inside: Inside,
        across: Across,
        check_cancel: CancelCheck,
    ) -> "Graph":
        """Measure the regions 1 to `count` of a label image."""
        flat = labels.reshape(-1)
        regions = np.zeros((1 + len(inside(slice(0))), count + 1))
        found = []
        for piece in pieces(flat.size, check_cancel):
            ones = np.ones(piece.stop - piece.start, np.float32)
            sums.add_by_label(flat[piece], np.array([ones, *inside(piece)], float), regions)
            here, there, area = _faces(labels, piece, steps)
            values = area * np.array([np.ones_like(area), *across(here, there)])
            found.append(_add_by_pair(np.array([flat[here], flat[there]]), values, check_cancel))
        ends, borders = (_joined(parts, check_cancel) for parts in zip(*found, strict=True))
        del found
        return cls(regions, *_add_by_pair(ends, borders, check_cancel))

    def surfaces(self) -> np.ndarray:
        """The total area of each region's borders."""
        total = np.zeros((1, self.regions.shape[1]))
        for end in self.ends:
            sums.add_by_label(end, self.borders[:1], total)
        return total

    def merged(self, into: np.ndarray, count: int, check_cancel: CancelCheck) -> "Graph":
        """The graph after each region k has become part of region `into[k]`, of `count`."""
        regions = np.zeros((len(self.regions), count + 1))
        sums.add_by_label(into, self.regions, regions)
        return Graph(regions, *_add_by_pair(into.take(self.ends), self.borders, check_cancel))


def _faces(
    labels: np.ndarray, piece: slice, steps: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The faces between two regions that follow some points: both sides' indices, and areas."""
    flat, faces = labels.reshape(-1), []
    for axis, (length, step) in enumerate(zip(labels.shape, steps, strict=True)):
        stride = math.prod(labels.shape[axis + 1 :])
        after = flat[piece.start + stride : piece.stop + stride]
        before = flat[piece][: len(after)]
        here = piece.start + np.flatnonzero((before != after) & (before > 0) & (after > 0))
        if axis:  # the last point of a line is not next to the first of the following one
            here = here[here % (stride * length) < stride * (length - 1)]
        faces.append((here, here + stride, np.full(len(here), 1 / step)))
    here, there, area = map(np.concatenate, zip(*faces, strict=True))
    return here, there, area


def _joined(parts: Sequence[np.ndarray], check_cancel: CancelCheck) -> np.ndarray:
    """The columns of all `parts` in one array."""
    whole = np.empty((len(parts[0]), sum(part.shape[1] for part in parts)), parts[0].dtype)
    start = 0
    for part, _ in zip(parts, pieces(len(parts), check_cancel, PIECE), strict=True):
        whole[:, start : (start := start + part.shape[1])] = part
    return whole


def _add_by_pair(
    ends: np.ndarray, values: np.ndarray, check_cancel: CancelCheck
) -> tuple[np.ndarray, np.ndarray]:
    """The distinct pairs of different `ends`, and the sum of `values` for each."""
    total, count = ends.shape[1], 0
    table = np.zeros(2 << total.bit_length(), np.int32)
    pairs, totals = np.empty_like(ends), np.zeros(values.shape)
    for piece in pieces(total, check_cancel):
        count = sums.add_by_pair(piece.start, piece.stop, ends, values, table, pairs, totals, count)
    return pairs[:, :count].copy(), totals[:, :count].copy()
