"""Mumford-Shah, whose phase field s has a linear system of its own."""

from ...kernels import stencils
from ...kernels.binding import Field
from ..models import MumfordShah
from ..program import Stage
from .image import ETA, Stages, Steps, assign


class PhaseSteps(Steps):
    """Between two steps in u the links are not needed, so their fields hold the system for s."""

    model: MumfordShah

    @staticmethod
    def most_fields(colours: int, dimensions: int) -> int:
        return 2 + dimensions

    def allocate(self) -> None:
        self.links = tuple(self.grid.field() for _ in self.dimensions)
        self.s = self.grid.field()

    def no_edges(self) -> Stages:
        yield assign(self.s, 1.0)
        yield from (self.link(a, 1.0) for a in self.dimensions)

    def field_step(self) -> Stages:
        lam, epsilon = self.model.lam, self.model.epsilon
        well = lam / (2 * epsilon)
        t, gamma, target = self.scratch, *self.links[:2]
        links = self.constant_links(2 * lam * epsilon)
        eta = ETA if self.options.proximal else 0.0
        yield from self.gradient(t, self.dimensions, self.model.stiffness)
        yield Stage(stencils.phase_system, (gamma, target, t, self.s, well, eta))
        yield from self.srbgs(self.s, target, gamma, links)
        yield self.tension(self.s, links)
        yield Stage(stencils.phase_cost, (t, self.s, well))
        yield from (self.link(a, t) for a in self.dimensions)

    def edges(self, out: Field) -> Stages:
        yield assign(out, self.s)
