"""The data term of the energy, which ties the result u to the input f."""

from dataclasses import dataclass

from ..kernels import stencils
from ..kernels.binding import Field
from ..kernels.fields import Switch
from ..kernels.lattice import OBSERVED
from .grid import Grid
from .program import Stage

#: The proximal shift η.
ETA = 1e-6


@dataclass(eq=False)
class Component:
    """One colour component of the image. All of them share the auxiliary field."""

    f: Field
    u: Field
    weight: float


class DataTerm:
    """½ Σ weight·(u − f)², over the components and the points that hold data."""

    def __init__(self, grid: Grid, weights: tuple[float, ...]) -> None:
        self.grid = grid
        self.components = [Component(grid.field(), grid.field(), float(w)) for w in weights]
        #: Whether some points are marked as missing.
        self.gaps = False

    def diagonal(self, component: Component, proximal: bool) -> Switch | float:
        """γ of equation (3.3), with η as in (3.10) for a proximal step.

        Missing points always keep η, or a lone one would divide by zero.
        """
        return self._where_observed(component.weight + ETA * proximal, ETA)

    def energy(self, component: Component, proximal: bool) -> Stage:
        weight = self._where_observed(component.weight, 0.0 if proximal else ETA)
        return Stage(stencils.least_squares, (component.u, component.f, weight), abreast=True)

    def _where_observed(self, on: float, off: float) -> Switch | float:
        return Switch(self.grid.flags, OBSERVED, on, off) if self.gaps else on
