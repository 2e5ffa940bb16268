"""The data term of the energy, which ties the result u to the input f."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..core.progress import CancelCheck
from ..kernels import stencils
from ..kernels.binding import Field
from ..kernels.fields import Switch
from ..kernels.lattice import OBSERVED, Readable
from .grid import Grid
from .program import Program, Stage, Stages

#: The proximal shift η.
ETA = 1e-6


@dataclass(eq=False)
class Component:
    """One colour component of the image. All of them share the auxiliary field."""

    f: Field
    u: Field
    weight: float
    floor: float | None = None  # the least value that u may take
    start: Field | None = None  # of u, if that is not f
    #: If the weight differs from point to point: its values, and γ.
    weights: Field | None = None
    diagonal: Field | None = None


class DataTerm:
    """½ Σ weight·(u − f)², over the components and the points that hold data.

    A subclass may change f and γ between iterations, as `operator_term.OperatorTerm` does.
    """

    #: Whether it accelerates the iteration itself, which over-relaxation would disturb.
    has_momentum = False
    #: The iterations over which the stop rule averages.
    patience = 1

    def __init__(self, grid: Grid, weights: tuple[float, ...]) -> None:
        self.grid = grid
        self.components = [Component(grid.field(), grid.field(), float(w)) for w in weights]
        #: Whether some points are marked as missing.
        self.gaps = False
        #: For Mumford-Shah: 2α times the evidence of boundaries, and the start of s.
        self.evidence: Field | None = None
        self.start_edges: Field | None = None

    def diagonal(self, component: Component, proximal: bool) -> Readable:
        """γ of equation (3.3), with η as in (3.10) for a proximal step.

        Missing points always keep η, or a lone one would divide by zero.
        """
        return component.diagonal or self._where_observed(component.weight + ETA * proximal, ETA)

    def after_sweeps(self, component: Component, proximal: bool) -> Stages:
        """Finish the step in u. Here that is to report the energy."""
        weight = component.weights or self._where_observed(
            component.weight, 0.0 if proximal else ETA
        )
        yield Stage(stencils.least_squares, (component.u, component.f, weight), abreast=True)

    def remember(self, fields: Sequence[Field]) -> None:
        """Told the fields that outlast an iteration besides u, in case it has to take one back."""

    def advance(
        self, program: Program, threads: int, times: int, check_cancel: CancelCheck
    ) -> list[float]:
        """Run the start or an iteration some times over, and return the energy after each."""
        return program.run(threads, times, check_cancel)

    def _where_observed(self, on: float, off: float) -> Switch | float:
        return Switch(self.grid.flags, OBSERVED, on, off) if self.gaps else on
