"""Geman-Yang, whose links are constant and whose field l shifts the right-hand side."""

from ...kernels import stencils
from ...kernels.binding import Field
from ...kernels.lattice import Readable
from ..data_term import Component
from ..linear import assign, constant_links
from ..models import GemanYang
from ..program import Stage, Stages
from .base import AuxiliaryField


class Slopes(AuxiliaryField[GemanYang]):
    """There is one field of slopes for each component and axis."""

    has_source = True

    @staticmethod
    def most_fields(colours: int, dimensions: int) -> int:
        return 2 + colours * dimensions

    def allocate(self) -> None:
        self.links = constant_links(self.grid, self.model.mu)
        self.factor = self.grid.field()
        self.slopes = {(c, a): self.grid.field() for c in self.components for a in self.dimensions}

    def start(self) -> Stages:
        return (assign(slope, 0.0) for slope in self.slopes.values())

    def add_source(self, target: Field, component: Component, gamma: Readable) -> Stages:
        for a, axis in enumerate(self.grid.axes):
            slope, weight = self.slopes[component, a], self.model.mu / self.grid.spacing[a]
            yield Stage(stencils.add_divergence, (target, slope, axis, gamma, weight), axis)

    def update(self) -> Stages:
        mu = self.model.mu
        for group in self.groups:
            parts = [
                (self.slopes[c, a], c.u, self.grid.axes[a], 1 / self.grid.spacing[a])
                for c in self.components
                for a in group
            ]
            for k, part in enumerate(parts):
                arguments = self.scratch, k > 0, *part, 1 / self.model.threshold
                yield Stage(stencils.add_difference, arguments, part[2])
            scalars = type(self.model).step, type(self.model).cost, self.model.height, 1.0
            yield Stage(stencils.reweigh, (self.factor, self.scratch, *scalars))
            for slope, u, axis, step in parts:
                yield Stage(stencils.shrink, (slope, self.factor, u, axis, step, mu), axis)

    def edges(self, out: Field) -> Stages:
        """1 − |l|/r for the longest l, which reaches 0 where the penalty saturates."""
        yield assign(out, 1.0)
        for group in self.groups:
            slopes = tuple(slope for (_, a), slope in self.slopes.items() if a in group)
            yield Stage(stencils.slope_edges, (out, slopes, self.model.threshold**-0.5))
