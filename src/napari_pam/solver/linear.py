"""The linear subproblem γu + D*(w Du) = z, which is equation (5.1), as stages."""

from functools import cache

from ..kernels import inverse, stencils
from ..kernels.binding import Field
from ..kernels.fields import Switch
from ..kernels.lattice import Axis, Readable
from .grid import BLACK, BOTH, RED, Grid, Parities
from .program import Stage, Stages

#: The link weights w along each axis.
Links = tuple[Readable, ...]


def srbgs(
    grid: Grid,
    u: Field,
    target: Field,
    gamma: Readable,
    links: Links,
    sweeps: int,
    omega: float = 1,
    last: float = 1,
    floor: float | None = None,
) -> Stages:
    """Symmetric red-black Gauss-Seidel, equations (3.11) and (5.9), for z = γ·target.

    The red passes of adjacent sweeps are one. Any factor 0 < omega < 2 lowers the energy at every
    point. The first pass and the last sweep have their own: over-relaxation leaves a chequered
    ripple, which would pass for edges. With a `floor`, each point stops there, and that still
    lowers the energy.
    """

    @cache
    def half_sweep(parity: Parities, factor: float) -> list[Stage]:
        arguments = u, target, gamma, links, grid.axes, float(factor)
        relax = Stage(stencils.relax, arguments, grid.axes[0], parity)
        if floor is None:
            return [relax]
        return [relax, Stage(inverse.project, (u, floor), None, parity)]

    yield from half_sweep(RED, last)
    for remaining in reversed(range(sweeps)):
        for parity in BLACK, RED:
            yield from half_sweep(parity, omega if remaining else last)


def constant_links(grid: Grid, weight: float) -> Links:
    return tuple(
        Switch(axis.flags, axis.forward, weight / h**2, 0.0)
        for axis, h in zip(grid.axes, grid.spacing, strict=True)
    )


def dirichlet_energy(grid: Grid, u: Field, links: Links) -> Stage:
    """Report ½ Σ w·(difference)² over all links."""
    return Stage(stencils.dirichlet_energy, (u, links, grid.axes), grid.axes[0], BLACK)


def assign(
    out: Field, value: Readable, along: Axis | None = None, parities: Parities = BOTH
) -> Stage:
    return Stage(stencils.lowest, (out, (value,)), along, parities)
