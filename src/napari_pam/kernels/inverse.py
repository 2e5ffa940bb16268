"""The loops of a data term with an operator.

The solver's unknown v stands for the intensity u = v + bend·v²/4. If a measurement of mean m has
the variance 1 + bend·m, then v is the Anscombe transform of u. Without a bend, and below zero,
v is u and the variance is 1.
"""

from .intrinsics import accumulate, like, where
from .jit import inline
from .lattice import HALF, ONE, ZERO, Pointer, Real
from .penalties import log


@inline
def at_least(x: Real, least: Real) -> Real:
    return where(x < least, least, x)


@inline
def intensity(v: Real, bend: Real) -> Real:
    return v + HALF * HALF * bend * v * at_least(v, ZERO)


@inline
def to_intensity(start: int, stop: int, v: Pointer, bend: Real) -> float:
    for i in range(start, stop):
        v[i] = intensity(v[i], bend)
    return 0.0


@inline
def _skew(t: Real) -> Real:
    """((1 + t) log|1 + t| − t)/t², which is ½ at 0. The formula cancels there, unlike a series."""
    series = like(t, 0)
    for k in range(8, 1, -1):
        series = like(t, 1 / (k * (k - 1))) - t * series
    near = abs(t) < like(t, 0.125)
    formula = ((ONE + t) * log(abs(ONE + t) + like(t, 1e-30)) - t) / where(near, ONE, t * t)
    return where(near, series, formula)


@inline
def misfit(start: int, stop: int, m: Pointer, f: Pointer, bend: Real) -> float:
    """Return the misfit of the means m to the data f, and overwrite m with its derivative.

    It is half the deviance of the shifted Poisson law, and ½(m − f)² without a bend. NaN in f is
    missing. The sum is in float64 throughout, because it decides whether a step is taken.
    """
    total = 0.0
    if not bend:
        for i in range(start, stop):
            m[i] = error = where(f[i] == f[i], m[i] - f[i], ZERO)
            total = accumulate(total, HALF * error * error)
        return total
    for i in range(start, stop):
        lit = at_least(m[i], ZERO)
        error, below, variance = lit - f[i], m[i] - lit, ONE + bend * lit
        slope = error / variance
        term = error * slope * _skew(-bend * slope) + below * (error + HALF * below)
        total = accumulate(total, where(f[i] == f[i], term, ZERO))
        m[i] = where(f[i] == f[i], slope + below, ZERO)
    return total


@inline
def majorise(
    start: int,
    stop: int,
    f: Pointer,
    gamma: Pointer,
    v: Pointer,
    bound: Pointer,
    bend: Real,
    haste: Real,
    least: Real,
    eta: Real,
) -> float:
    """Turn the misfit's gradient in u, which f holds, into the parabola ½Γ(v − f)² about v."""
    for i in range(start, stop):
        lit = at_least(v[i], ZERO)
        rate = ONE + HALF * bend * lit  # du/dv
        curvature = at_least(bound[i] * rate * rate / (ONE + haste * intensity(lit, bend)), least)
        f[i] = v[i] - rate * f[i] / curvature
        gamma[i] = curvature + eta
    return 0.0


@inline
def project(start: int, stop: int, v: Pointer, floor: Real) -> float:
    for i in range(start, stop):
        v[i] = at_least(v[i], floor)
    return 0.0


@inline
def extrapolate(
    start: int, stop: int, v: Pointer, last: Pointer, momentum: Pointer, floor: Real
) -> float:
    """Nesterov's step: carry v on, away from where the sweeps ended the last time."""
    share = momentum[0]
    for i in range(start, stop):
        swept = v[i]
        ahead = swept + share * (swept - last[i])
        v[i], last[i] = at_least(ahead, floor), swept
    return 0.0


@inline
def add_taps(
    start: int,
    stop: int,
    out: Pointer,
    x: Pointer,
    taps: tuple[Real, ...],
    offsets: tuple[int, ...],
) -> float:
    """Add some terms of a symmetric filter: each tap times x at its offset on both sides."""
    for i in range(start, stop):
        total = out[i]
        for k in range(len(taps)):
            total += taps[k] * (x[i - offsets[k]] + x[i + offsets[k]])
        out[i] = total
    return 0.0
