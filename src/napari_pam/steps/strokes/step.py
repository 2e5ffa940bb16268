"""Strokes as a step. SciPy is slow to import, so it is imported late."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...core.axes import Layout
from ...core.types import Array
from ...execution.step import Context, Step
from ...solver.problem import Problem, result_type
from ..solve import Descent, described

if TYPE_CHECKING:
    from .patch import Patch

NO_CLASS = "Nothing is painted. Paint a stroke inside, and one outside with another label."
ONE_CLASS = "Only one class is painted. Paint the outside too, with another label."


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
        self, context: Context, image: np.ndarray, strokes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, Descent, np.ndarray, str]:
        smooth = image.astype(result_type(image.dtype))
        smooth[np.isinf(smooth)] = np.nan
        edges, labels = np.ones(strokes.shape, smooth.dtype), strokes.astype(np.int32)
        painted = np.flatnonzero(labels != 0)
        if len(np.unique(classes := labels.ravel()[painted])) < 2:
            doubt = ONE_CLASS if len(painted) else NO_CLASS
            return smooth, edges, Descent(np.zeros(1), False), labels, doubt
        points = np.array(np.unravel_index(painted, labels.shape))
        box, found, beyond, solution = self.patch(context, image, points, classes)
        labels.fill(beyond)
        labels[np.isnan(smooth).any(axis=0)] = 0
        smooth[:, *box], edges[box], labels[box] = solution.image, solution.edges, found
        return smooth, edges, Descent(solution.energy, solution.converged), labels, ""

    def patch(
        self, context: Context, image: Array, points: np.ndarray, labels: np.ndarray
    ) -> "Patch":
        """Its work around the strokes alone, which is all that a live view needs."""
        from .patch import solve_patch
        from .solve import Solver

        solver = Solver(self.problem, self.detail, context.threads, context.check_cancel)
        monitor = context.monitor(self.problem.options.max_iter)
        return solve_patch(image, points, labels, context.spacing, solver, monitor)

    def memory(self, layout: Layout, itemsize: int) -> int:
        return 2  # masks. `solve_patch` checks what its box needs

    def describe(self) -> str:
        return (
            "Classes were spread from strokes painted by hand, by minimising an "
            "Ambrosio-Tortorelli energy in which the image and the classes share one edge field, "
            "with the strokes as constraints and a data term from geodesic distance and appearance "
            f"(detail {self.detail:g}; {described(self.problem.model, self.problem.options)})."
        )
