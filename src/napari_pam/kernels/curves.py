"""The maps of `noise.stabiliser`, in one pass each."""

import math

from .jit import inline
from .lattice import HALF, ONE, TWO, ZERO, Pointer, Real
from .penalties import clip


@inline
def encode(
    start: int, stop: int, z: Pointer, x: Pointer, dark: Real, floor: Real, bend: Real, top: Real
) -> float:
    scale = ONE / floor
    for i in range(start, stop):
        z[i] = y = (x[i] - dark) * scale
        if bend:
            bent = clip(y, ZERO, top)
            root = math.sqrt(ONE + bend * bent)
            z[i] = TWO * bent / (ONE + root) + (y - bent) / root
    return 0.0


@inline
def decode(
    start: int,
    stop: int,
    x: Pointer,
    z: Pointer,
    dark: Real,
    floor: Real,
    bend: Real,
    top: Real,
    lift: Real,
) -> float:
    end = TWO * top / (ONE + math.sqrt(ONE + bend * top))
    for i in range(start, stop):
        bent = clip(z[i], ZERO, end)
        y = z[i] + HALF * bend * bent * (z[i] - HALF * bent) + lift * clip(z[i], ZERO, ONE)
        x[i] = dark + floor * y
    return 0.0


@inline
def rescale_weights(start: int, stop: int, out: Pointer, b: Pointer, ratio: Real) -> float:
    """From weights 1/(1 + t) to 1/(1 + ratio·t)."""
    for i in range(start, stop):
        out[i] = b[i] / (b[i] + ratio * (ONE - b[i]))
    return 0.0
