"""One image's way through the loop, when an operator stands between it and the data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.progress import Monitor
from .auxiliary import field_for
from .loading import fill_gaps
from .loop import Loop
from .models import Model
from .operator_term import Light, OperatorTerm
from .operators import Operator
from .options import Options
from .problem import Solution, result_type

#: Makes the operator for frames of some shape and type. It must pickle.
OperatorFactory = Callable[[tuple[int, ...], np.dtype], Operator]


@dataclass(frozen=True, eq=False)
class InverseProblem:
    """A `Problem` whose data term is ½‖Au − f‖²."""

    model: Model
    options: Options
    operator: OperatorFactory
    #: f, if it has another shape than u. The image to be solved is then the start.
    observed: np.ndarray | None = None

    @property
    def colours(self) -> int | None:
        return None

    def bytes_per_point(self, itemsize: int, colours: int, dimensions: int) -> int:
        """An upper bound on the working memory, for results of `itemsize` bytes."""
        auxiliary = field_for(self.model, self.options).most_fields(colours, max(dimensions, 2))
        return 1 + (8 * colours + 2 * auxiliary + 3) * itemsize

    def solve(
        self,
        image: np.ndarray,
        spacing: Sequence[float],
        threads: int,
        monitor: Monitor | None,
    ) -> Solution:
        """As `Problem.solve`. Colours pass through the operator one by one."""
        real, missing = result_type(image.dtype), ~np.isfinite(image)
        start = np.array(filled(image, missing), real, order="C")
        observed = np.array(image if self.observed is None else [self.observed], real, order="C")
        observed[np.isinf(observed)] = np.nan
        operator = self.operator(image.shape[1:], real)
        solution = self.invert(operator, observed, start, (), spacing, threads, monitor)
        return with_gaps(solution, missing)

    def invert(
        self,
        operator: Operator,
        observed: np.ndarray,
        image: np.ndarray,
        lights: Sequence[Light],
        spacing: Sequence[float],
        threads: int,
        monitor: Monitor | None,
    ) -> Solution:
        """Minimise from `image`, which is overwritten with the result. The arrays are C-ordered."""
        data = OperatorTerm(operator, list(observed), image, lights, spacing, self.options, threads)
        loop = Loop(data, self.model, self.options)
        energy, converged = loop.run(threads, monitor)
        loop.edges.run(threads)
        del loop  # its fields go before the edge field is allocated
        for component in data.components:
            data.intensity(component)
        edges = np.empty_like(image[0])
        data.fetch(data.components[0].f, edges)
        return Solution(image, edges, np.array(energy), converged)


def filled(image: np.ndarray, missing: np.ndarray) -> np.ndarray:
    return fill_gaps(image, np.logical_or.reduce(missing)) if missing.any() else image


def with_gaps(solution: Solution, missing: np.ndarray) -> Solution:
    """Missing values come back as NaN, and have no edge."""
    solution.image[missing] = np.nan
    solution.edges[missing.any(axis=0)] = 1
    return solution
