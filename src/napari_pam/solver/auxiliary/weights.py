"""Geman-Reynolds, Geman-McClure and Hebert-Leahy, whose weights b scale the links."""

from ...kernels import stencils
from ...kernels.binding import Field
from ..linear import assign
from ..models import HalfQuadratic
from ..program import Stage, Stages
from .base import AuxiliaryField


class Weights(AuxiliaryField[HalfQuadratic]):
    """One weight at every point for each group of axes, as in the paper."""

    @staticmethod
    def most_fields(colours: int, dimensions: int) -> int:
        return 1 + 2 * dimensions

    def allocate(self) -> None:
        self.links = tuple(self.grid.field() for _ in self.dimensions)
        self.weights = tuple(self.grid.field() for _ in self.groups)

    def start(self) -> Stages:
        yield from (assign(b, 1.0) for b in self.weights)
        yield from (self.link(a, 1.0) for a in self.dimensions)

    def update(self) -> Stages:
        model = self.model
        scalars = model.update(self.options.proximal), type(model).cost, model.height, 1.0
        for group, b in zip(self.groups, self.weights, strict=True):
            yield from self.squared_gradient(self.scratch, group, 1 / model.threshold)
            yield Stage(stencils.reweigh, (b, self.scratch, *scalars))
            yield from (self.link(a, b) for a in group)

    def edges(self, out: Field) -> Stages:
        yield Stage(stencils.lowest, (out, self.weights))
