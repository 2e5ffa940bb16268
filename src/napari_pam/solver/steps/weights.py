"""Geman-Reynolds, Geman-McClure and Hebert-Leahy, whose weights b scale the links."""

from ...kernels import stencils
from ...kernels.binding import Field
from ..models import HalfQuadratic
from ..program import Stage
from .image import Stages, Steps, assign


class WeightSteps(Steps):
    """One weight at every point for each group of axes, as in the paper."""

    model: HalfQuadratic

    def allocate(self) -> None:
        self.links = tuple(self.grid.field() for _ in self.dimensions)
        self.weights = tuple(self.grid.field() for _ in self.groups)

    def no_edges(self) -> Stages:
        yield from (assign(b, 1.0) for b in self.weights)
        yield from (self.link(a, 1.0) for a in self.dimensions)

    def field_step(self) -> Stages:
        model = self.model
        scalars = model.update(self.options.proximal), type(model).cost, model.height, 1.0
        for group, b in zip(self.groups, self.weights, strict=True):
            yield from self.gradient(self.scratch, group, 1 / model.threshold)
            yield Stage(stencils.reweigh, (b, self.scratch, *scalars))
            yield from (self.link(a, b) for a in group)

    def edges(self, out: Field) -> Stages:
        yield Stage(stencils.lowest, (out, self.weights))
