"""Strokes as a step. SciPy is slow to import, so it is imported late."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...core.axes import Layout
from ...core.types import Region
from ...execution.step import Context, Step
from ...solver.problem import Problem, result_type
from ..solve import Descent, described

if TYPE_CHECKING:
    from .patch import Patch


def lacking(strokes: np.ndarray) -> str:
    """What must be painted before some strokes can be followed, if anything."""
    painted = strokes[strokes != 0]
    if not len(painted):
        return "Nothing is painted. Paint a stroke inside, and one outside with another label."
    one = painted.min() == painted.max()
    return "Only one class is painted. Paint the outside too, with another label." * bool(one)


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
        edges = np.ones(strokes.shape, smooth.dtype)
        if lack := lacking(strokes):
            return smooth, edges, Descent(np.zeros(1), False), strokes.astype(np.int32), lack
        box, found, beyond, solution = self.patch(context, lambda box: image[:, *box], strokes)
        labels = np.full(strokes.shape, beyond, np.int32)
        if image.dtype.kind == "f":
            missing = ~np.isfinite(smooth)
            smooth[missing], labels[missing.any(axis=0)] = np.nan, 0
        smooth[:, *box], edges[box], labels[box] = solution.image, solution.edges, found
        return smooth, edges, Descent(solution.energy, solution.converged), labels, ""

    def patch(
        self, context: Context, read: Callable[[Region], np.ndarray], strokes: np.ndarray
    ) -> "Patch":
        """Its work around the strokes alone. `read` gives a box of the image."""
        from .patch import solve_patch
        from .solve import Solver

        solver = Solver(self.problem, self.detail, context.threads, context.check_cancel)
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
