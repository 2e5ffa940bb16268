"""The alternating loop, on one image."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from .grid import Grid
from .models import Model
from .options import Options
from .pool import spread
from .program import Program
from .steps import Channel, Steps, steps_for

#: Acceleration waits this long for the edges to form, or it would smooth them away.
PLAIN_ITERATIONS = 6
MOST_OMEGA = 1.95

#: Told (iteration, energy) at the start and after each iteration, and (iteration, None) now and
#: then during a long one. It cancels by raising.
Watch = Callable[[int, float | None], None]


class Units:
    """The map from an image's values to the solver's and back. This one changes nothing.

    Both directions work on slabs of shape (channels, ...), so no whole copy is ever made.
    """

    @property
    def colours(self) -> int | None:
        """The number of channels that it is made for, or None if any will do."""
        return None

    def encode(self, values: np.ndarray) -> np.ndarray:
        return values

    def decode(self, values: np.ndarray) -> np.ndarray:
        return values


@dataclass(frozen=True)
class Problem:
    """Everything that defines a run, except the image."""

    model: Model
    options: Options
    units: Units = Units()  # noqa: RUF009 (it has no state)
    weights: Sequence[float] | None = None  # of each channel's data term
    single: bool = False  # solve float64 images in float32 too

    def bytes_per_point(self, itemsize: int, colours: int, dimensions: int) -> int:
        """An upper bound on the working memory, for results of `itemsize` bytes."""
        auxiliary = steps_for(self.model, self.options).most_fields(colours, max(dimensions, 2))
        return 1 + (2 * colours + auxiliary) * (4 if self.single else itemsize)


@dataclass(frozen=True)
class Solution:
    """The outcome on one image. Missing values are NaN in `image`, and have no edge."""

    image: np.ndarray
    edges: np.ndarray
    energy: np.ndarray
    converged: bool


def result_type(dtype: np.dtype) -> np.dtype:
    """float64 for float64 (or wider) input, and float32 for all else."""
    return np.dtype(np.float64 if dtype.kind == "f" and dtype.itemsize >= 8 else np.float32)


def solve(
    image: np.ndarray,
    problem: Problem,
    spacing: Sequence[float] | None = None,
    threads: int = 1,
    watch: Watch = lambda iteration, energy: None,
) -> Solution:
    """Minimise on an image of shape (channels, [Z,] Y, X), whose channels share their edges.

    `spacing` is in units of the smallest voxel size. NaN and inf are missing data.
    """
    view = _View(image.shape[1:], spacing)
    source, dtype = view.of(image), result_type(image.dtype)
    grid = Grid(source.shape[1:], view.spacing, np.dtype(np.float32) if problem.single else dtype)
    channels, missing = _load(source, grid, problem, threads)
    steps = steps_for(problem.model, problem.options)(
        grid, channels, missing is not None, problem.model, problem.options
    )
    energy, converged = _iterate(steps, threads, watch)

    # Drop the working fields before the results are allocated.
    edges, u = steps.edges(threads), [channel.u for channel in channels]
    del steps, channels
    result = np.empty_like(image, dtype, subok=False)
    edge_field = np.empty(image.shape[1:], dtype)
    image_view, edge_view = view.of(result), view.of(edge_field[None])

    def unload(slab: slice) -> None:
        image_view[:, slab] = problem.units.decode(grid.fetch(slab, *u).astype(dtype, copy=False))
        edge_view[:, slab] = grid.fetch(slab, edges)
        if missing is not None:
            image_view[:, slab][~np.isfinite(source[:, slab])] = np.nan
            edge_view[0, slab][missing[slab]] = 1

    spread(unload, grid.slabs(), threads)
    return Solution(result, edge_field, np.array(energy), converged)


def _iterate(steps: Steps, threads: int, watch: Watch) -> tuple[list[float], bool]:
    options = steps.options
    energy: list[float] = []
    for k, program in zip(range(options.max_iter + 1), _programs(steps), strict=False):
        energy.append(program.run(threads, lambda: watch(len(energy), None)))
        if not math.isfinite(energy[-1]):
            raise ValueError(
                f"the energy overflowed {steps.grid.real}: the image's values are out of "
                f"scale with {steps.model}"
            )
        watch(k, energy[-1])
        if k and options.tol and energy[-2] - energy[-1] <= options.tol * energy[-2]:
            return energy, True
    return energy, False


def _programs(steps: Steps) -> Iterator[Program]:
    """The start, and then every iteration."""
    yield Program(steps.grid, steps.start())
    program = Program(steps.grid, steps.iteration(steps.options.relaxation))
    if steps.options.accelerate:
        yield from repeat(program, PLAIN_ITERATIONS)
        # Young's optimal factor for the smooth parts, as far as a few sweeps can use it.
        links = 2 * steps.model.stiffness * sum(h**-2 for h in steps.grid.spacing)
        omega = 2 / (1 + math.sqrt(1 - (links / (1 + links)) ** 2))
        program = Program(steps.grid, steps.iteration(min(omega, MOST_OMEGA)))
    yield from repeat(program)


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
    source: np.ndarray, grid: Grid, problem: Problem, threads: int
) -> tuple[list[Channel], np.ndarray | None]:
    """Set f, and return the channels with the mask of missing points, if there are any."""
    weights = problem.weights or [1.0] * len(source)
    channels = [Channel(grid.field(), grid.field(), float(weight)) for weight in weights]
    missing = None

    def load(slab: slice) -> bool:
        grid.mark(slab, None if missing is None else missing[slab])
        with np.errstate(invalid="ignore", over="ignore"):
            pairs = zip(channels, problem.units.encode(source[:, slab]), strict=True)
            return all(grid.store(slab, values, channel.f) for channel, values in pairs)

    if not all(spread(load, grid.slabs(), threads)):
        missing = ~np.isfinite(source).all(axis=0)
        source = fill_gaps(source, missing)
        spread(load, grid.slabs(), threads)
    return channels, missing


def fill_gaps(image: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """A copy in which missing points start from their nearest neighbour, and so make no edge."""
    from scipy.ndimage import distance_transform_edt

    if missing.all():
        return np.zeros_like(image)
    nearest = distance_transform_edt(missing, return_distances=False, return_indices=True)
    return image[(slice(None), *nearest)]
