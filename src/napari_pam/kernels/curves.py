"""The variance-stabilising transform of `restore.stabiliser.Curve`, in one pass each way."""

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
