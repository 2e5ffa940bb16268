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
from .program import Program, Stage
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

    def decode_edges(self, edges: np.ndarray) -> np.ndarray:
        return edges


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
    watch: Watch | None = None,
) -> Solution:
    """Minimise on an image of shape (channels, [Z,] Y, X), whose channels share their edges.

    `spacing` is in units of the smallest voxel size. NaN and inf are missing data.
    """
    view, dtype = _View(image.shape[1:], spacing), result_type(image.dtype)
    source = view.of(image)
    steps, missing = _set_up(source, problem, view.spacing, threads)
    grid = steps.grid
    energy, converged = _iterate(steps, threads, watch)

    # Drop the working fields before the results are allocated.
    edges, u = steps.edges(threads), [channel.u for channel in steps.channels]
    del steps
    result = np.empty_like(image, dtype, subok=False)
    edge_field = np.empty(image.shape[1:], dtype)
    image_view, edge_view = view.of(result), view.of(edge_field[None])

    def unload(slab: slice) -> None:
        image_view[:, slab] = problem.units.decode(grid.fetch(slab, *u).astype(dtype, copy=False))
        edge_view[:, slab] = problem.units.decode_edges(grid.fetch(slab, edges))
        if missing is not None:
            image_view[:, slab][~np.isfinite(source[:, slab])] = np.nan
            edge_view[0, slab][missing[slab]] = 1

    spread(unload, grid.slabs(), threads)
    return Solution(result, edge_field, np.array(energy), converged)


def smooth(
    image: np.ndarray, problem: Problem, spacing: Sequence[float], threads: int
) -> np.ndarray:
    """The image of `solve` alone, for the many trials on one small sample. It has no gaps."""
    view = _View(image.shape[1:], spacing)
    steps, _ = _set_up(view.of(image), problem, view.spacing, 1)
    _iterate(steps, threads, None)
    result = np.empty_like(image)
    fields = [channel.u for channel in steps.channels]
    view.of(result)[...] = problem.units.decode(
        steps.grid.fetch(slice(0, steps.grid.shape[0]), *fields)
    )
    return result


def _iterate(steps: Steps, threads: int, watch: Watch | None) -> tuple[list[float], bool]:
    energy: list[float] = []
    tol, tell = steps.options.tol, watch or (lambda iteration, energy: None)
    for stages, count in _phases(steps):
        program = Program(steps.grid, stages)
        for times in repeat(1, count) if watch or tol else [count]:
            energy.extend(program.run(threads, times, lambda: tell(len(energy), None)))
            if not math.isfinite(energy[-1]):
                raise ValueError(
                    f"the energy overflowed {steps.grid.real}: the image's values are out of "
                    f"scale with {steps.model}"
                )
            tell(len(energy) - 1, energy[-1])
            if tol and len(energy) > 1 and energy[-2] - energy[-1] <= tol * energy[-2]:
                return energy, True
    return energy, False


def _phases(steps: Steps) -> Iterator[tuple[Iterator[Stage], int]]:
    """The start and the iterations: their stages, and how often to run them."""
    options = steps.options
    plain = min(PLAIN_ITERATIONS, options.max_iter) if options.accelerate else options.max_iter
    yield steps.start(), 1
    yield steps.iteration(options.relaxation), plain
    if plain < options.max_iter:
        # Young's optimal factor for the smooth parts, as far as a few sweeps can use it.
        links = 2 * steps.model.stiffness * sum(h**-2 for h in steps.grid.spacing)
        omega = 2 / (1 + math.sqrt(1 - (links / (1 + links)) ** 2))
        yield steps.iteration(min(omega, MOST_OMEGA)), options.max_iter - plain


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


def _set_up(
    source: np.ndarray, problem: Problem, spacing: tuple[float, ...], threads: int
) -> tuple[Steps, np.ndarray | None]:
    """The steps on a grid that holds f, and the mask of missing points if there are any."""
    real = np.dtype(np.float32) if problem.single else result_type(source.dtype)
    grid = Grid(source.shape[1:], spacing, real)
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
    kind = steps_for(problem.model, problem.options)
    return kind(grid, channels, missing is not None, problem.model, problem.options), missing


def fill_gaps(image: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """A copy in which missing points start from their nearest neighbour, and so make no edge."""
    from scipy.ndimage import distance_transform_edt

    if missing.all():
        return np.zeros_like(image)
    nearest = distance_transform_edt(missing, return_distances=False, return_indices=True)
    return image[(slice(None), *nearest)]
