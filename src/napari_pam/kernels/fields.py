"""Fields that are not stored but worked out where they are read.

A kernel reads its inputs through `at` and `links_at`, and is compiled anew for each kind that it
is given. So one loop serves every model, and what is fused into it costs no pass through memory.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from numba import types
from numba.extending import overload

from .intrinsics import bits, like, where
from .jit import OPTIONS, inline
from .lattice import ZERO, Axis, Pointer, Readable, Real, has, neighbours

_INLINED: dict[str, Any] = {"jit_options": {"forceinline": True, **OPTIONS}, "strict": False}


class Switch(NamedTuple):
    """`on` where a flag is set and `off` elsewhere."""

    flags: Pointer
    flag: int
    on: Real
    off: Real


class Spread(NamedTuple):
    """A weighted mean of x over a point's neighbours, which have the other parity.

    The border is a mirror, so a constant stays as it is.
    """

    x: Pointer
    axes: tuple[Axis, ...]
    shares: tuple[Real, ...]  # of one neighbour along each axis


class Pool(NamedTuple):
    """The adjoint of `Spread`: the same mean, except that a point on the border counts twice."""

    x: Pointer
    axes: tuple[Axis, ...]
    shares: tuple[Real, ...]


class BlackLinks(NamedTuple):
    """Links that weigh `scale` times d at their black end. Every link has exactly one."""

    d: Pointer
    scale: Real


def at(field: Readable, i: int, start: int) -> Real:
    """The value at point i, which has the parity of `start`, of any field or a constant."""
    raise NotImplementedError("only compiled code can read a field")


def links_at(links: Readable, i: int, start: int, axis: Axis) -> tuple[Real, Real]:
    """The weights of the links from point i to its next and its previous neighbour."""
    raise NotImplementedError("only compiled code can read a field")


@inline
def _flags(axes: tuple[Axis, ...], a: int) -> Pointer:
    """Through one pointer for the axes that share them, so that a flag is loaded once."""
    return axes[a // 3 * 3].flags


def _switch(field: Switch, i: int, start: int) -> Real:
    return where(has(field.flags, i, field.flag), field.on, field.off)


def _spread(field: Spread, i: int, start: int) -> Real:
    total = ZERO
    for a in range(len(field.axes)):
        axis, flags = field.axes[a], _flags(field.axes, a)
        ahead, behind = neighbours(axis, start)
        front, back = field.x[i + ahead], field.x[i + behind]
        front = where(has(flags, i, axis.forward), front, back)
        back = where(has(flags, i, axis.backward), back, front)
        total += field.shares[a] * (front + back)
    return total


@inline
def _counted(share: Real, flags: int, mask: int) -> Real:
    """`share` times the number that some `flags` hold in the two bits of `mask`."""
    return like(share, bits(flags, mask)) * (share / like(share, mask // 3))


def _pool(field: Pool, i: int, start: int) -> Real:
    total = ZERO
    for a in range(len(field.axes)):
        axis, flags, share = field.axes[a], _flags(field.axes, a)[i], field.shares[a]
        ahead, behind = neighbours(axis, start)
        total += _counted(share, flags, axis.forward) * field.x[i + ahead]
        total += _counted(share, flags, axis.backward) * field.x[i + behind]
    return total


_COMPUTED: dict[type, Callable[..., Real]] = {Switch: _switch, Spread: _spread, Pool: _pool}


@overload(at, **_INLINED)
def _at(field: types.Type, i: types.Type, start: types.Type) -> Callable[..., Real]:
    if isinstance(field, types.CPointer):
        return lambda field, i, start: field[i]
    if isinstance(field, types.Float):
        return lambda field, i, start: field
    return _COMPUTED[field.instance_class]


def _black_links(links: BlackLinks, i: int, start: int, axis: Axis) -> tuple[Real, Real]:
    ahead, behind = neighbours(axis, start) if start < axis.black else (0, 0)
    front = where(has(axis.flags, i, axis.forward), links.scale * links.d[i + ahead], ZERO)
    back = where(has(axis.flags, i, axis.backward), links.scale * links.d[i + behind], ZERO)
    return front, back


def _forward(links: Readable, i: int, start: int, axis: Axis) -> tuple[Real, Real]:
    """Each point holds the link to its next neighbour, or 0 if it has none."""
    return at(links, i, start), at(links, i + neighbours(axis, start)[1], start)


@overload(links_at, **_INLINED)
def _links_at(
    links: types.Type, i: types.Type, start: types.Type, axis: types.Type
) -> Callable[..., tuple[Real, Real]]:
    return _black_links if getattr(links, "instance_class", None) is BlackLinks else _forward
