"""The quick first pass of `noise.spikes`."""

from typing import NamedTuple

from .intrinsics import where
from .jit import inline
from .lattice import HALF, ONE, ZERO, Pointer, Real
from .penalties import clip


class Bar(NamedTuple):
    """The square of a step that counts, between values around x: least + slope·(x − dark)."""

    least: Real
    slope: Real
    dark: Real
    bright: Real


@inline
def _misses(centre: Real, other: Real, bar: Bar) -> tuple[Real, Real]:
    """1 if it is not well above the other, and 1 if not well below. A missing other gives 0, 0."""
    step = centre - other
    level = clip(other + HALF * step, bar.dark, bar.bright) - bar.dark
    small = step * step <= bar.least + bar.slope * level
    return where(small | (step < ZERO), ONE, ZERO), where(small | (step > ZERO), ONE, ZERO)


@inline
def _stands_out(x: Pointer, i: int, left: int, right: int, up: int, down: int, bar: Bar) -> bool:
    a, b = _misses(x[i], x[i + left], bar), _misses(x[i], x[i + right], bar)
    c, d = _misses(x[i], x[i + up], bar), _misses(x[i], x[i + down], bar)
    fewest = min(a[0] + b[0] + c[0] + d[0], a[1] + b[1] + c[1] + d[1])
    return (fewest <= ONE) & (x[i] - x[i] == ZERO)


@inline
def _calm(x: Pointer, start: int, stop: int, bar: Bar) -> bool:
    """Whether no step from one value to the next could count, which is quick to see."""
    steep = False
    for i in range(start + 1, stop):
        steep |= (x[i] - x[i - 1]) * (x[i] - x[i - 1]) > bar.least
    return not steep


@inline
def mark(
    start: int, stop: int, marks: Pointer, x: Pointer, height: int, width: int, bar: Bar
) -> float:
    """In some rows of planes, mark what lies well above or below three of its four neighbours."""
    together = 1024 // width + 1
    for top in range(start, stop, together):
        bottom = min(top + together, stop)
        for row in range(bottom if _calm(x, top * width, bottom * width, bar) else top, bottom):
            y, first, last = row % height, row * width, (row + 1) * width - 1
            up, down = -width if y else width, width if y < height - 1 else -width
            for i in range(first + 1, last):
                marks[i] = _stands_out(x, i, -1, 1, up, down, bar)
            for i, inward in (first, 1), (last, -1):
                marks[i] = _stands_out(x, i, inward, inward, up, down, bar)
    return 0.0
