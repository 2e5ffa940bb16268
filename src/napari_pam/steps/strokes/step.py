"""Strokes as a step. SciPy is slow to import, so it is imported late."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from ...core.axes import Layout
from ...core.types import Region
from ...execution.step import Context, Step
from ...solver.problem import Problem, result_type
from ..solve import Descent, described

if TYPE_CHECKING:
    from .patch import Patch


class Strokes(NamedTuple):
    """The painted points of a label image."""

    shape: tuple[int, ...]
    points: np.ndarray  # (axes, n)
    labels: np.ndarray

    @classmethod
    def of(cls, image: np.ndarray) -> Self:
        """In one quick pass over a large image, which is mostly blank."""
        rows = np.nonzero(np.bitwise_or.reduce(image, axis=-1))
        values = image[rows]
        row, column = np.nonzero(values)
        points = np.vstack([np.take(rows, row, axis=1), column])
        return cls(image.shape, points, values[row, column].astype(np.int32))

    @property
    def lack(self) -> str:
        """What must be painted before they can be followed, if anything."""
        if not len(self.labels):
            return "Nothing is painted. Paint a stroke inside, and one outside with another label."
        if self.labels.min() == self.labels.max():
            return "Only one class is painted. Paint the outside too, with another label."
        return ""


@dataclass(frozen=True)
class FollowStrokes(Step):
    """Give every point one of the strokes' classes. Beyond their surroundings, u = f and s = 1."""

    reads = ("input", "seeds")
    writes = ("image", "edges", "descent", "labels", "doubt")
    scope = "frame"
    cost = 1.0

    problem: Problem
    detail: float

    def run(
        self, context: Context, image: np.ndarray, painted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, Descent, np.ndarray, str]:
        smooth, strokes = image.astype(result_type(image.dtype)), Strokes.of(painted)
        edges = np.ones(painted.shape, smooth.dtype)
        if lack := strokes.lack:
            return smooth, edges, Descent(np.zeros(1), False), painted.astype(np.int32), lack
        patch = self.patch(context, lambda box: image[:, *box], strokes, draft=False)
        box, found, beyond, inner, solution, contrast = patch
        assert solution
        labels = np.full(painted.shape, beyond, np.int32)
        smooth[:, *box][:, *inner] = contrast.decode(solution.image)
        edges[box][inner] = solution.edges
        if image.dtype.kind == "f":
            smooth[missing := ~np.isfinite(image)] = np.nan
            labels[gaps := missing.any(axis=0)], edges[gaps] = 0, 1
        labels[box] = found
        return smooth, edges, Descent(solution.energy, solution.converged), labels, ""

    def patch(
        self, context: Context, read: Callable[[Region], np.ndarray], strokes: Strokes, draft: bool
    ) -> "Patch":
        """Its work around the strokes alone. `read` gives a box of the image."""
        from .patch import solve_patch
        from .solve import Solver

        solver = Solver(self.problem, self.detail, context.threads, context.check_cancel, draft)
        monitor = context.monitor(self.problem.options.max_iter)
        return solve_patch(read, strokes, context.spacing, solver, monitor)

    def memory(self, layout: Layout, itemsize: int) -> int:
        return 2  # masks. `solve_patch` checks what its box needs

    def describe(self) -> str:
        return (
            "Classes were spread from strokes painted by hand, by minimising an "
            "Ambrosio-Tortorelli energy in which the image and the classes share one edge field, "
            "with the strokes as constraints and a data term from geodesic distance and appearance "
            f"(detail {self.detail:g}; {described(self.problem.model, self.problem.options)})."
        )
