"""What one iteration consists of, as stages, for each way of coupling the field to the image."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..kernels import stencils
from ..kernels.binding import Field
from ..kernels.lattice import OBSERVED, Switch
from .grid import Grid
from .models import GemanYang, HalfQuadratic, Model, MumfordShah
from .options import SCHEMES, Options
from .program import BLACK, RED, Program, Stage

#: The proximal shift.
ETA = 1e-6

Stages = Iterator[Stage]


@dataclass
class Channel:
    """One channel of the image. All channels share the auxiliary field."""

    f: Field
    u: Field
    weight: float  # of its data term


class Steps:
    """The step in u, which all models share. Subclasses add the step in their own field."""

    #: The link weights along each axis: stored fields, or constants that stop at the border.
    links: tuple[Any, ...]

    def __init__(
        self, grid: Grid, channels: list[Channel], gaps: bool, model: Any, options: Options
    ) -> None:
        self.grid = grid
        self.channels = channels
        self.gaps = gaps
        self.model = model
        self.options = options
        self.scratch = grid.field()
        self.dimensions = range(len(grid.axes))
        self.allocate()

    @staticmethod
    def most_fields(colours: int, dimensions: int) -> int:
        """How many fields it may hold besides f and u."""
        return 1 + dimensions * max(2, colours + 1)

    def allocate(self) -> None:
        """Make the model's own fields, at their starting values."""
        raise NotImplementedError

    def field_step(self) -> Stages:
        """Update the auxiliary field from u, and report every term but the data term."""
        raise NotImplementedError

    def edges(self, threads: int) -> Field:
        """The edge field, 1 where smooth and 0 on an edge. No iteration may follow."""
        raise NotImplementedError

    def start(self) -> Stages:
        """Report the energy at u = f with no edges, which is quadratic in every model."""
        for channel in self.channels:
            yield from self.roughness(channel.u, self.model.stiffness / 2)

    def iteration(self, omega: float) -> Stages:
        """Update u, over-relaxed by `omega`, and then the field, and report the energy."""
        for channel in self.channels:
            yield from self.image_step(channel, omega)
        yield from self.field_step()

    def image_step(self, channel: Channel, omega: float) -> Stages:
        if self.options.proximal:
            gamma = self.observed(channel.weight + ETA, ETA)
            weight = self.observed(channel.weight, 0.0)
        else:  # missing points keep a trace of weight, or a lone one would divide by zero
            gamma = weight = self.observed(channel.weight, ETA)
        target = yield from self.target(channel, gamma)
        yield from self.srbgs(channel.u, target, gamma, self.links, omega)
        yield Stage(stencils.fidelity, (channel.u, channel.f, weight))

    def target(self, channel: Channel, gamma: Any) -> Any:
        """Yield the stages that prepare the right-hand side z/γ, and return its field."""
        if not self.options.proximal:
            return channel.f
        yield Stage(stencils.anchor, (self.scratch, channel.f, channel.u, gamma, ETA))
        return self.scratch

    def srbgs(self, u: Field, target: Field, gamma: Any, links: Any, omega: float = 1.0) -> Stages:
        """Symmetric red-black Gauss-Seidel. The red passes of adjacent sweeps are one.

        Any 0 < omega < 2 lowers the energy at every point. The first and last passes stay plain:
        over-relaxation leaves a chequered ripple, which the field would take for edges.
        """
        axes = self.grid.axes

        @cache
        def half_sweep(colour: tuple[int, ...], factor: float) -> Stage:
            return Stage(stencils.relax, (u, target, gamma, links, axes, factor), axes[0], colour)

        yield half_sweep(RED, 1.0)
        for remaining in reversed(range(self.options.sweeps)):
            for colour in BLACK, RED:
                yield half_sweep(colour, omega if remaining else 1.0)

    def observed(self, on: float, off: float) -> Any:
        """A data weight: `on` where there is data and `off` where it is missing."""
        return Switch(self.grid.flags, OBSERVED, on, off) if self.gaps else on

    def constant_links(self, weight: float) -> tuple[Switch, ...]:
        return tuple(
            Switch(axis.flags, axis.forward, weight / h**2, 0.0)
            for axis, h in zip(self.grid.axes, self.grid.spacing, strict=True)
        )

    def roughness(self, u: Field, weight: float) -> Stages:
        """Report weight·|Du|²."""
        for axis, h in zip(self.grid.axes, self.grid.spacing, strict=True):
            yield Stage(stencils.roughness, (u, axis, weight / h**2), axis)


class LinkSteps(Steps):
    """Models whose field scales the links.

    Between two steps in u the links are not needed, so their fields double as scratch space.
    """

    def allocate(self) -> None:
        self.links = tuple(self.grid.field() for _ in self.dimensions)

    def start(self) -> Stages:
        yield from super().start()
        for a in self.dimensions:
            yield self.link(a, 1.0)

    def pooled_along(self, a: int) -> list[Any]:
        """The axes over which the squared gradient along axis a is pooled."""
        return [axis for k, axis in enumerate(self.grid.axes) if k != a and self.options.pooling]

    def difference_weights(self, a: int, scale: float) -> list[float]:
        return [scale * w / self.grid.spacing[a] ** 2 for w in SCHEMES[self.options.scheme]]

    def link(self, a: int, d: Field | float) -> Stage:
        axis, weights = self.grid.axes[a], self.difference_weights(a, self.model.stiffness)
        return Stage(stencils.link, (self.links[a], d, axis, *weights), axis)

    def gradient(self, a: int, scale: float, route: Sequence[Field], add: bool = False) -> Stages:
        """Put scale·K_a q_a in the last field of `route`, passing one more for each blur."""
        axis, weights = self.grid.axes[a], self.difference_weights(a, scale)
        for c, channel in enumerate(self.channels):
            adds = c > 0 or (add and len(route) == 1)
            yield Stage(stencils.gradient, (route[0], adds, channel.u, axis, *weights), axis)
        for k, across in enumerate(self.pooled_along(a), 1):
            adds = add and k == len(route) - 1
            yield Stage(stencils.blur, (route[k], adds, route[k - 1], across), across)

    def total_gradient(self, scale: float, out: Field) -> Stages:
        """Put the sum of `gradient` over the axes in `out`."""
        for a in self.dimensions:
            route = [*self.links[: len(self.pooled_along(a))], out]
            yield from self.gradient(a, scale, route, add=a > 0)

    def relink(self, a: int, d: Field) -> Stages:
        """Make the links along axis a from K_a d."""
        blurs = self.pooled_along(a)
        route = [self.links[a], self.scratch][2 - len(blurs) :]
        for across, out in zip(blurs, route, strict=True):
            yield Stage(stencils.blur, (out, False, d, across), across)
            d = out
        yield self.link(a, d)


class WeightSteps(LinkSteps):
    """Geman-Reynolds, Geman-McClure and Hebert-Leahy, whose weights b are updated pointwise."""

    model: HalfQuadratic

    def allocate(self) -> None:
        super().allocate()
        kind = type(self.model)
        self.update = kind.step if self.options.proximal else kind.best or kind.step
        # Weights that do not depend on their last value are not kept: three fields fewer in 3D.
        self.weights: list[Field] = []
        if self.model.isotropic or self.update is kind.step:
            count = 1 if self.model.isotropic else len(self.dimensions)
            self.weights = [self.grid.field(1.0) for _ in range(count)]

    def field_step(self) -> Stages:
        if self.model.isotropic:
            yield from self.total_gradient(1 / self.model.threshold, self.scratch)
            yield reweigh(self.model, self.update, self.weights[0], self.scratch)
        for a in self.dimensions:
            b = self.weights[0] if self.model.isotropic else (yield from self.weigh(a))
            yield from self.relink(a, b)

    def weigh(self, a: int) -> Any:
        """Yield the stages that update the weights of axis a, and return their field."""
        *route, spare = [self.links[a], self.scratch, self.links[a], self.scratch][
            : len(self.pooled_along(a)) + 2
        ]
        b = self.weights[a] if self.weights else spare
        yield from self.gradient(a, 1 / self.model.threshold, route)
        yield reweigh(self.model, self.update, b, route[-1])
        return b

    def edges(self, threads: int) -> Field:
        out = self.channels[0].f
        out.values.fill(1)

        def stages() -> Stages:
            for a in range(len(self.weights)) or self.dimensions:
                b = self.weights[a] if self.weights else (yield from self.weigh(a))
                yield Stage(stencils.lowest, (out, b))

        Program(self.grid, stages()).run(threads)
        return out


class PhaseSteps(LinkSteps):
    """Mumford-Shah, whose phase field s has a linear system of its own."""

    model: MumfordShah

    def allocate(self) -> None:
        super().allocate()
        self.s = self.grid.field(1.0)
        self.t = self.grid.field() if self.options.pooling else self.scratch

    def field_step(self) -> Stages:
        lam, epsilon = self.model.lam, self.model.epsilon
        well = lam / (2 * epsilon)
        gamma, target = self.links[:2]
        eta = ETA if self.options.proximal else 0.0
        yield from self.total_gradient(self.model.stiffness, self.t)
        yield Stage(stencils.phase_system, (gamma, target, self.t, self.s, well, eta))
        yield from self.srbgs(self.s, target, gamma, self.constant_links(2 * lam * epsilon))
        yield from self.roughness(self.s, lam * epsilon)
        yield Stage(stencils.phase_cost, (self.t, self.s, well))
        for a in self.dimensions:
            yield from self.relink(a, self.t)

    def edges(self, threads: int) -> Field:
        return self.s


class SlopeSteps(Steps):
    """Geman-Yang, whose links are constant and whose field l shifts the right-hand side."""

    model: GemanYang

    def allocate(self) -> None:
        self.links = self.constant_links(self.model.mu)
        self.factor = self.grid.field()
        self.slopes = {
            (id(channel), a): self.grid.field()
            for channel in self.channels
            for a in self.dimensions
        }
        #: The axes whose slopes form one vector.
        self.groups = [self.dimensions] if self.model.isotropic else [[a] for a in self.dimensions]

    def target(self, channel: Channel, gamma: Any) -> Any:
        eta = ETA if self.options.proximal else 0.0
        yield Stage(stencils.anchor, (self.scratch, channel.f, channel.u, gamma, eta))
        for a, axis in enumerate(self.grid.axes):
            slope, weight = self.slopes[id(channel), a], self.model.mu / self.grid.spacing[a]
            yield Stage(stencils.push, (self.scratch, slope, axis, gamma, weight), axis)
        return self.scratch

    def field_step(self) -> Stages:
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
            yield reweigh(self.model, type(self.model).step, self.factor, self.scratch)
            for slope, u, axis, step in parts:
                arguments = slope, self.factor, u, axis, step, self.model.mu
                yield Stage(stencils.shrink, arguments, axis)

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


def reweigh(model: HalfQuadratic, update: Any, y: Field, t: Field) -> Stage:
    return Stage(stencils.reweigh, (y, t, update, type(model).cost, model.height))


def steps_for(model: Model) -> type[Steps]:
    """The steps that minimise `model`."""
    if isinstance(model, MumfordShah):
        return PhaseSteps
    return SlopeSteps if isinstance(model, GemanYang) else WeightSteps
