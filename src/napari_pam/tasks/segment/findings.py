"""What the steps found out about each frame, gathered for the result."""

from collections import defaultdict

import numpy as np

from ...core.axes import Layout
from ...core.frames import join_tables
from ...core.result import Doubt
from ...core.types import Table
from ...execution.recipe import DOUBT, Outcome

#: A note names at most so many frames.
LISTED = 5


def features_of(layout: Layout, outcome: Outcome) -> Table:
    """One table of the frames' own `features`, under the numbers that linking gave."""
    tables, tracks = [], outcome.values.get("tracks")
    for k, index in enumerate(np.ndindex(layout.stack_shape)):
        table = outcome.frames[k].get("features", {}) if outcome.frames else {}
        if tracks:
            own, new, parent = tracks[index][:, 1:]
            columns = table | {"label": new, "parent_track": parent}
            assert np.array_equal(table.get("label", own), own)
            table = {name: column[np.argsort(new)] for name, column in columns.items()}
        if not table:
            return {}
        where = zip(layout.index_names, index, strict=True)
        tables.append({name: np.full(len(table["label"]), at) for name, at in where} | table)
    return join_tables(tables)


def doubts_of(layout: Layout, outcome: Outcome) -> list[Doubt]:
    """Each of the frames' doubts once, with the frames that it is about."""
    frames = defaultdict(list)
    for index, values in zip(np.ndindex(layout.stack_shape), outcome.frames, strict=False):
        if doubt := values.get(DOUBT):
            frames[doubt].append(layout.frame_name(index))
    total, notes = len(outcome.frames), []
    for doubt, names in frames.items():
        where = "; ".join(names[:LISTED]) + "; …" * (len(names) > LISTED)
        notes.append(Doubt(f"In {len(names)} of {total} frames ({where}): " * (total > 1) + doubt))
    return notes
