"""Parting labels into those that a filter keeps and those that it leaves out, and joining them.

What is left out is still measured around: a nucleus at the border is no part of its neighbour's
ring, nor of the background.
"""

from collections.abc import Mapping

import numpy as np

from ..core.axes import Layout
from ..core.frames import Index, renumbered
from ..core.types import Array, Table


def parted(
    labels: Array, layout: Layout, tables: Mapping[Index, Table], kept: Mapping[Index, np.ndarray]
) -> tuple[Array, Array]:
    """The labels whose rows are `kept` in each frame's table, and the others."""
    numbers = {
        index: np.pad([table["label"], table["label"] * kept[index]], [(0, 0), (1, 0)])
        for index, table in tables.items()
    }
    chosen = renumbered(labels, numbers, layout, lambda: None).astype(labels.dtype, copy=False)
    return chosen, labels - chosen


def rejoined(labels: Array, left_out: "Array | None") -> Array:
    """Corrections of `labels` win. A number that they have taken since is given up."""
    if left_out is None:
        return labels
    if isinstance(labels, np.ndarray) and isinstance(left_out, np.ndarray):
        taken = np.isin(left_out, labels[labels > 0])
        if taken.any():
            left_out = left_out + taken * int(max(labels.max(), left_out.max()))
    return np.where(labels > 0, labels, left_out)


def select(table: Table, rows: np.ndarray) -> Table:
    return {name: column[rows] for name, column in table.items()}
