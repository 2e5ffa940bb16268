"""The alternating loop, on fields that are already in the grid."""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import repeat

from .program import Program
from .steps import Steps

#: Acceleration waits this long for the edges to form, or it would smooth them away.
PLAIN_ITERATIONS = 6
MOST_OMEGA = 1.95

#: Told (iteration, energy) at the start and after each iteration, and (iteration, None) now and
#: then during a long one. It cancels by raising.
Watch = Callable[[int, float | None], None]


class Loop:
    """The programs of one model on one grid. They can be run for one image after another."""

    def __init__(self, steps: Steps) -> None:
        self.steps = steps
        options = steps.options
        plain = min(PLAIN_ITERATIONS, options.max_iter) if options.accelerate else options.max_iter
        phases = [(steps.start(), 1), (steps.iteration(options.relaxation), plain)]
        if plain < options.max_iter:
            phases.append((steps.iteration(_omega(steps)), options.max_iter - plain))
        self._phases = [(Program(steps.grid, stages), count) for stages, count in phases]

    def run(self, threads: int, watch: Watch | None) -> tuple[list[float], bool]:
        """Minimise from u = f. Returns the energies, and whether the stop rule was met."""
        energy: list[float] = []
        tol, tell = self.steps.options.tol, watch or (lambda iteration, energy: None)
        for program, count in self._phases:
            for times in repeat(1, count) if watch or tol else [count]:
                energy.extend(program.run(threads, times, lambda: tell(len(energy), None)))
                if not math.isfinite(energy[-1]):
                    raise ValueError(
                        f"the energy overflowed {self.steps.grid.real}: the image's values are "
                        f"out of scale with {self.steps.model}"
                    )
                tell(len(energy) - 1, energy[-1])
                if tol and len(energy) > 1 and energy[-2] - energy[-1] <= tol * energy[-2]:
                    return energy, True
        return energy, False

    @cached_property
    def edges(self) -> Program:
        """Overwrites the first channel of f with the edge field."""
        return Program(self.steps.grid, self.steps.edges(self.steps.channels[0].f))


def _omega(steps: Steps) -> float:
    """Young's optimal over-relaxation for the smooth parts, as far as a few sweeps can use it."""
    links = 2 * steps.model.stiffness * sum(h**-2 for h in steps.grid.spacing)
    return min(2 / (1 + math.sqrt(1 - (links / (1 + links)) ** 2)), MOST_OMEGA)
