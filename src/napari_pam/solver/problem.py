"""What is to be solved, and one image's way through the loop."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..core.progress import Monitor
from .auxiliary import field_for
from .data_term import DataTerm
from .grid import Grid
from .guides import Guides
from .loading import View, load
from .loop import Loop
from .models import Model
from .options import Options
from .transform import IntensityTransform

#: Up to this many values, setting up is a good part of the work.
SMALL = 3 << 18
#: Above this many, merely loading them takes long enough for someone to cancel.
LARGE = 1 << 22

#: Each thread keeps the loop of its last small image, since the next frame is likely the same.
_last = threading.local()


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


@dataclass(frozen=True)
class Problem:
    """Everything that defines a minimisation, except the image."""

    model: Model
    options: Options
    transform: IntensityTransform = field(default_factory=IntensityTransform)
    weights: tuple[float, ...] | None = None  # of each component's data term
    single: bool = False  # solve float64 images in float32 too

    @property
    def colours(self) -> int | None:
        return self.transform.colours

    def bytes_per_point(self, itemsize: int, colours: int, dimensions: int) -> int:
        """An upper bound on the working memory, for results of `itemsize` bytes and no guides."""
        auxiliary = field_for(self.model, self.options).most_fields(colours, max(dimensions, 2))
        return 2 + (2 * colours + auxiliary) * (4 if self.single else itemsize)

    def solve(
        self,
        image: np.ndarray,
        spacing: Sequence[float],
        threads: int,
        monitor: Monitor | None,
        *,
        guides: Guides | None = None,
    ) -> Solution:
        """Minimise on an image of shape (colours, [Z,] Y, X), whose colours share their edges.

        `spacing` is in units of the smallest voxel size. NaN and inf are missing data.
        `guides` add a weight, evidence of boundaries or a start, for each point.
        """
        if guides:
            guides.check(image.shape, self.model)
        view, dtype = View(image.shape[1:], spacing), result_type(image.dtype)
        source, transform = view.of(image), self.transform
        energy: list[float] = []

        def check_cancel() -> None:
            if monitor and image.size > LARGE:
                monitor(max(len(energy) - 1, 0), None)

        key = source.shape, dtype, view.spacing, self
        # It is taken out while in use, because a callback may start another run.
        loop = vars(_last).pop("loop", {}).get(None if guides else key)
        real = np.dtype(np.float32) if self.single else dtype
        grid = loop.grid if loop else Grid(source.shape[1:], view.spacing, real)
        data = loop.data if loop else DataTerm(grid, self.weights or (1.0,) * len(source))
        missing = load(source, data, transform, threads, check_cancel)
        if guides:
            guides.load(data, view, missing, transform, self.model, self.options)
        if loop is None or data.gaps:
            loop = Loop(data, self.model, self.options)
        energy, converged = loop.run(threads, monitor)
        loop.edges.run(threads)

        u, edges = [component.u for component in data.components], data.components[0].f
        if image.size <= SMALL and not (data.gaps or guides):
            _last.loop = {key: loop}
        del loop, data  # a large one's working fields go before the results are allocated
        result = np.empty_like(image, dtype, subok=False)
        edge_field = np.empty(image.shape[1:], dtype)
        image_view, edge_view = view.of(result), view.of(edge_field[None])

        def unload(slab: slice) -> None:
            check_cancel()
            image_view[:, slab] = transform.decode(grid.fetch(slab, *u).astype(dtype, copy=False))
            edge_view[:, slab] = transform.decode_edges(grid.fetch(slab, edges))
            if missing is not None:
                image_view[:, slab][~np.isfinite(source[:, slab])] = np.nan
                edge_view[0, slab][missing[slab]] = 1

        grid.for_slabs(unload, threads)
        return Solution(result, edge_field, np.array(energy), converged)


class Trials:
    """One small image without gaps, loaded once to be solved in many ways, in float32."""

    def __init__(self, image: np.ndarray, weights: tuple[float, ...], threads: int) -> None:
        self._shape, self._threads = image.shape, threads
        view = View(image.shape[1:], None)
        source = view.of(image)
        self._data = DataTerm(Grid(source.shape[1:], view.spacing, np.dtype(np.float32)), weights)
        load(source, self._data, IntensityTransform())

    def __call__(self, model: Model, options: Options, spacing: Sequence[float]) -> np.ndarray:
        grid, view = self._data.grid, View(self._shape[1:], spacing)
        with grid.borrowed(view.spacing):
            Loop(self._data, model, options, energy=bool(options.tol)).run(self._threads, None)
        result = np.empty(self._shape, np.float32)
        u = grid.fetch(slice(0, grid.shape[0]), *(c.u for c in self._data.components))
        view.of(result)[...] = u
        return result
