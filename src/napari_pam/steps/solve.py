"""The solver as a step."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import zip_longest
from typing import Protocol

import numpy as np

from ..core.axes import Layout
from ..core.progress import Monitor
from ..execution.step import Context, Halo, Step
from ..solver.models import Model
from ..solver.options import Options
from ..solver.problem import Solution

#: This much of a halo is counted in points, however coarse the axis: where edges cut the links
#: within a plane, the weak ones between planes are all that is left.
STENCIL = 6
_SYMBOLS = {"mu": "μ", "lam": "λ", "alpha": "α", "epsilon": "ε"}


class Minimisation(Protocol):
    """An energy and how to minimise it, such as `solver.problem.Problem`."""

    @property
    def model(self) -> Model: ...

    @property
    def options(self) -> Options: ...

    @property
    def colours(self) -> int | None: ...

    def bytes_per_point(self, itemsize: int, colours: int, dimensions: int) -> int: ...

    def solve(
        self, image: np.ndarray, spacing: Sequence[float], threads: int, monitor: Monitor | None
    ) -> Solution: ...


@dataclass(frozen=True)
class Descent:
    """The energy at the start and after each iteration. Those of frames and tiles add up."""

    energy: np.ndarray
    converged: bool

    def __add__(self, other: "Descent") -> "Descent":
        short, long = sorted([self.energy, other.energy], key=len)
        total = long + np.pad(short, (0, len(long) - len(short)), "edge")
        return Descent(total, self.converged and other.converged)


@dataclass(frozen=True)
class Solve(Step):
    """Minimise an energy, for the image and its edge field."""

    reads = ("input",)
    writes = ("image", "edges", "descent")
    cost = 1.0

    problem: Minimisation
    #: What this achieves, as the start of a sentence.
    purpose: str
    #: How far a tile's border is felt, in smallest voxels.
    reach: float = 0.0
    #: Factors on the voxel size along the first axes: time, Z, or both. Above 1 couples less.
    stretch: tuple[float, ...] = ()

    def run(self, context: Context, image: np.ndarray) -> tuple[np.ndarray, np.ndarray, Descent]:
        spacing = stretched(context.spacing, self.stretch)
        monitor = context.monitor(self.problem.options.max_iter)
        solution = self.problem.solve(image, spacing, context.threads, monitor)
        return solution.image, solution.edges, Descent(solution.energy, solution.converged)

    def halo(self, spacing: Sequence[float], before: Halo) -> Halo:
        spread, steps = max(self.reach - STENCIL, 0), stretched(spacing, self.stretch)
        return tuple(b + STENCIL + spread / h for b, h in zip(before, steps, strict=True))

    def memory(self, layout: Layout, itemsize: int) -> int:
        return self.problem.bytes_per_point(itemsize, layout.colours, layout.dimensions)

    @property
    def colours(self) -> int | None:
        return self.problem.colours

    def describe(self) -> str:
        return f"{self.purpose} ({described(self.problem.model, self.problem.options)})."


@dataclass(frozen=True)
class SolveWhole(Solve):
    """Without tiles, whose seams would make the result differ from the plain iteration's."""

    scope = "frame"


def described(model: Model, options: Options) -> str:
    """A model with its parameters, for a paper."""
    names = [field.name for field in fields(model) if field.name in _SYMBOLS]
    values = ", ".join(f"{_SYMBOLS[name]} = {getattr(model, name):.3g}" for name in names)
    most = "at most " * bool(options.tol)
    return f"{model.name.title()} model with {values}; {most}{options.max_iter} iterations"


def stretched(spacing: Sequence[float], stretch: Sequence[float]) -> tuple[float, ...]:
    """The voxel size as it is solved, given factors on its first entries."""
    return tuple(h * factor for h, factor in zip_longest(spacing, stretch, fillvalue=1.0))
