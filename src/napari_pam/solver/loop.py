"""Preconditioned alternating minimization: equation (3.1) of the paper.

    u ← argmin L(u, y) + ½‖u − u_k‖²_M     a few sweeps of SRBGS, which is what defines M
    y ← argmin L(u, y) + ½‖y − y_k‖²_N     a formula at each point, or SRBGS again

A step is written as the stages that it consists of, and a `Program` runs those in one pass.
"""

import math
from functools import cached_property
from itertools import repeat
from typing import cast

from ..core.progress import Monitor
from ..kernels import penalties, stencils
from ..kernels.binding import Field
from .auxiliary import field_for
from .data_term import ETA, Component, DataTerm
from .linear import assign, constant_links, dirichlet_energy, srbgs
from .models import Model
from .options import Options
from .program import Program, Stage, Stages

#: Acceleration waits this long for the edges to form, or it would smooth them away.
PLAIN_ITERATIONS = 6
MOST_OMEGA = 1.95


class Loop:
    """The iteration for one model on one grid. It can be run for one image after another."""

    def __init__(
        self, data: DataTerm, model: Model, options: Options, *, energy: bool = True
    ) -> None:
        """Without `energy`, it is spared some sums, and what `run` reports means nothing."""
        self.grid, self.data, self.model, self.options = data.grid, data, model, options
        self.field = field_for(model, options)(data, model, options)
        data.remember([cast(Field, stage.arguments[0]) for stage in self.field.start()])
        over_relax = options.accelerate and not data.has_momentum
        plain = min(PLAIN_ITERATIONS, options.max_iter) if over_relax else options.max_iter
        phases = [(self.start(), 1), (self.iteration(options.relaxation), plain)]
        if plain < options.max_iter:
            phases.append((self.iteration(self._best_omega()), options.max_iter - plain))
        self._phases = [
            (Program(self.grid, stages if energy else _without_energy(stages)), count)
            for stages, count in phases
        ]

    def start(self) -> Stages:
        """Set u to f or its given start, and report the energy."""
        yield from self.field.start()
        # Without edges, every model's penalty is quadratic.
        smooth = constant_links(self.grid, self.model.stiffness)
        links = self.field.links if self.data.start_edges else smooth
        for component in self.data.components:
            yield assign(component.u, component.start or component.f)
            if component.start:
                yield from self.data.after_sweeps(component, self.options.proximal)
            yield dirichlet_energy(self.grid, component.u, links)

    def iteration(self, omega: float) -> Stages:
        """Equation (3.1): update u and y in turn, and report the energy."""
        if self.field.leads:
            yield from self.field.update()
        for component in self.data.components:
            yield from self.update_image(component, omega)
        if not self.field.leads:
            yield from self.field.update()

    def update_image(self, component: Component, omega: float) -> Stages:
        """Equation (3.1a), by (3.10): u ← SRBGS(γ + η, links, z + ηu, u, n), times `omega`."""
        field, options, u, target = self.field, self.options, component.u, component.f
        gamma = self.data.diagonal(component, options.proximal)
        if options.proximal or field.has_source:
            target, eta = field.scratch, ETA * options.proximal
            yield Stage(stencils.proximal_rhs, (target, component.f, u, gamma, eta))
            yield from field.add_source(target, component, gamma)
        sweeps, last, floor = options.sweeps, options.relaxation, component.floor
        yield from srbgs(self.grid, u, target, gamma, field.links, sweeps, omega, last, floor)
        yield from self.data.after_sweeps(component, options.proximal)
        if field.leads:
            yield dirichlet_energy(self.grid, u, field.links)

    def run(self, threads: int, monitor: Monitor | None) -> tuple[list[float], bool]:
        """Minimise from the start. Returns the energies, and whether the stop rule was met."""
        energy: list[float] = []
        tol, tell = self.options.tol, monitor or (lambda iteration, energy: None)
        advance, span = self.data.advance, self.data.patience
        for program, count in self._phases:
            for times in repeat(1, count) if monitor or tol else [count]:
                energy.extend(advance(program, threads, times, lambda: tell(len(energy), None)))
                if not math.isfinite(energy[-1]):
                    raise ValueError(
                        f"the energy overflowed {self.grid.real}: the image's values are "
                        f"out of scale with {self.model}"
                    )
                tell(len(energy) - 1, energy[-1])
                if tol and len(energy) > span:
                    before = energy[-1 - span]
                    if before - energy[-1] <= span * tol * abs(before):
                        return energy, True
        return energy, False

    @cached_property
    def edges(self) -> Program:
        """Overwrites the first component of f with the edge field."""
        return Program(self.grid, self.field.edges(self.data.components[0].f))

    def _best_omega(self) -> float:
        """Young's optimal over-relaxation for the smooth parts, as far as a few sweeps use it."""
        links = 2 * self.model.stiffness * sum(h**-2 for h in self.grid.spacing)
        return min(2 / (1 + math.sqrt(1 - (links / (1 + links)) ** 2)), MOST_OMEGA)


def _without_energy(stages: Stages) -> Stages:
    for stage in stages:
        if stage.kernel is stencils.reweigh:
            y, t, update, _, *rest = stage.arguments
            yield stage._replace(arguments=(y, t, update, penalties.no_cost, *rest))
        elif stage.kernel not in (stencils.least_squares, stencils.dirichlet_energy):
            yield stage
