"""How a kernel finds its way around a field.

The image is padded until every stride is odd. A point's red-black parity is then that of its flat
index, so the even entries (red) go in the first half of a field and the odd ones (black) in the
second. The neighbours of consecutive points are consecutive points of the other half: every
kernel is one unit-stride loop, with no rows and no boundary cases, in any dimension. Two bytes of
flags for each point say which neighbours exist.
"""

from typing import Any, NamedTuple

import numpy as np

from .intrinsics import bits
from .jit import inline

#: At compile time a pointer to float32 or float64, and such a number.
Pointer = Any
Real = Any
#: Whatever `fields.at` or `fields.links_at` can read: a pointer, a constant or a computed field.
Readable = Pointer | Real | tuple

# These are exact in float32, and take on the precision of whatever they meet.
ZERO, HALF, ONE, TWO = np.array([0, 0.5, 1, 2], np.float32)

#: The flag of a point that holds data. The lower bits are three axes' `forward` and `backward`.
#: A fourth axis has flags of its own.
OBSERVED = 1 << 12


class Axis(NamedTuple):
    """One axis of the grid."""

    stride: int  # in the padded image, and odd
    black: int  # where the black half of a field begins
    flags: Pointer
    #: Two bits for the next neighbour: 0 if there is none, 2 if it is the last, and otherwise 1.
    forward: int
    backward: int  # and for the previous one


@inline
def has(flags: Pointer, i: int, flag: int) -> bool:
    return bits(flags[i], flag) != np.int32(0)


@inline
def neighbours(axis: Axis, start: int) -> tuple[int, int]:
    """The offsets to the next and the previous point, for the parity that `start` is in."""
    ahead = (axis.stride >> 1) + (axis.black if start < axis.black else 1 - axis.black)
    return ahead, ahead - axis.stride
