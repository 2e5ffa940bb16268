"""Run a recipe on a Dask array, as a graph with one task for each tile."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from operator import getitem
from threading import Semaphore
from typing import Any, cast
from warnings import warn

import dask.array as da
import numpy as np
from dask.base import tokenize

from ..core.axes import Layout
from ..core.memory import available_memory, require_memory
from ..core.progress import Callback, Reporter
from ..core.stack import Stack
from ..core.types import Array
from .recipe import DOUBT, IMAGE, Outcome, Recipe, output_frame, output_samples, output_type
from .step import Context, run_steps
from .tiles import WHOLE, Tiling


def run_lazy(
    stack: Stack,
    recipe: Recipe,
    given: Mapping[str, Array],
    threads: int,
    callback: Callback | None,
) -> Outcome:
    layout, array = stack.layout, cast(da.Array, stack.array)
    tiling = Tiling.of(layout, recipe, lazy=True)
    if recipe.steps("frame") and len(tiling) > 1:
        raise ValueError(
            f"a frame of shape {layout.frame_shape} is too large to label lazily (the limit is "
            f"{WHOLE:,} values), and tiles would cut its regions: {recipe.advice}"
        )
    types = {name: output_type(name, array.dtype) for name in recipe.outputs}
    per_point = recipe.memory(layout, array.dtype, "tile", "frame")
    per_point += sum(output_samples(name, layout) * types[name].itemsize for name in types)
    needed = tiling.largest * per_point
    advice = "process it plane by plane, or a crop or a coarser level"
    require_memory(needed, advice if recipe.steps("tile") else recipe.advice)

    def chunks(samples: int) -> tuple[tuple[int, ...], ...]:
        return (*((1,) * n for n in layout.stack_shape), (samples,), *tiling.chunks)

    task = _TileRunner(layout, recipe, tiling, tuple(given), threads, needed)
    inputs = [layout.frames(array), *map(da.asarray, given.values())]
    graph = {
        "name": f"pam-{tokenize([frames.name for frames in inputs], layout, recipe, tiling)}",
        "chunks": chunks(layout.samples),
        "meta": np.empty((0,) * inputs[0].ndim, object),
    }
    store = _backing_store(array) if len(tiling) > 1 and not given else None
    if store is not None:
        pieces = da.map_blocks(_Reader(task, store), **graph)
    else:
        lead = len(layout.stack_shape)
        blocks = [_overlapping(frames, chunks(frames.shape[lead]), tiling) for frames in inputs]
        pieces = da.map_blocks(task, *blocks, **graph)

    arrays = {}
    for k, (name, dtype) in enumerate(types.items()):
        meta = np.empty((0,) * pieces.ndim, dtype)
        own = pieces.map_blocks(getitem, k, chunks=chunks(output_samples(name, layout)), meta=meta)
        arrays[name] = layout.restore(own, colour=name == IMAGE)
    context = Context(layout, threads, report=Reporter(callback, 1).part(0))
    return Outcome(run_steps(recipe.steps("series"), arrays, context), [])


@dataclass(frozen=True)
class _TileRunner:
    """From one tile of each input, with its overlap, to that tile of each output, without."""

    layout: Layout
    recipe: Recipe
    tiling: Tiling
    given: tuple[str, ...]  # the names of the inputs after the image
    threads: int
    needed: int  # bytes

    def __call__(self, *blocks: np.ndarray, block_id: tuple[int, ...] = ()) -> tuple[Any, ...]:
        layout, lead = self.layout, len(self.layout.stack_shape)
        steps = self.recipe.steps("tile", "frame", channel=layout.channel(block_id[:lead]))
        trim = self.tiling.tile(block_id[lead + 1 :]).trim
        source, *others = (np.asarray(block)[(0,) * lead] for block in blocks)
        values = {name: other[0] for name, other in zip(self.given, others, strict=True)}
        values["input"] = source[: layout.colours]
        with _room_for(self.needed):
            values = run_steps(steps, values, Context(layout, self.threads, trim[1:]))
            if doubt := values.get(DOUBT):  # the result's notes were written before this ran
                where = f"At {layout.frame_name(block_id[:lead])}: " * bool(lead)
                warn(where + doubt, stacklevel=1)
            frames = (output_frame(name, values, source) for name in self.recipe.outputs)
            return tuple(np.ascontiguousarray(frame[trim])[(None,) * lead] for frame in frames)


@lru_cache(maxsize=8)
def _room_for(needed: int) -> Semaphore:
    """Dask starts a task on every core. This lets in as many as fit in memory."""
    return Semaphore(max(1, available_memory() // needed))


@dataclass(frozen=True)
class _Reader:
    """A `_TileRunner` that reads its own tile from storage.

    Sharing chunks between neighbours through the graph makes the scheduler hold a whole layer of
    them, so memory would grow with the volume. Reading the overlap twice keeps it flat.
    """

    task: _TileRunner
    store: Any

    def __call__(self, block_id: tuple[int, ...] = ()) -> tuple[np.ndarray, ...]:
        layout = self.task.layout
        lead = len(layout.stack_shape)
        outer = self.task.tiling.tile(block_id[lead + 1 :]).outer
        block = np.asarray(self.store[layout.region(block_id[:lead], outer)])
        return self.task(layout.frames(block), block_id=block_id)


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
