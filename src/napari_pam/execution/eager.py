"""Run a recipe on an array in memory."""

import math
import threading
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from ..core.axes import Layout
from ..core.memory import require_memory
from ..core.progress import Callback, Reporter
from ..core.stack import Stack
from ..core.threads import thread_map
from ..core.types import Array
from .recipe import (
    IMAGE,
    LABELS,
    OUTPUTS,
    Outcome,
    Recipe,
    output_frame,
    output_samples,
    output_type,
)
from .step import Cache, Context, Step, Values, run_steps
from .tiles import Tiling

#: Frames and tiles of fewer points get a thread each, instead of sharing all threads in turn.
SMALL_FRAME = 1 << 20


def run_eager(
    stack: Stack,
    recipe: Recipe,
    given: Mapping[str, Array],
    keep: Collection[str],
    threads: int,
    callback: Callback | None,
    cache: Cache | None,
) -> Outcome:
    layout, sources, dtype = stack.layout, stack.frames, stack.array.dtype
    tiling, indices = Tiling.of(layout, recipe), list(np.ndindex(layout.stack_shape))
    parts = len(indices) * len(tiling)
    side_by_side = threads if parts >= threads and tiling.largest < SMALL_FRAME else 1
    _check_memory(stack, recipe, tiling, side_by_side)
    reporter = Reporter(callback, parts)
    # A lone frame is returned without a copy, unless the cache holds it too.
    adopt = len(indices) == 1 and cache is None
    stacks = {name: _empty(name, layout, dtype) for name in recipe.outputs if not adopt}

    def run_frame(k: int) -> Values:
        index, first = indices[k], k * len(tiling)
        channel, source = layout.channel(index), sources[index]
        values = {name: np.asarray(frames[index][0]) for name, frames in given.items()}
        values["input"] = source[: layout.colours]
        context = Context(layout, threads // side_by_side, tiling.whole, reporter.part(first))
        if len(tiling) == 1:
            steps = recipe.steps("tile", "frame", channel=channel)
            values = run_steps(steps, values, context, cache)
            reporter.finish(first)
        else:
            tiled, whole = (recipe.steps(scope, channel=channel) for scope in ("tile", "frame"))
            names = {*OUTPUTS, *keep, *(name for step in whole for name in step.reads)}
            stitcher = _Stitcher(tiling, tiled, values, names, context, dtype)
            values |= stitcher.run(reporter, first, side_by_side)
            last = reporter.part(first + len(tiling) - 1)
            values = run_steps(whole, values, replace(context, threads=threads, report=last))
        for name in recipe.outputs:
            frame = output_frame(name, values, source)
            if adopt:
                stacks[name] = frame[(None,) * len(index)]
            else:
                stacks[name][index] = frame
            values[name] = stacks[name][index][slice(layout.colours) if name == IMAGE else 0]
        return {name: values[name] for name in keep if name in values}

    kept = thread_map(run_frame, range(len(indices)), side_by_side if len(tiling) == 1 else 1)
    arrays = {
        name: np.ascontiguousarray(layout.restore(frames, colour=name == IMAGE))
        for name, frames in stacks.items()
    }
    context = Context(layout, threads, report=reporter.part(parts - 1))
    return Outcome(run_steps(recipe.steps("series"), arrays, context), kept)


def resume(layout: Layout, recipe: Recipe, frames: Sequence[Values]) -> Outcome:
    """Make the labels again, from the values that an earlier run kept."""
    labels, kept = _empty(LABELS, layout, np.dtype(np.int32)), []
    for index, values in zip(np.ndindex(layout.stack_shape), frames, strict=True):
        steps = recipe.steps("frame", channel=layout.channel(index))
        kept.append(run_steps(steps, values, Context(layout)))
        labels[index] = kept[-1].pop(LABELS)
    arrays = {LABELS: layout.restore(labels, colour=False)}
    return Outcome(run_steps(recipe.steps("series"), arrays, Context(layout)), kept)


class _Stitcher:
    """Runs steps on each tile of a frame, and joins the values that are needed afterwards."""

    def __init__(
        self,
        tiling: Tiling,
        steps: Sequence[Step],
        values: Values,
        needed: set[str],
        context: Context,
        dtype: np.dtype,
    ) -> None:
        self._tiles, self._steps, self._values = tiling.tiles(), steps, values
        self._names = needed & {name for step in steps for name in step.writes}
        self._context, self._dtype = context, dtype
        self._arrays: Values = {}
        self._lock = threading.Lock()

    def run(self, reporter: Reporter, first: int, side_by_side: int) -> Values:
        def run_tile(k: int) -> Values:
            tile = self._tiles[k]
            blocks = {name: array[..., *tile.outer[1:]] for name, array in self._values.items()}
            context = replace(self._context, wanted=tile.trim[1:], report=reporter.part(first + k))
            values, sums = run_steps(self._steps, blocks, context), {}
            for name in self._names:
                if isinstance(value := values[name], np.ndarray):
                    colours = (slice(None),) * (value.ndim - len(tile.inner[1:]))
                    whole = self._array(name, value)
                    whole[colours + tile.inner[1:]] = value[colours + tile.trim[1:]]
                else:
                    sums[name] = value
            reporter.finish(first + k)
            return sums

        sums = thread_map(run_tile, range(len(self._tiles)), side_by_side)
        return self._arrays | {name: reduce(add, (s[name] for s in sums)) for name in sums[0]}

    def _array(self, name: str, part: np.ndarray) -> np.ndarray:
        """The whole frame of which `part` is a tile. It lies in memory as the input does."""
        source = self._values["input"]
        shape = (*part.shape[: part.ndim - source.ndim + 1], *source.shape[1:])
        dtype = output_type(name, self._dtype) if name in OUTPUTS else part.dtype
        with self._lock:
            if name not in self._arrays:
                like = source if len(shape) == source.ndim else source[0]
                self._arrays[name] = np.empty_like(like, dtype, subok=False, shape=shape)
            return self._arrays[name]


def _empty(name: str, layout: Layout, dtype: np.dtype) -> np.ndarray:
    """New frames for one of the outputs, which lie in memory in the order of the image's axes."""
    samples = output_samples(name, layout)
    shape = [samples if a == "S" else n for a, n in zip(layout.axes, layout.shape, strict=True)]
    return layout.frames(np.empty(shape, output_type(name, dtype)))


def _check_memory(stack: Stack, recipe: Recipe, tiling: Tiling, side_by_side: int) -> None:
    layout, dtype = stack.layout, stack.array.dtype
    sizes = [output_samples(n, layout) * output_type(n, dtype).itemsize for n in recipe.outputs]
    kept = sum(sizes) + 4 * (LABELS in recipe.outputs)  # labels keep their hierarchy too
    working = max(
        tiling.largest * recipe.memory(layout, dtype, "tile"),
        math.prod(layout.frame_shape) * recipe.memory(layout, dtype, "frame"),
    )
    advice = "pass a Dask or Zarr array, which is processed tile by tile"
    points = math.prod(layout.shape) // layout.samples
    require_memory(
        points * kept + side_by_side * working, advice if recipe.steps("tile") else recipe.advice
    )
