"""The weighted models with pooling: each weight judges the differences of a neighbourhood.

Every link has one black end, so the squared gradient of the black points holds all differences.
It is pooled by averaging over neighbours, which carries it to the red points, and in 2D once more,
back to the black. The weights live there, and the adjoint path brings them to the links::

    q → Pool → Pool → b → Spread → Spread → links

Each stage touches one parity, which halves the work and the memory.
Pooled differences tell edges from noise even in f, so an iteration updates the weights first.
"""

from ...kernels import stencils
from ...kernels.binding import Field
from ...kernels.fields import BlackLinks, Pool, Spread
from ..grid import BLACK, RED, is_volumetric, neighbour_weights
from ..linear import assign
from ..models import HalfQuadratic
from ..program import Stage, Stages
from .base import AuxiliaryField


class PooledWeights(AuxiliaryField[HalfQuadratic]):
    leads = True

    def allocate(self) -> None:
        grid = self.grid
        near = neighbour_weights(grid.shape, grid.spacing)
        self.shares = tuple(weight / 2 / (sum(near) or 1) for weight in near)
        #: The parity of the weights. Six close neighbours are enough for one round of pooling.
        self.parity = RED if is_volumetric(grid.shape, grid.spacing) else BLACK

        self.red = grid.field(RED)
        #: For each group, first q and in the end the weights as spread to the links.
        self.black = tuple(grid.field(BLACK) for _ in self.groups)
        self.links = tuple(
            BlackLinks(black, self.model.stiffness / grid.spacing[a] ** 2)
            for group, black in zip(self.groups, self.black, strict=True)
            for a in group
        )
        self.step = self.model.update(self.options.proximal)
        # Weights that do not depend on their last value need no room of their own.
        self.remembered = self.step is type(self.model).step
        spare = self.black if self.parity is BLACK else [self.red] * len(self.groups)
        self.weights = [grid.field(self.parity) for _ in spare] if self.remembered else spare

    def start(self) -> Stages:
        return (assign(b, 1.0, parities=self.parity) for b in self.weights if self.remembered)

    def update(self) -> Stages:
        model, outer, red = self.model, self.grid.axes[0], self.red
        stencil = self.grid.axes, self.shares
        for group, black, b in zip(self.groups, self.black, self.weights, strict=True):
            first, *others = self.squared_gradient(black, group, 1 / model.threshold, BLACK)
            yield from (first._replace(abreast=True), *others)
            pooled, spread = Pool(black, *stencil), Spread(b, *stencil)
            if self.parity is BLACK:
                yield assign(red, pooled, outer, RED)
                pooled = Pool(red, *stencil)
            # Half of the points have a weight, so each counts twice.
            arguments = b, pooled, self.step, type(model).cost, 2 * model.height, 0.0
            yield Stage(stencils.reweigh, arguments, outer, self.parity)
            if self.parity is BLACK:
                yield assign(red, spread, outer, RED)
                spread = Spread(red, *stencil)
            yield assign(black, spread, outer, BLACK)

    def edges(self, out: Field) -> Stages:
        """The weakest of the links' weights."""
        yield Stage(stencils.lowest, (out, self.black), parities=BLACK)
        yield assign(out, Spread(out, self.grid.axes, self.shares), self.grid.axes[0], RED)
