"""One image's way into the grid, through the loop and out again."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .grid import Grid
from .loop import Loop, Watch
from .models import Model
from .options import Options
from .problem import Problem, Solution, Units, result_type
from .steps import Channel, steps_for

#: Up to this many values, setting up is a good part of the work.
SMALL = 3 << 18
#: Above this many, merely loading them takes long enough for someone to cancel.
LARGE = 1 << 22

#: Each thread keeps the loop of its last small image, since the next frame is likely the same.
_last = threading.local()


def solve(
    image: np.ndarray,
    problem: Problem,
    spacing: Sequence[float] | None = None,
    threads: int = 1,
    watch: Watch | None = None,
) -> Solution:
    """Minimise on an image of shape (channels, [Z,] Y, X), whose channels share their edges.

    `spacing` is in units of the smallest voxel size. NaN and inf are missing data.
    """
    view, dtype = _View(image.shape[1:], spacing), result_type(image.dtype)
    source = view.of(image)
    key = source.shape, dtype, view.spacing, problem
    # It is taken out while in use, because a callback may start another run.
    kept: dict[Any, Loop] = vars(_last).pop("loop", {})

    def pulse(iteration: int) -> None:
        if watch and image.size > LARGE:
            watch(iteration, None)

    loop, missing = _load(source, problem, view.spacing, threads, kept.pop(key, None), pulse)
    energy, converged = loop.run(threads, watch)
    loop.edges.run(threads)

    grid, edges = loop.steps.grid, loop.steps.channels[0].f
    u = [channel.u for channel in loop.steps.channels]
    if image.size <= SMALL and missing is None:
        _last.loop = {key: loop}
    del loop  # a large one's working fields go before the results are allocated
    result = np.empty_like(image, dtype, subok=False)
    edge_field = np.empty(image.shape[1:], dtype)
    image_view, edge_view = view.of(result), view.of(edge_field[None])

    def unload(slab: slice) -> None:
        pulse(len(energy) - 1)
        image_view[:, slab] = problem.units.decode(grid.fetch(slab, *u).astype(dtype, copy=False))
        edge_view[:, slab] = problem.units.decode_edges(grid.fetch(slab, edges))
        if missing is not None:
            image_view[:, slab][~np.isfinite(source[:, slab])] = np.nan
            edge_view[0, slab][missing[slab]] = 1

    grid.for_slabs(unload, threads)
    return Solution(result, edge_field, np.array(energy), converged)


class Trials:
    """One small image without gaps, loaded once to be solved with many models, in float32."""

    def __init__(
        self,
        image: np.ndarray,
        units: Units,
        weights: Sequence[float],
        spacing: Sequence[float],
        threads: int,
    ) -> None:
        self._view, self._shape = _View(image.shape[1:], spacing), image.shape
        self._units, self._threads = units, threads
        source = self._view.of(image)
        self._grid = grid = Grid(source.shape[1:], self._view.spacing, np.dtype(np.float32))
        self._channels = [Channel(grid.field(), grid.field(), weight) for weight in weights]
        self._all = slice(0, grid.shape[0])
        for channel, values in zip(self._channels, units.encode(source), strict=True):
            grid.store(self._all, values, channel.f)

    def __call__(self, model: Model, options: Options) -> np.ndarray:
        steps = steps_for(model, options)(self._grid, self._channels, False, model, options)
        Loop(steps).run(self._threads, None)
        result = np.empty(self._shape, np.float32)
        u = self._grid.fetch(self._all, *(channel.u for channel in self._channels))
        self._view.of(result)[...] = self._units.decode(u)
        return result


class _View:
    """The image as the grid wants it: no idle third axis, and the longer of Z and Y first.

    The wavefront travels along the first axis, so this makes its planes small and its bands many.
    """

    def __init__(self, shape: tuple[int, ...], spacing: Sequence[float] | None) -> None:
        self.idle = [shape.index(1)] if len(shape) == 3 and 1 in shape else []
        self.order = [a for a in range(len(shape)) if a not in self.idle]
        if len(self.order) == 3 and shape[1] > shape[0]:
            self.order = [1, 0, 2]
        self.spacing = tuple(float(spacing[a]) if spacing else 1.0 for a in self.order)

    def of(self, image: np.ndarray) -> np.ndarray:
        moved = image.transpose(0, *(a + 1 for a in self.order + self.idle))
        return moved[..., 0] if self.idle else moved


def _load(
    source: np.ndarray,
    problem: Problem,
    spacing: tuple[float, ...],
    threads: int,
    loop: Loop | None,
    pulse: Callable[[int], None],
) -> tuple[Loop, np.ndarray | None]:
    """Put `source` into a new or given loop. Also returns the mask of missing points, if any."""
    if loop:
        grid, channels = loop.steps.grid, loop.steps.channels
    else:
        real = np.dtype(np.float32) if problem.single else result_type(source.dtype)
        grid = Grid(source.shape[1:], spacing, real)
        weights = problem.weights or [1.0] * len(source)
        channels = [Channel(grid.field(), grid.field(), float(weight)) for weight in weights]
    missing = None

    def load(slab: slice) -> bool:
        pulse(0)
        if missing is not None:
            grid.mark_missing(slab, missing[slab])
        with np.errstate(invalid="ignore", over="ignore"):
            pairs = zip(channels, problem.units.encode(source[:, slab]), strict=True)
            return all(grid.store(slab, values, channel.f) for channel, values in pairs)

    if not all(grid.for_slabs(load, threads)):
        loop, missing = None, ~np.isfinite(source).all(axis=0)
        source = fill_gaps(source, missing)
        grid.for_slabs(load, threads)
    kind, gaps = steps_for(problem.model, problem.options), missing is not None
    return loop or Loop(kind(grid, channels, gaps, problem.model, problem.options)), missing


def fill_gaps(image: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """A copy in which missing points start from their nearest neighbour, and so make no edge."""
    from scipy.ndimage import distance_transform_edt

    if missing.all():
        return np.zeros_like(image)
    nearest = distance_transform_edt(missing, return_distances=False, return_indices=True)
    return image[(slice(None), *nearest)]
