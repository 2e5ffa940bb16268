"""The loops over the grid.

Each works on the points `start:stop` of one parity and returns its share of the energy. No loop
may write a parity of a field that it also reads through another argument: the compiler's overlap
test would pick the scalar version. An energy is summed in the fields' precision over one chunk
only, spread over the vector lanes, and in float64 from there on.
"""

import math
from collections.abc import Callable

from .fields import at, links_at
from .intrinsics import accumulate, where
from .jit import inline
from .lattice import ONE, ZERO, Axis, Pointer, Readable, Real, has, neighbours
from .penalties import clip


@inline
def relax(
    start: int,
    stop: int,
    u: Pointer,
    target: Pointer,
    gamma: Readable,
    links: tuple[Readable, ...],
    axes: tuple[Axis, ...],
    omega: Real,
) -> float:
    """Half a Gauss-Seidel sweep on equation (5.1), γ(u − target) + D*(w Du) = 0, times `omega`.

    Working from the residual keeps the data term alive in float32 when links outweigh it
    ten thousand times, and leaves a constant image exactly as it is.
    """
    for i in range(start, stop):
        centre = u[i]
        diagonal = at(gamma, i, start)
        residual = diagonal * (target[i] - centre)
        for a in range(len(axes)):
            ahead, behind = neighbours(axes[a], start)
            front, back = links_at(links[a], i, start, axes[a])
            residual += front * (u[i + ahead] - centre) + back * (u[i + behind] - centre)
            diagonal += front + back
        u[i] = centre + omega * residual / diagonal
    return 0.0


@inline
def proximal_rhs(
    start: int, stop: int, target: Pointer, f: Pointer, u: Pointer, gamma: Readable, eta: Real
) -> float:
    """The right-hand side of (3.10) over γ: f, drawn towards u by the share η has of γ."""
    for i in range(start, stop):
        target[i] = f[i] + eta / at(gamma, i, start) * (u[i] - f[i])
    return 0.0


@inline
def least_squares(start: int, stop: int, u: Pointer, f: Pointer, weight: Readable) -> float:
    """The data term, ½ Σ weight·(u − f)²."""
    total = ZERO
    for i in range(start, stop):
        error = u[i] - f[i]
        total = accumulate(total, at(weight, i, start) * error * error)
    return total / 2


@inline
def difference(u: Pointer, i: int, offset: int, axis: Axis, flag: int) -> Real:
    """The step from point i to a neighbour, and 0 where there is none."""
    return where(has(axis.flags, i, flag), u[i + offset] - u[i], ZERO)


@inline
def dirichlet_energy(
    start: int, stop: int, u: Pointer, links: tuple[Readable, ...], axes: tuple[Axis, ...]
) -> float:
    """½ Σ w·(difference)² over the links of these points. Either parity has every link once."""
    total = ZERO
    for i in range(start, stop):
        term = ZERO
        for a in range(len(axes)):
            ahead, behind = neighbours(axes[a], start)
            front, back = links_at(links[a], i, start, axes[a])
            forward, backward = u[i + ahead] - u[i], u[i + behind] - u[i]
            term += front * forward * forward + back * backward * backward
        total = accumulate(total, term)
    return total / 2


@inline
def squared_gradient(
    start: int, stop: int, q: Pointer, add: int, u: Pointer, axis: Axis, front: Real, back: Real
) -> float:
    """Set q to, or `add` to it, the weighted squares of the forward and backward differences."""
    ahead, behind = neighbours(axis, start)
    for i in range(start, stop):
        forward = difference(u, i, ahead, axis, axis.forward)
        backward = difference(u, i, behind, axis, axis.backward)
        square = front * forward * forward + back * backward * backward
        q[i] = where(add, q[i] + square, square)
    return 0.0


@inline
def link(
    start: int, stop: int, w: Pointer, d: Readable, axis: Axis, front: Real, back: Real
) -> float:
    """The link from each point to the next, in (5.4) or (5.7): `squared_gradient`'s adjoint."""
    ahead, _ = neighbours(axis, start)
    for i in range(start, stop):
        weight = front * at(d, i, start) + back * at(d, i + ahead, start)
        w[i] = where(has(axis.flags, i, axis.forward), weight, ZERO)
    return 0.0


@inline
def reweigh(
    start: int,
    stop: int,
    y: Pointer,
    t: Readable,
    update: Callable[[Real, Real], Real],
    cost: Callable[[Real, Real], Real],
    height: Real,
    counted: Real,
) -> float:
    """Apply a penalty's pointwise update to y, and return height/2 times the new cost.

    With `counted` 0 instead of 1, the cost leaves out its term in t, which is about to change.
    """
    total = ZERO
    for i in range(start, stop):
        square = at(t, i, start)
        y[i] = value = update(square, y[i])
        total = accumulate(total, cost(counted * square, value))
    return height * total / 2


@inline
def lowest(start: int, stop: int, out: Pointer, fields: tuple[Readable, ...]) -> float:
    """Set `out` to the lowest of some fields. With just one, this stores it."""
    for i in range(start, stop):
        least = at(fields[0], i, start)
        for k in range(1, len(fields)):
            value = at(fields[k], i, start)
            least = where(value < least, value, least)
        out[i] = least
    return 0.0


# Mumford-Shah. Here t is 2αq.


@inline
def phase_system(
    start: int,
    stop: int,
    gamma: Pointer,
    target: Pointer,
    t: Pointer,
    s: Pointer,
    well: Real,
    eta: Real,
) -> float:
    """The diagonal and the target of (3.3) for the step in s. `well` is λ/2ε."""
    for i in range(start, stop):
        gamma[i] = diagonal = t[i] + (well + eta)
        target[i] = (well + eta * s[i]) / diagonal
    return 0.0


@inline
def phase_cost(start: int, stop: int, t: Pointer, s: Pointer, well: Real) -> float:
    """The pointwise terms of (2.14). Overwrites t with s², from which the links follow."""
    total = ZERO
    for i in range(start, stop):
        square, depth = s[i] * s[i], ONE - s[i]
        total = accumulate(total, square * t[i] + well * depth * depth)
        t[i] = square
    return total / 2


# Geman-Yang. The field l of one axis and channel is called `slope`, and `step` is 1/h.


@inline
def add_divergence(
    start: int,
    stop: int,
    target: Pointer,
    slope: Pointer,
    axis: Axis,
    gamma: Readable,
    weight: Real,
) -> float:
    """Add weight·D*l/γ to the target."""
    _, behind = neighbours(axis, start)
    for i in range(start, stop):
        target[i] += weight * (slope[i + behind] - slope[i]) / at(gamma, i, start)
    return 0.0


@inline
def add_difference(
    start: int,
    stop: int,
    t: Pointer,
    add: int,
    slope: Pointer,
    u: Pointer,
    axis: Axis,
    step: Real,
    weight: Real,
) -> float:
    """Add Du to l, and set t to, or `add` to it, the weighted square of the sum."""
    ahead, _ = neighbours(axis, start)
    for i in range(start, stop):
        slope[i] = moved = slope[i] + step * difference(u, i, ahead, axis, axis.forward)
        square = weight * moved * moved
        t[i] = where(add, t[i] + square, square)
    return 0.0


@inline
def shrink(
    start: int, stop: int, slope: Pointer, y: Pointer, u: Pointer, axis: Axis, step: Real, mu: Real
) -> float:
    """Multiply l by y, and return (μ/2) Σ (Du − l)²."""
    ahead, _ = neighbours(axis, start)
    total = ZERO
    for i in range(start, stop):
        slope[i] = shrunk = slope[i] * y[i]
        gap = step * difference(u, i, ahead, axis, axis.forward) - shrunk
        total = accumulate(total, gap * gap)
    return mu * total / 2


@inline
def slope_edges(
    start: int, stop: int, out: Pointer, slopes: tuple[Pointer, ...], scale: Real
) -> float:
    """Lower `out` to 1 − scale·|l| for the vector l of some slopes, but not below 0."""
    for i in range(start, stop):
        square = ZERO
        for k in range(len(slopes)):
            square += slopes[k][i] * slopes[k][i]
        out[i] = clip(ONE - scale * math.sqrt(square), ZERO, out[i])
    return 0.0
