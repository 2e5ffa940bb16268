"""Carry out a recipe on a Dask array, as a graph with one task for each tile."""

from dataclasses import dataclass
from functools import lru_cache
from operator import getitem
from threading import Semaphore
from typing import Any, cast

import dask.array as da
import numpy as np
from dask.base import tokenize
from numpy.typing import DTypeLike

from ..core.axes import Layout
from ..core.memory import available_memory, require_memory
from ..core.result import Result
from ..core.stack import Stack
from ..solver.problem import result_type
from .eager import LABELLING_BYTES, solve_part
from .recipe import Recipe, Record
from .tiles import WHOLE, Tiling


def run_lazy(stack: Stack, recipe: Recipe, settings: Record, threads: int) -> Result:
    layout, array = stack.layout, cast(da.Array, stack.array)
    frames = layout.frames(array)
    tiling = Tiling.of(layout, recipe, lazy=True)
    if recipe.labellers and len(tiling) > 1:
        raise ValueError(
            f"a frame of shape {layout.frame_shape} is too large to label lazily (the limit is "
            f"{WHOLE:,} values), and tiles would cut its regions: use labels=None "
            "(--labels none) for the image and the edge field alone, segment plane by plane "
            "(--each-plane), or take a crop or a coarser level that fits in memory"
        )
    dtype = result_type(array.dtype)
    per_point = recipe.methods[0].bytes_per_point(dtype.itemsize, layout.colours, layout.dimensions)
    per_point += (layout.samples + 1) * dtype.itemsize + LABELLING_BYTES * bool(recipe.labellers)
    needed = tiling.largest * per_point
    advice = "process it plane by plane, or a crop or a coarser level"
    if recipe.halo is None:
        advice = "minimize cannot work in tiles, but denoise can"
    require_memory(needed, advice)

    def chunks(samples: int) -> tuple[tuple[int, ...], ...]:
        return (*((1,) * n for n in layout.stack_shape), (samples,), *tiling.chunks)

    task = _TileSolver(layout, recipe, tiling, threads, needed)
    graph = {
        "name": f"pam-{settings.task}-{tokenize(array.name, settings.to_json(), tiling)}",
        "chunks": chunks(layout.samples),
        "meta": np.empty((0,) * frames.ndim, object),
    }
    store = _backing_store(array) if len(tiling) > 1 else None
    if store is not None:
        pieces = da.map_blocks(_Reader(task, store), **graph)
    else:
        pieces = da.map_blocks(task, _overlapping(frames, chunks(layout.samples), tiling), **graph)

    def output(k: int, samples: int, dtype: DTypeLike) -> da.Array:
        meta = np.empty((0,) * pieces.ndim, dtype)
        return pieces.map_blocks(getitem, k, chunks=chunks(samples), meta=meta)

    return Result(
        image=layout.restore(output(0, layout.samples, dtype)),
        edge_field=layout.restore(output(1, 1, dtype), colour=False),
        labels=layout.restore(output(2, 1, np.int32), colour=False) if recipe.labellers else None,
        energy=np.empty(0),
        converged=False,
        settings=settings.to_json(),
    )


@dataclass(frozen=True)
class _TileSolver:
    """From one tile with its overlap to its (image, edge field[, labels]) without."""

    layout: Layout
    recipe: Recipe
    tiling: Tiling
    threads: int
    needed: int  # bytes

    def __call__(self, block: np.ndarray, block_id: tuple[int, ...] = ()) -> tuple[np.ndarray, ...]:
        with _room_for(self.needed):
            return self._solve(block, block_id)

    def _solve(self, block: np.ndarray, block_id: tuple[int, ...]) -> tuple[np.ndarray, ...]:
        layout, recipe = self.layout, self.recipe
        lead = len(layout.stack_shape)
        channel = layout.channel(block_id[:lead])
        source = np.asarray(block)[(0,) * lead]
        trim = self.tiling.tile(block_id[lead + 1 :]).trim
        solution = solve_part(source, layout, recipe.methods[channel], self.threads, None, trim)
        outputs = [solution.image, solution.edges[None]]
        if recipe.labellers:
            source, smooth = source[: layout.colours], solution.image[: layout.colours]
            tree = recipe.labellers[channel](
                source, smooth, solution.edges, layout.steps, _no_check
            )
            outputs.append(tree.cut(recipe.merge)[None])
        return tuple(np.ascontiguousarray(output[trim])[(None,) * lead] for output in outputs)


@lru_cache(maxsize=8)
def _room_for(needed: int) -> Semaphore:
    """Dask starts a task on every core. This lets in as many as fit in memory."""
    return Semaphore(max(1, available_memory() // needed))


@dataclass(frozen=True)
class _Reader:
    """A `_TileSolver` that reads its own tile from storage.

    Sharing chunks between neighbours through the graph makes the scheduler hold a whole layer of
    them, so memory would grow with the volume. Reading the overlap twice keeps it flat.
    """

    task: _TileSolver
    store: Any

    def __call__(self, block_id: tuple[int, ...] = ()) -> tuple[np.ndarray, ...]:
        layout = self.task.layout
        lead = len(layout.stack_shape)
        outer = self.task.tiling.tile(block_id[lead + 1 :]).outer
        block = np.asarray(self.store[layout.region(block_id[:lead], outer)])
        return self.task(layout.frames(block), block_id)


def _backing_store(array: da.Array) -> Any:
    """The Zarr array or image file that `array` merely wraps, or None."""
    layers = array.dask.layers
    original = f"original-{array.name}"
    # A lone chunk would be decoded whole for every tile.
    if set(layers) != {array.name, original} or array.npartitions == 1:
        return None
    store = layers[original][original]
    store = getattr(store, "value", store)
    # Other array-likes, such as open files, may need the lock that Dask reads them under.
    safe = getattr(store, "thread_safe", False) or type(store).__module__.startswith("zarr.")
    return store if safe and store.shape == array.shape else None


def _overlapping(frames: da.Array, chunks: tuple[tuple[int, ...], ...], tiling: Tiling) -> da.Array:
    """`frames` with one chunk for each tile, overlap included."""
    if len(tiling) == 1:
        return frames.rechunk(chunks)
    # Dask's own overlap would move the cuts when the last tile is thinner than the overlap.
    first = frames.ndim - len(tiling.shape)
    frames = frames.rechunk(dict(enumerate(chunks[:first])))
    for a, lengths in enumerate(tiling.chunks):
        indices = (
            tuple(k * (b == a) for b in range(len(tiling.shape))) for k in range(len(lengths))
        )
        spans = [tiling.tile(index).outer[1 + a] for index in indices]
        strips = [frames[(slice(None),) * (first + a) + (span,)] for span in spans]
        frames = da.concatenate([strip.rechunk({first + a: -1}) for strip in strips], first + a)
    return frames


def _no_check() -> None:
    """Dask reports the progress of lazy work."""
