"""The step in the image, and what the steps in the auxiliary fields are made of."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from ...kernels import stencils
from ...kernels.binding import Field
from ...kernels.fields import Switch
from ...kernels.lattice import OBSERVED
from ..grid import BLACK, BOTH, RED, Colours, Grid
from ..options import SCHEMES, Options
from ..program import Stage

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

    #: The link weights along each axis, in any form that `kernels.fields.links_at` reads.
    links: tuple[Any, ...]

    def __init__(
        self, grid: Grid, channels: list[Channel], gaps: bool, model: Any, options: Options
    ) -> None:
        self.grid = grid
        self.channels = channels
        self.gaps = gaps
        self.model = model
        self.options = options
        self.dimensions = range(len(grid.axes))
        #: The axes whose differences are judged together, by one auxiliary field.
        self.groups: Sequence[Sequence[int]] = (
            [self.dimensions] if model.isotropic else [[a] for a in self.dimensions]
        )
        self.allocate()

    @staticmethod
    def most_fields(colours: int, dimensions: int) -> int:
        """How many fields it may hold besides f and u."""
        return 1 + 2 * dimensions

    def allocate(self) -> None:
        """Make the model's own fields."""
        raise NotImplementedError

    def no_edges(self) -> Stages:
        """Give the model's own fields the values that they start from."""
        raise NotImplementedError

    def field_step(self) -> Stages:
        """Update the auxiliary field from u, and report every term but the data term."""
        raise NotImplementedError

    def edges(self, out: Field) -> Stages:
        """Put the edge field in `out`: 1 where smooth and 0 on an edge."""
        raise NotImplementedError

    @cached_property
    def scratch(self) -> Field:
        return self.grid.field()

    def start(self) -> Stages:
        """Set u = f, and report the energy. Without edges it is quadratic in every model."""
        yield from self.no_edges()
        for channel in self.channels:
            yield assign(channel.u, channel.f)
            yield self.tension(channel.u, self.constant_links(self.model.stiffness))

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
        yield from self.srbgs(channel.u, target, gamma, self.links, omega, self.options.relaxation)
        yield Stage(stencils.fidelity, (channel.u, channel.f, weight), abreast=True)

    def target(self, channel: Channel, gamma: Any) -> Any:
        """Yield the stages that prepare the right-hand side z/γ, and return its field."""
        if not self.options.proximal:
            return channel.f
        yield Stage(stencils.anchor, (self.scratch, channel.f, channel.u, gamma, ETA))
        return self.scratch

    def srbgs(
        self, u: Field, target: Field, gamma: Any, links: Any, omega: float = 1, last: float = 1
    ) -> Stages:
        """Symmetric red-black Gauss-Seidel. The red passes of adjacent sweeps are one.

        Any factor 0 < omega < 2 lowers the energy at every point. The first pass and the last sweep
        have their own: over-relaxation leaves a chequered ripple, which would pass for edges.
        """
        axes = self.grid.axes

        @cache
        def half_sweep(colour: Colours, factor: float) -> Stage:
            arguments = u, target, gamma, links, axes, float(factor)
            return Stage(stencils.relax, arguments, axes[0], colour)

        yield half_sweep(RED, last)
        for remaining in reversed(range(self.options.sweeps)):
            for colour in BLACK, RED:
                yield half_sweep(colour, omega if remaining else last)

    def observed(self, on: float, off: float) -> Any:
        """A data weight: `on` where there is data and `off` where it is missing."""
        return Switch(self.grid.flags, OBSERVED, on, off) if self.gaps else on

    def constant_links(self, weight: float) -> tuple[Switch, ...]:
        return tuple(
            Switch(axis.flags, axis.forward, weight / h**2, 0.0)
            for axis, h in zip(self.grid.axes, self.grid.spacing, strict=True)
        )

    def tension(self, u: Field, links: Any) -> Stage:
        """Report ½ Σ w·(difference)² over all links."""
        return Stage(stencils.tension, (u, links, self.grid.axes), self.grid.axes[0], BLACK)

    def gradient(
        self, q: Field, group: Sequence[int], scale: float, colours: Colours = BOTH
    ) -> Stages:
        """Put in q `scale` times the squared gradient, summed over the channels and some axes."""
        for k, (a, channel) in enumerate((a, c) for a in group for c in self.channels):
            axis, weights = self.grid.axes[a], self.difference_weights(a, scale)
            arguments = q, k > 0, channel.u, axis, *weights
            yield Stage(stencils.gradient, arguments, axis, colours, abreast=k > 0)

    def link(self, a: int, d: Field | float) -> Stage:
        """Store the links along axis a: the adjoint of `gradient`, on the stiffness times d."""
        axis, weights = self.grid.axes[a], self.difference_weights(a, self.model.stiffness)
        return Stage(stencils.link, (self.links[a], d, axis, *weights), axis)

    def difference_weights(self, a: int, scale: float) -> list[float]:
        return [scale * w / self.grid.spacing[a] ** 2 for w in SCHEMES[self.options.scheme]]


def assign(out: Field, value: Any, along: Any = None, colours: Colours = BOTH) -> Stage:
    """Store any field that `kernels.fields.at` reads."""
    return Stage(stencils.lowest, (out, (value,)), along, colours)
