"""What the loop asks of an auxiliary field, and the stages that the fields' updates share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar, Generic, TypeVar

from ...kernels import stencils
from ...kernels.binding import Field
from ...kernels.lattice import Readable
from ..data_term import Component, DataTerm
from ..grid import BOTH, Parities
from ..linear import Links
from ..models import HalfQuadratic, MumfordShah
from ..options import SCHEMES, Options
from ..program import Stage, Stages

Kind = TypeVar("Kind", bound=HalfQuadratic | MumfordShah)


class AuxiliaryField(ABC, Generic[Kind]):
    """The paper's y, and the penalty that couples it to the image."""

    #: Whether an iteration updates it before the image. It then leaves the links' energy out.
    leads: ClassVar[bool] = False
    #: Whether it has a term in the right-hand side of the step in u.
    has_source: ClassVar[bool] = False
    #: What it makes of the penalty, for the step in u.
    links: Links

    def __init__(self, data: DataTerm, model: Kind, options: Options) -> None:
        self.data, self.grid, self.components = data, data.grid, data.components
        self.model, self.options = model, options
        self.dimensions = range(len(self.grid.axes))
        #: The axes whose differences are judged together, by one field.
        self.groups: Sequence[Sequence[int]] = (
            [self.dimensions] if model.isotropic else [[a] for a in self.dimensions]
        )
        self.allocate()

    @staticmethod
    def most_fields(colours: int, dimensions: int) -> int:
        """How many fields it may hold besides f and u."""
        return 2 + dimensions

    @abstractmethod
    def allocate(self) -> None:
        """Make its fields."""

    @abstractmethod
    def start(self) -> Stages:
        """Give them their first values, which stand for no edges unless others are given."""

    @abstractmethod
    def update(self) -> Stages:
        """Equation (3.1b): update it from u, and report the penalty's energy."""

    @abstractmethod
    def edges(self, out: Field) -> Stages:
        """Put the edge field in `out`: 1 where smooth and 0 on an edge."""

    def add_source(self, target: Field, component: Component, gamma: Readable) -> Stages:
        """Add its term of z, over γ, to `target`."""
        return iter(())

    @cached_property
    def scratch(self) -> Field:
        return self.grid.field()

    def squared_gradient(
        self,
        q: Field,
        group: Sequence[int],
        scale: float,
        parities: Parities = BOTH,
        add: bool = False,
    ) -> Stages:
        """Set q to, or `add` to it, `scale` times the squared gradient along some axes."""
        for k, (a, component) in enumerate((a, c) for a in group for c in self.components):
            axis, weights = self.grid.axes[a], self._difference_weights(a, scale)
            arguments = q, add or k > 0, component.u, axis, *weights
            yield Stage(stencils.squared_gradient, arguments, axis, parities, abreast=k > 0)

    def link(self, a: int, d: Field | float) -> Stage:
        """Store the links along axis a, for the coefficients of (3.4): the stiffness times d."""
        axis, weights = self.grid.axes[a], self._difference_weights(a, self.model.stiffness)
        return Stage(stencils.link, (self.links[a], d, axis, *weights), axis)

    def _difference_weights(self, a: int, scale: float) -> list[float]:
        return [scale * w / self.grid.spacing[a] ** 2 for w in SCHEMES[self.options.scheme]]
