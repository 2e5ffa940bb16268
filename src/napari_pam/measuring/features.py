"""Adding a run's own columns to a table of measurements."""

import numpy as np

from ..core.types import Table


def with_features(table: Table, features: Table) -> Table:
    """`table` with the columns of `Result.features`, matched by frame and label.

    A label that the run did not make gets NaN, or 0 in a column of whole numbers.
    """
    if not features:
        return table
    names = list(features)
    keys = names[: names.index("label") + 1]
    near = np.flatnonzero(np.all([np.isin(features[k], table[k]) for k in keys], axis=0))
    known = dict(zip(_rows([features[k][near] for k in keys]), near, strict=True))
    rows = np.array([known.get(key, -1) for key in _rows([table[k] for k in keys])], int)
    return table | {
        name: np.append(column, np.nan if column.dtype.kind == "f" else 0)[rows]
        for name, column in features.items()
        if name not in keys
    }


def _rows(columns: list[np.ndarray]) -> list[tuple[int, ...]]:
    return list(map(tuple, np.column_stack(columns).tolist()))
