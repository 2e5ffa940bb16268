"""Mumford-Shah, whose phase field s has a linear system of its own."""

from ...kernels import stencils
from ...kernels.binding import Field
from ..data_term import ETA
from ..linear import assign, constant_links, dirichlet_energy, srbgs
from ..models import MumfordShah
from ..program import Stage, Stages
from .base import AuxiliaryField


class PhaseField(AuxiliaryField[MumfordShah]):
    """Between two steps in u the links are not needed, so their fields hold the system for s."""

    def allocate(self) -> None:
        self.links = self.stored = tuple(self.grid.field() for _ in self.dimensions)
        self.s = self.grid.field()
        self.well = self.model.lam / (2 * self.model.epsilon)
        self.s_links = constant_links(self.grid, 2 * self.model.lam * self.model.epsilon)

    def start(self) -> Stages:
        given, evidence = self.data.start_edges, self.data.evidence
        yield assign(self.s, given or 1.0)
        if given or evidence:
            yield assign(self.scratch, evidence or 0.0)  # the loop reports the term in q
            yield from self._finish()
        else:
            yield from (self.link(a, 1.0) for a in self.dimensions)

    def update(self) -> Stages:
        t, gamma, target = self.scratch, *self.stored[:2]
        eta = ETA if self.options.proximal else 0.0
        if evidence := self.data.evidence:
            yield assign(t, evidence)
        yield from self.squared_gradient(
            t, self.dimensions, self.model.stiffness, add=bool(evidence)
        )
        yield Stage(stencils.phase_system, (gamma, target, t, self.s, self.well, eta))
        yield from srbgs(self.grid, self.s, target, gamma, self.s_links, self.options.sweeps)
        yield from self._finish()

    def _finish(self) -> Stages:
        """Report the energy of s, with `scratch` as the factor of s²/2, and set the links."""
        yield dirichlet_energy(self.grid, self.s, self.s_links)
        yield Stage(stencils.phase_cost, (self.scratch, self.s, self.well))
        yield from (self.link(a, self.scratch) for a in self.dimensions)

    def edges(self, out: Field) -> Stages:
        yield assign(out, self.s)
