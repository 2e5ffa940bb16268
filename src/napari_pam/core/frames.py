"""Label images and their tables, a frame at a time."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from .axes import Layout
from .progress import CancelCheck, cancellable
from .types import Array, Table

#: A frame's place in the stack.
Index = tuple[int, ...]
#: From a frame's index, and that frame of some arrays, to its labels.
FrameFunction = Callable[..., np.ndarray]


def map_frames(
    function: FrameFunction, layout: Layout, arrays: Sequence[Array], check_cancel: CancelCheck
) -> Array:
    """int32 labels from `function(index, *frames)`. They are lazy if the first array is."""
    stacks = [layout.frames(array) for array in arrays]
    if isinstance(arrays[0], np.ndarray):
        labels = np.empty(layout.shape, np.int32)
        for index in cancellable(np.ndindex(layout.stack_shape), check_cancel):
            frames = (np.asarray(stack[index][0]) for stack in stacks)
            layout.frames(labels)[index] = function(index, *frames)
        return labels

    import dask.array as da

    lead = len(layout.stack_shape) + 1
    chunks = (1,) * lead + layout.frame_shape
    stacks = [stack.rechunk(chunks) for stack in map(da.asarray, stacks)]
    meta = np.empty((0,) * len(chunks), np.int32)
    return layout.restore(da.map_blocks(partial(_block, function, lead), *stacks, meta=meta))


def join_tables(tables: Iterable[Table]) -> Table:
    """The rows of some tables that have the same columns, such as those of several frames."""
    parts = list(tables)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def renumbered(
    labels: Array, tables: Mapping[Index, np.ndarray], layout: Layout, check_cancel: CancelCheck
) -> Array:
    """Each frame's table begins with two rows: 0 and its labels, sorted, and their new numbers."""
    return map_frames(partial(_look_up, tables), layout, [labels], check_cancel)


def _look_up(tables: Mapping[Index, np.ndarray], index: Index, labels: np.ndarray) -> np.ndarray:
    old, new = tables[index][:2]
    return new.astype(np.int32)[np.searchsorted(old, labels)]


def _block(
    function: FrameFunction, lead: int, *blocks: np.ndarray, block_id: tuple[int, ...] = ()
) -> np.ndarray:
    labels = function(block_id[: lead - 1], *(block[(0,) * lead] for block in blocks))
    return labels.astype(np.int32, copy=False)[(None,) * lead]
