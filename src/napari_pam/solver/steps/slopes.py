"""Geman-Yang, whose links are constant and whose field l shifts the right-hand side."""

from typing import Any

from ...kernels import stencils
from ...kernels.binding import Field
from ..models import GemanYang
from ..program import Stage
from .image import ETA, Channel, Stages, Steps, assign


class SlopeSteps(Steps):
    """There is one field of slopes for each channel and axis."""

    model: GemanYang

    @staticmethod
    def most_fields(colours: int, dimensions: int) -> int:
        return 2 + colours * dimensions

    def allocate(self) -> None:
        self.links = self.constant_links(self.model.mu)
        self.factor = self.grid.field()
        self.slopes = {
            (id(channel), a): self.grid.field()
            for channel in self.channels
            for a in self.dimensions
        }

    def no_edges(self) -> Stages:
        return (assign(slope, 0.0) for slope in self.slopes.values())

    def target(self, channel: Channel, gamma: Any) -> Any:
        eta = ETA if self.options.proximal else 0.0
        yield Stage(stencils.anchor, (self.scratch, channel.f, channel.u, gamma, eta))
        for a, axis in enumerate(self.grid.axes):
            slope, weight = self.slopes[id(channel), a], self.model.mu / self.grid.spacing[a]
            yield Stage(stencils.push, (self.scratch, slope, axis, gamma, weight), axis)
        return self.scratch

    def field_step(self) -> Stages:
        mu = self.model.mu
        for group in self.groups:
            parts = [
                (
                    self.slopes[id(channel), a],
                    channel.u,
                    self.grid.axes[a],
                    1 / self.grid.spacing[a],
                )
                for channel in self.channels
                for a in group
            ]
            for k, part in enumerate(parts):
                arguments = self.scratch, k > 0, *part, 1 / self.model.threshold
                yield Stage(stencils.lift, arguments, part[2])
            scalars = GemanYang.step, GemanYang.cost, self.model.height, 1.0
            yield Stage(stencils.reweigh, (self.factor, self.scratch, *scalars))
            for slope, u, axis, step in parts:
                yield Stage(stencils.shrink, (slope, self.factor, u, axis, step, mu), axis)

    def edges(self, out: Field) -> Stages:
        """1 − |l|/r for the longest l, which reaches 0 where the penalty saturates."""
        yield assign(out, 1.0)
        for group in self.groups:
            slopes = tuple(slope for (_, a), slope in self.slopes.items() if a in group)
            yield Stage(stencils.slack, (out, slopes, self.model.threshold**-0.5))
