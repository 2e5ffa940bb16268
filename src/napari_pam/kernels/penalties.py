"""The scalar mathematics of each penalty.

t is the squared gradient in units of the penalty's threshold. A `cost(t, b)` is the energy of one
point in units of height/2. A `step(t, b)` minimises it plus the paper's proximal term, and a
`best(t, b)` minimises it outright, so it needs no memory of b.
"""

import math

from .intrinsics import is_double, like, split_float, where
from .jit import inline
from .lattice import HALF, ONE, TWO, ZERO, Real


@inline
def clip(x: Real, low: Real, high: Real) -> Real:
    return where(x < low, low, where(x > high, high, x))


@inline
def log(x: Real) -> Real:
    """The natural logarithm, to rounding. Unlike the C library's, it vectorises."""
    mantissa, exponent = split_float(x)
    z = (mantissa - ONE) / (mantissa + ONE)
    # log(mantissa) = 2 artanh z, and |z| < 0.172, so the series is short.
    series = like(x, 0)
    for k in range(19 if is_double(x) else 7, 0, -2):
        series = series * (z * z) + like(x, 2 / k)
    return exponent * like(x, math.log(2)) + z * series


@inline
def no_cost(t: Real, b: Real) -> Real:
    """For runs whose energy nobody reads."""
    return like(t, 0)


@inline
def reynolds_cost(t: Real, b: Real) -> Real:
    """Equations (2.4) and (2.6)."""
    return b * t + (ONE - b)


@inline
def reynolds_step(t: Real, b: Real) -> Real:
    """Equation (4.2)."""
    return clip(b + (ONE - t), ZERO, ONE)


@inline
def mcclure_cost(t: Real, b: Real) -> Real:
    """Equations (2.9) and (2.10)."""
    gap = ONE - math.sqrt(b)
    return b * t + gap * gap


@inline
def mcclure_step(t: Real, b: Real) -> Real:
    """Equation (4.3): x² for the root of x³ + px = 1, by Newton's method, as Cardano's cancels."""
    p = t + (ONE - b)
    x = ONE / (p + ONE / (ONE + p * (like(t, 0.6) + like(t, 0.6) * p)))  # within 1 %
    for _ in range(3 if is_double(t) else 2):
        square = x * x
        x = (TWO * square * x + ONE) / (like(t, 3) * square + p)
    return x * x


@inline
def mcclure_best(t: Real, b: Real) -> Real:
    root = ONE / (ONE + t)
    return root * root


@inline
def leahy_cost(t: Real, b: Real) -> Real:
    """Equations (2.12) and (2.13)."""
    return b * t + (b - ONE) - log(b)


@inline
def leahy_step(t: Real, b: Real) -> Real:
    """Equation (4.4), rearranged so that it does not cancel."""
    half = HALF * (t + (ONE - b))
    return ONE / (half + math.sqrt(half * half + ONE))


@inline
def leahy_best(t: Real, b: Real) -> Real:
    return ONE / (ONE + t)


# For Geman-Yang, t is |l + Du|²/r², and y is the factor that turns l + Du into the new l.


@inline
def yang_cost(t: Real, y: Real) -> Real:
    """H in equations (2.5) and (2.7)."""
    length = y * math.sqrt(t)
    return where(length < ONE, length * (TWO - length), ONE)


@inline
def yang_step(t: Real, y: Real) -> Real:
    """Equation (4.5), with τ = 1."""
    return clip(ONE - ONE / math.sqrt(t), ZERO, HALF)
