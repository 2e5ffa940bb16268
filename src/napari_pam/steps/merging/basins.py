"""The finest partition: points that climb to the same summit."""

import numpy as np

from ...core.progress import CancelCheck
from ...kernels.graph import forest
from .frame import as_volume, volume_steps
from .pacing import pieces


def basins(
    height: np.ndarray,
    steps: tuple[float, ...],
    check_cancel: CancelCheck,
    summits: np.ndarray | None = None,
) -> tuple[np.ndarray, int]:
    """Connected labels from 1, with 0 where `height` is NaN, and their count.

    This is a watershed without a priority queue, and so takes a few nanoseconds a point. The
    points at the flat indices `summits` do not climb, and so each heads a basin of its own.
    """
    if height.size > np.iinfo(np.int32).max:
        raise ValueError(f"a frame of shape {height.shape} is too large to label: pass labels=None")
    volume, sizes = as_volume(np.ascontiguousarray(height, np.float32)), volume_steps(steps)
    parent = np.empty(height.size, np.int32)
    for rows in pieces(height.size // height.shape[-1], check_cancel, height.shape[-1]):
        forest.climb(rows.start, rows.stop, volume, sizes, parent)
    if summits is not None:
        parent[summits] = summits
    labels, count = trees(parent, check_cancel)
    return labels.reshape(height.shape), count


def trees(parent: np.ndarray, check_cancel: CancelCheck = lambda: None) -> tuple[np.ndarray, int]:
    """Each node's tree, numbered from 1 in order of appearance, and the number of trees."""
    tree, count = np.zeros(len(parent), np.int32), 0
    for piece in pieces(len(parent), check_cancel):
        count = forest.number_trees(piece.start, piece.stop, parent, tree, count)
    return tree, count
