"""The layers of a small convolutional network, on maps whose channels lie side by side.

Every output is summed in one fixed order, so neither threads nor tiles change a bit of it, which
a BLAS would not promise.
"""

from typing import NamedTuple

import numpy as np
from llvmlite import binding

from .jit import inline
from .lattice import Pointer, Real
from .vectors import LANES, at_least, load, scratch, store, zeros

#: A tile of LANES channels of so many pixels is summed in registers.
PIXELS = 8 if binding.get_host_cpu_features().get("avx512f") else 2
#: `convolve_3x3` makes a square of SIDE² outputs from SPAN² inputs, BATCH squares at a time.
SIDE, SPAN, BATCH = 4, 6, 16
PRODUCTS = SPAN * SPAN
#: It takes each filter with its rows, and its columns, mixed by this matrix.
MIXTURES = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24

#: The products of one square lie so far apart. The spare vector spreads them over the cache.
_APART = (BATCH + 1) * LANES
_SUMS = PRODUCTS * (BATCH + 1)


class Map(NamedTuple):
    """How a layer walks over a map. Distances are in values."""

    values: Pointer
    first: int
    row: int
    pixel: int
    rows: int
    columns: int


class Window(NamedTuple):
    """What one output reads: some runs of adjacent values, each `pitch` after the last."""

    runs: int
    length: int
    pitch: int


class Finish(NamedTuple):
    """What becomes of a sum: max(sum + bias, floor), and with `add`, plus `skip`."""

    bias: Pointer
    floor: Real
    add: int
    skip: Pointer  # laid out as the output


@inline
def _tile(sums: Pointer, to: int, x: Map, weights: Pointer, at: int, window: Window) -> None:
    """Put in `sums` the products of some weights with the windows of the first PIXELS of `x`."""
    own = scratch(PIXELS)
    for p in range(PIXELS):
        store(own, p * LANES, zeros())
    for run in range(window.runs):
        for k in range(window.length):
            weight = load(weights, at + (run * window.length + k) * LANES)
            first = x.first + run * window.pitch + k
            for p in range(PIXELS):
                store(own, p * LANES, load(own, p * LANES) + x.values[first + p * x.pixel] * weight)
    for p in range(PIXELS):
        store(sums, to + p * LANES, load(own, p * LANES))


@inline
def _put(out: Pointer, to: int, total: Real, channel: int, finish: Finish) -> None:
    value = at_least(total + load(finish.bias, channel), finish.floor)
    store(out, to, value + load(finish.skip, to) if finish.add else value)


@inline
def convolve(
    start: int, stop: int, out: Map, x: Map, weights: Pointer, window: Window, finish: Finish
) -> float:
    """Set some rows of `out`. The weights are (tiles, runs, length, LANES).

    The rows of `x` need room for whole tiles.
    """
    sums = scratch(PIXELS)
    for y in range(start, stop):
        for c in range(0, out.pixel, LANES):
            for column in range(0, out.columns, PIXELS):
                there = _moved(x, y, column)
                _tile(sums, 0, there, weights, c * window.runs * window.length, window)
                for p in range(min(PIXELS, out.columns - column)):
                    to = _moved(out, y, column + p).first + c
                    _put(out.values, to, load(sums, p * LANES), c, finish)
    return 0.0


@inline
def convolve_3x3(
    start: int,
    stop: int,
    out: Map,
    x: Map,
    weights: Pointer,
    finish: Finish,
    mixed: Pointer,
    run: int,
) -> float:
    """`convolve` for some batches of squares, with a quarter of the multiplications.

    This is Winograd's F(4×4, 3×3). Each of 36 linear combinations of a square's inputs is
    multiplied by a combination of the filter, and combinations of those products are its outputs.

    The weights are (tiles, PRODUCTS, channels, LANES). `mixed` is a workspace of PRODUCTS runs,
    each of more than BATCH pixels of `x` in whole vectors.
    """
    sums, window, width = scratch(_SUMS), Window(1, x.pixel, 0), x.pixel + -x.pixel % LANES
    across, down = -(-out.columns // SIDE), -(-out.rows // SIDE)
    for first in range(start * BATCH, stop * BATCH, BATCH):
        count = min(BATCH, across * down - first)
        for p in range(count):
            square = _moved(x, (first + p) // across * SIDE, (first + p) % across * SIDE)
            for c in range(0, width, LANES):
                _mix_inputs(mixed, p * width + c, run, square, c)
        for c in range(0, out.pixel, LANES):
            for k in range(PRODUCTS):
                at = (c * PRODUCTS + k * LANES) * x.pixel
                for p in range(0, count, PIXELS):
                    there = Map(mixed, k * run + p * width, 0, width, 1, PIXELS)
                    _tile(sums, k * _APART + p * LANES, there, weights, at, window)
            for p in range(count):
                square = _moved(out, (first + p) // across * SIDE, (first + p) % across * SIDE)
                _mix_products(sums, p * LANES, square, c, finish)
    return 0.0


@inline
def _moved(x: Map, rows: int, columns: int) -> Map:
    first = x.first + rows * x.row + columns * x.pixel
    return Map(x.values, first, x.row, x.pixel, x.rows - rows, x.columns - columns)


@inline
def _six(values: Pointer, first: int, step: int) -> tuple[Real, ...]:
    a, b, c = load(values, first), load(values, first + step), load(values, first + 2 * step)
    first += 3 * step
    return a, b, c, load(values, first), load(values, first + step), load(values, first + 2 * step)


@inline
def _spread(values: Pointer, i: int, step: int, six: tuple[Real, ...]) -> None:
    """Store the combinations of six inputs."""
    a, b, c, d, e, f = six
    store(values, i, 4 * a - 5 * c + e)
    store(values, i + step, (e - 4 * c) + (d - 4 * b))
    store(values, i + 2 * step, (e - 4 * c) - (d - 4 * b))
    store(values, i + 3 * step, (e - c) + 2 * (d - b))
    store(values, i + 4 * step, (e - c) - 2 * (d - b))
    store(values, i + 5 * step, 4 * b - 5 * d + f)


@inline
def _gather(values: Pointer, i: int, step: int, six: tuple[Real, ...]) -> None:
    """Store the four outputs that six products make."""
    a, b, c, d, e, f = six
    store(values, i, a + (b + c) + (d + e))
    store(values, i + step, (b - c) + 2 * (d - e))
    store(values, i + 2 * step, (b + c) + 4 * (d + e))
    store(values, i + 3 * step, (b - c) + 8 * (d - e) + f)


@inline
def _mix_inputs(mixed: Pointer, to: int, run: int, x: Map, channel: int) -> None:
    """Along the columns of the first square of `x`, and then along its rows."""
    half, row = scratch(PRODUCTS), SPAN * LANES
    for k in range(SPAN):
        _spread(half, k * LANES, row, _six(x.values, x.first + k * x.pixel + channel, x.row))
    for k in range(SPAN):
        _spread(mixed, to + k * SPAN * run, run, _six(half, k * row, LANES))


@inline
def _mix_products(sums: Pointer, at: int, out: Map, channel: int, finish: Finish) -> None:
    """Likewise, into the first square of `out`."""
    half, row = scratch(PRODUCTS), SPAN * LANES
    for k in range(SPAN):
        _gather(half, k * LANES, row, _six(sums, at + k * _APART, SPAN * _APART))
    for y in range(min(SIDE, out.rows)):
        _gather(half, y * row, LANES, _six(half, y * row, LANES))
        for p in range(min(SIDE, out.columns)):
            to = _moved(out, y, p).first + channel
            _put(out.values, to, load(half, y * row + p * LANES), channel, finish)


@inline
def fold(start: int, stop: int, out: Map, planes: Pointer) -> float:
    """Make each 2×2 square of some planes four channels of a pixel, for some rows of `out`."""
    for y in range(start, stop):
        for k in range(out.pixel // 2):
            to = out.first + y * out.row + 2 * k
            at = 2 * out.columns * (2 * (out.rows * (k // 2) + y) + k % 2)
            for x in range(out.columns):
                out.values[to + x * out.pixel] = planes[at + 2 * x]
                out.values[to + x * out.pixel + 1] = planes[at + 2 * x + 1]
    return 0.0


@inline
def unfold(start: int, stop: int, source: Map, plane: Pointer) -> float:
    """The inverse of `fold`, for the first four channels."""
    width = source.columns
    for y in range(2 * start, 2 * stop):
        at = source.first + y // 2 * source.row + y % 2 * 2
        for x in range(width):
            plane[2 * (width * y + x)] = source.values[at + x * source.pixel]
            plane[2 * (width * y + x) + 1] = source.values[at + x * source.pixel + 1]
    return 0.0
