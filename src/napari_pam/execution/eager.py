"""Carry out a recipe on an array in memory."""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from ..core.axes import Layout
from ..core.memory import require_memory
from ..core.progress import Callback, Monitor, Reporter
from ..core.result import Result
from ..core.stack import Stack
from ..core.threads import thread_map
from ..core.types import Json, Region
from ..solver.problem import Solution, result_type
from .recipe import Filled, Hierarchy, Method, Recipe, Record
from .tiles import Tile, Tiling

#: Frames and tiles of fewer points get a thread each, instead of sharing all threads in turn.
SMALL_FRAME = 1 << 20
#: What labelling takes at its peak, in bytes for each point of a frame. Real images need 20 to
#: 50, and pure noise 70: see benchmarks/segmentation.py, which counts the 8 that are kept too.
LABELLING_BYTES = 56


def solve_part(
    block: np.ndarray,
    layout: Layout,
    method: Method,
    threads: int,
    monitor: Monitor | None,
    wanted: Region,
) -> Solution:
    """Solve one frame or tile of shape (samples, ...), and pass any alpha through."""
    solution = method.solve(block[: layout.colours], layout.steps, threads, monitor, wanted[1:])
    if layout.colours == layout.samples:
        return solution
    image = np.concatenate([solution.image, block[layout.colours :]], dtype=solution.image.dtype)
    return replace(solution, image=image)


def run_eager(
    stack: Stack, recipe: Recipe, settings: Record, threads: int, callback: Callback | None
) -> Result:
    layout, frames = stack.layout, stack.frames
    tiling = Tiling.of(layout, recipe)
    count = math.prod(layout.stack_shape)
    side_by_side = threads if count * len(tiling) >= threads and tiling.largest < SMALL_FRAME else 1
    _check_memory(stack, recipe, tiling, side_by_side)

    indices = list(np.ndindex(layout.stack_shape))
    parts = list(product(indices, tiling.tiles()))
    iterations = max(method.iterations for method in recipe.methods)
    reporter = Reporter(callback, len(parts), iterations)
    outputs = _Outputs(stack, whole=len(parts) == 1)

    def solve_one(k: int) -> tuple[np.ndarray, bool, int | None]:
        index, tile = parts[k]
        method = recipe.methods[layout.channel(index)]
        block = frames[index][tile.outer]
        monitor = reporter.monitor(k) if callback else None
        solution = solve_part(block, layout, method, threads // side_by_side, monitor, tile.trim)
        outputs.put(index, tile, solution)
        reporter.finish(k)
        return solution.energy, solution.converged, _spikes_in(tile, solution)

    energies, converged, spikes = zip(
        *thread_map(solve_one, range(len(parts)), side_by_side), strict=True
    )

    def label_one(k: int) -> Hierarchy:
        index, part = indices[k], (k + 1) * len(tiling) - 1
        check_cancel = partial(reporter.monitor(part), len(energies[part]) - 1, None)
        source, smooth = (array[index][: layout.colours] for array in (frames, outputs.image))
        labeller = recipe.labellers[layout.channel(index)]
        return labeller(source, smooth, outputs.edges[index][0], layout.steps, check_cancel)

    cut = None
    if recipe.labellers:
        cut = _Cutter(layout, settings, thread_map(label_one, range(count), side_by_side))
    return Result(
        image=np.ascontiguousarray(layout.restore(outputs.image)),
        edge_field=np.ascontiguousarray(layout.restore(outputs.edges, colour=False)),
        labels=cut(recipe.merge)[0] if cut else None,
        energy=_total(energies),
        converged=all(converged),
        settings=settings.to_json(),
        _cut=cut,
        hot_pixels=None if set(spikes) == {None} else sum(filter(None, spikes)),
    )


def _spikes_in(tile: Tile, solution: Solution) -> int | None:
    """Those in its overlap belong to another tile."""
    if not isinstance(solution, Filled) or solution.spikes is None:
        return None
    pairs = zip(solution.spikes, tile.trim[1:], strict=True)
    return int(np.all([(span.start <= at) & (at < span.stop) for at, span in pairs], axis=0).sum())


class _Outputs:
    """The image and the edge field, as frames. A lone part is adopted instead of copied."""

    def __init__(self, stack: Stack, whole: bool) -> None:
        self._whole = whole
        if not whole:
            dtype = result_type(stack.array.dtype)
            self.image = stack.layout.frames(np.empty(stack.layout.shape, dtype))
            self.edges = _one_sample(stack.layout, dtype)

    def put(self, index: tuple[int, ...], tile: Tile, solution: Solution) -> None:
        if self._whole:
            lead = (None,) * len(index)
            self.image, self.edges = solution.image[lead], solution.edges[None][lead]
        else:
            self.image[index][tile.inner] = solution.image[tile.trim]
            self.edges[index][tile.inner] = solution.edges[None][tile.trim]


@dataclass(frozen=True)
class _Cutter:
    """The labels of all frames at some degree of merging, and the settings that replay them."""

    layout: Layout
    settings: Record
    hierarchies: list[Hierarchy]

    def __call__(self, merge: float) -> tuple[np.ndarray, Json]:
        labels = _one_sample(self.layout, np.dtype(np.int32))
        for index, tree in zip(np.ndindex(self.layout.stack_shape), self.hierarchies, strict=True):
            labels[index] = tree.cut(merge)
        return self.layout.restore(labels, colour=False), self.settings.merged(merge).to_json()


def _one_sample(layout: Layout, dtype: np.dtype) -> np.ndarray:
    """New frames with one sample, which lie in memory as the image does."""
    shape = [1 if a == "S" else n for a, n in zip(layout.axes, layout.shape, strict=True)]
    return layout.frames(np.empty(shape, dtype))


def _total(energies: tuple[np.ndarray, ...]) -> np.ndarray:
    """The sum of some energy curves, where one that has stopped keeps its last value."""
    total = np.zeros(max(map(len, energies)))
    for energy in energies:
        total[: len(energy)] += energy
        total[len(energy) :] += energy[-1]
    return total


def _check_memory(stack: Stack, recipe: Recipe, tiling: Tiling, side_by_side: int) -> None:
    layout = stack.layout
    points = math.prod(layout.shape) // layout.samples
    size = result_type(stack.array.dtype).itemsize
    kept = points * (size * (layout.samples + 1) + (8 if recipe.labellers else 0))
    working = tiling.largest * recipe.methods[0].bytes_per_point(
        size, layout.colours, layout.dimensions
    )
    if recipe.labellers:
        working = max(working, LABELLING_BYTES * math.prod(layout.frame_shape))
    advice = "pass a Dask or Zarr array, which is processed tile by tile"
    if recipe.halo is None:
        advice = "minimize cannot work in tiles, but denoise and segment can"
    require_memory(kept + side_by_side * working, advice)
