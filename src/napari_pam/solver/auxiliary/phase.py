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

    def start(self) -> Stages:
        yield assign(self.s, 1.0)
        yield from (self.link(a, 1.0) for a in self.dimensions)

    def update(self) -> Stages:
        lam, epsilon = self.model.lam, self.model.epsilon
        well = lam / (2 * epsilon)
        t, gamma, target = self.scratch, *self.stored[:2]
        links = constant_links(self.grid, 2 * lam * epsilon)
        eta = ETA if self.options.proximal else 0.0
        yield from self.squared_gradient(t, self.dimensions, self.model.stiffness)
        yield Stage(stencils.phase_system, (gamma, target, t, self.s, well, eta))
        yield from srbgs(self.grid, self.s, target, gamma, links, self.options.sweeps)
        yield dirichlet_energy(self.grid, self.s, links)
        yield Stage(stencils.phase_cost, (t, self.s, well))
        yield from (self.link(a, t) for a in self.dimensions)

    def edges(self, out: Field) -> Stages:
        yield assign(out, self.s)
