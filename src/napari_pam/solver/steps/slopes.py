"""Geman-Yang, whose links are constant and whose field l shifts the right-hand side."""

from typing import Any

import numpy as np

from ...kernels import stencils
from ...kernels.binding import Field
from ..models import GemanYang
from ..program import Stage
from .image import ETA, Channel, Stages, Steps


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

    def edges(self, threads: int) -> Field:
        """1 − |l|/r, which reaches 0 where the penalty saturates."""
        longest, length = self.factor.values, self.scratch.values
        longest.fill(0)
        for group in self.groups:
            length.fill(0)
            for (_, a), slope in self.slopes.items():
                if a in group:
                    length += np.square(slope.values, out=slope.values)
            np.maximum(longest, length, out=longest)
        np.sqrt(longest, out=longest)
        longest *= -(self.model.threshold**-0.5)
        longest += 1
        np.maximum(longest, 0, out=longest)
        return self.factor
