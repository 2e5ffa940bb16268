"""Moving whole rows between an ordinary array and red-black storage."""

from typing import NamedTuple

from .intrinsics import accumulate
from .jit import inline
from .lattice import ZERO, Pointer


class Rows(NamedTuple):
    """Where the rows of a contiguous array lie in a field. In 2D, each plane is one row."""

    first: int  # the plane at which the array begins
    per_plane: int
    per_sheet: int  # in 4D, a plane has several sheets of rows
    width: int
    plane_stride: int
    sheet_stride: int
    row_stride: int
    red: int  # where each parity begins
    black: int


@inline
def _runs(rows: Rows, row: int) -> tuple[int, int]:
    """Where the even and the odd columns of a row begin in a field."""
    plane, line = divmod(row, rows.per_plane)
    sheet, line = divmod(line, rows.per_sheet)
    flat = (rows.first + plane) * rows.plane_stride + sheet * rows.sheet_stride
    flat += line * rows.row_stride
    if flat & 1:
        return rows.black + (flat >> 1), rows.red + (flat >> 1) + 1
    return rows.red + (flat >> 1), rows.black + (flat >> 1)


@inline
def store(start: int, stop: int, field: Pointer, values: Pointer, rows: Rows) -> float:
    """Copy rows into a field. Returns NaN if a value is not finite, and 0 otherwise."""
    check = ZERO
    for row in range(start, stop):
        (even, odd), first, pairs = _runs(rows, row), row * rows.width, rows.width >> 1
        for k in range(pairs):
            field[even + k] = left = values[first + 2 * k]
            field[odd + k] = right = values[first + 2 * k + 1]
            check = accumulate(check, ZERO * left + ZERO * right)
        if rows.width & 1:
            field[even + pairs] = last = values[first + 2 * pairs]
            check += ZERO * last
    return check


@inline
def fetch(start: int, stop: int, values: Pointer, field: Pointer, rows: Rows) -> float:
    """Copy rows out of a field."""
    for row in range(start, stop):
        (even, odd), first, pairs = _runs(rows, row), row * rows.width, rows.width >> 1
        for k in range(pairs):
            left, right = field[even + k], field[odd + k]
            values[first + 2 * k], values[first + 2 * k + 1] = left, right
        if rows.width & 1:
            values[first + 2 * pairs] = field[even + pairs]
    return 0.0
