"""The weighted models with pooling: each weight judges the differences of a neighbourhood.

Every link has one black end, so the squared gradient of the black points holds all differences.
It is pooled by averaging over neighbours, which carries it to the red points, and in 2D once more,
back to the black. The weights live there, and the adjoint path brings them to the links::

    q → Pool → Pool → b → Spread → Spread → links

Each stage touches one colour, which halves the work and the memory.
Pooled differences tell edges from noise even in f, so an iteration updates the weights first.
"""

from ...kernels import stencils
from ...kernels.binding import Field
from ...kernels.fields import Pool, Spread, Star
from ..grid import BLACK, RED, closeness, solid
from ..models import HalfQuadratic
from ..program import Stage
from .image import Stages, Steps, assign


class PooledSteps(Steps):
    model: HalfQuadratic

    @staticmethod
    def most_fields(colours: int, dimensions: int) -> int:
        return 2 + dimensions

    def allocate(self) -> None:
        grid = self.grid
        near = closeness(grid.shape, grid.spacing)
        self.shares = tuple(weight / 2 / (sum(near) or 1) for weight in near)
        #: The colour of the weights. Six close neighbours are enough for one round of pooling.
        self.colour = RED if solid(grid.shape, grid.spacing) else BLACK

        self.red = grid.field(RED)
        #: For each group, first q and in the end the weights as spread to the links.
        self.black = tuple(grid.field(BLACK) for _ in self.groups)
        self.links = tuple(
            Star(black, self.model.stiffness / grid.spacing[a] ** 2)
            for group, black in zip(self.groups, self.black, strict=True)
            for a in group
        )
        self.update = self.model.update(self.options.proximal)
        # Weights that do not depend on their last value need no room of their own.
        self.remembered = self.update is type(self.model).step
        spare = self.black if self.colour is BLACK else [self.red] * len(self.groups)
        self.weights = [grid.field(self.colour) for _ in spare] if self.remembered else spare

    def no_edges(self) -> Stages:
        return (assign(b, 1.0, colours=self.colour) for b in self.weights if self.remembered)

    def iteration(self, omega: float) -> Stages:
        yield from self.field_step()
        for channel in self.channels:
            yield from self.image_step(channel, omega)
            yield self.tension(channel.u, self.links)

    def field_step(self) -> Stages:
        model, outer, red = self.model, self.grid.axes[0], self.red
        stencil = self.grid.axes, self.shares
        for group, black, b in zip(self.groups, self.black, self.weights, strict=True):
            first, *others = self.gradient(black, group, 1 / model.threshold, BLACK)
            yield from (first._replace(abreast=True), *others)
            pooled, spread = Pool(black, *stencil), Spread(b, *stencil)
            if self.colour is BLACK:
                yield assign(red, pooled, outer, RED)
                pooled = Pool(red, *stencil)
            # Half of the points have a weight, so each counts twice.
            arguments = b, pooled, self.update, type(model).cost, 2 * model.height, 0.0
            yield Stage(stencils.reweigh, arguments, outer, self.colour)
            if self.colour is BLACK:
                yield assign(red, spread, outer, RED)
                spread = Spread(red, *stencil)
            yield assign(black, spread, outer, BLACK)

    def edges(self, out: Field) -> Stages:
        """The weakest of the links' weights."""
        yield Stage(stencils.lowest, (out, self.black), colours=BLACK)
        yield assign(out, Spread(out, self.grid.axes, self.shares), self.grid.axes[0], RED)
