"""The loops over the grid.

Each works on the points `start:stop` of one colour and returns its share of the energy. Two
arguments must never be the same field: the compiler's overlap test would pick the scalar loop.
"""

from collections.abc import Callable
from typing import Any

from .intrinsics import accumulate, where
from .jit import inline
from .lattice import HALF, ONE, QUARTER, ZERO, Axis, Pointer, Real, at, has, neighbours


@inline
def relax(
    start: int,
    stop: int,
    u: Pointer,
    target: Pointer,
    gamma: Any,
    links: tuple[Any, ...],
    axes: tuple[Axis, ...],
    omega: Real,
) -> float:
    """Half a Gauss-Seidel sweep on γ(u − target) + D*(w Du) = 0, over-relaxed by `omega`.

    Working from the residual keeps the data term alive in float32 when links outweigh it
    ten thousand times, and leaves a constant image exactly as it is.
    """
    for i in range(start, stop):
        centre = u[i]
        diagonal = at(gamma, i)
        residual = diagonal * (target[i] - centre)
        for a in range(len(axes)):
            ahead, behind = neighbours(axes[a], start)
            front, back = at(links[a], i), at(links[a], i + behind)
            residual += front * (u[i + ahead] - centre) + back * (u[i + behind] - centre)
            diagonal += front + back
        u[i] = centre + omega * residual / diagonal
    return 0.0


@inline
def anchor(
    start: int, stop: int, target: Pointer, f: Pointer, u: Pointer, gamma: Any, eta: Real
) -> float:
    """The target of a proximal step: f, drawn towards u by the share η has of γ."""
    for i in range(start, stop):
        target[i] = f[i] + eta / at(gamma, i) * (u[i] - f[i])
    return 0.0


@inline
def fidelity(start: int, stop: int, u: Pointer, f: Pointer, weight: Any) -> float:
    """The data term, ½ Σ weight·(u − f)²."""
    total = 0.0
    for i in range(start, stop):
        error = u[i] - f[i]
        total = accumulate(total, at(weight, i) * error * error)
    return total / 2


@inline
def difference(u: Pointer, i: int, offset: int, axis: Axis, flag: int) -> Real:
    """The step from point i to a neighbour, and 0 where there is none."""
    return where(has(axis.flags, i, flag), u[i + offset] - u[i], ZERO)


@inline
def roughness(start: int, stop: int, u: Pointer, axis: Axis, weight: Real) -> float:
    """weight · Σ (forward difference)²."""
    ahead, _ = neighbours(axis, start)
    total = 0.0
    for i in range(start, stop):
        step = difference(u, i, ahead, axis, axis.forward)
        total = accumulate(total, step * step)
    return weight * total


@inline
def gradient(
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
def link(start: int, stop: int, w: Pointer, d: Any, axis: Axis, front: Real, back: Real) -> float:
    """The adjoint of `gradient`: the weight of the link from each point to the next."""
    ahead, _ = neighbours(axis, start)
    for i in range(start, stop):
        weight = front * at(d, i) + back * at(d, i + ahead)
        w[i] = where(has(axis.flags, i, axis.forward), weight, ZERO)
    return 0.0


@inline
def blur(start: int, stop: int, out: Pointer, add: int, x: Pointer, axis: Axis) -> float:
    """Set `out` to, or `add` to it, x blurred by [¼, ½, ¼]. Reflection makes this self-adjoint."""
    ahead, behind = neighbours(axis, start)
    for i in range(start, stop):
        front = where(has(axis.flags, i, axis.forward), x[i + ahead], x[i])
        back = where(has(axis.flags, i, axis.backward), x[i + behind], x[i])
        mean = HALF * x[i] + QUARTER * (front + back)
        out[i] = where(add, out[i] + mean, mean)
    return 0.0


@inline
def reweigh(
    start: int,
    stop: int,
    y: Pointer,
    t: Pointer,
    update: Callable[[Real, Real], Real],
    cost: Callable[[Real, Real], Real],
    height: Real,
) -> float:
    """Apply a penalty's pointwise update to y, and return height/2 times the new cost."""
    total = 0.0
    for i in range(start, stop):
        square = t[i]
        y[i] = value = update(square, y[i])
        total = accumulate(total, cost(square, value))
    return height * total / 2


@inline
def lowest(start: int, stop: int, out: Pointer, y: Pointer) -> float:
    """Keep the smaller of `out` and y."""
    for i in range(start, stop):
        out[i] = where(y[i] < out[i], y[i], out[i])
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
    """The diagonal and the target of the step in s. `well` is λ/2ε."""
    for i in range(start, stop):
        gamma[i] = diagonal = t[i] + (well + eta)
        target[i] = (well + eta * s[i]) / diagonal
    return 0.0


@inline
def phase_cost(start: int, stop: int, t: Pointer, s: Pointer, well: Real) -> float:
    """The pointwise terms of the energy. Overwrites t with s², from which the links follow."""
    total = 0.0
    for i in range(start, stop):
        square, depth = s[i] * s[i], ONE - s[i]
        total = accumulate(total, square * t[i] + well * depth * depth)
        t[i] = square
    return total / 2


# Geman-Yang. The field l of one axis and channel is called `slope`, and `step` is 1/h.


@inline
def push(
    start: int, stop: int, target: Pointer, slope: Pointer, axis: Axis, gamma: Any, weight: Real
) -> float:
    """Add weight·D*l/γ to the target."""
    _, behind = neighbours(axis, start)
    for i in range(start, stop):
        target[i] += weight * (slope[i + behind] - slope[i]) / at(gamma, i)
    return 0.0


@inline
def lift(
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
        slope[i] = lifted = slope[i] + step * difference(u, i, ahead, axis, axis.forward)
        square = weight * lifted * lifted
        t[i] = where(add, t[i] + square, square)
    return 0.0


@inline
def shrink(
    start: int, stop: int, slope: Pointer, y: Pointer, u: Pointer, axis: Axis, step: Real, mu: Real
) -> float:
    """Multiply l by y, and return (μ/2) Σ (Du − l)²."""
    ahead, _ = neighbours(axis, start)
    total = 0.0
    for i in range(start, stop):
        slope[i] = shrunk = slope[i] * y[i]
        gap = step * difference(u, i, ahead, axis, axis.forward) - shrunk
        total = accumulate(total, gap * gap)
    return mu * total / 2
