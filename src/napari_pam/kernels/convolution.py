"""The layers of a small convolutional network, on maps whose channels lie side by side.

Every output is summed in one fixed order, so neither threads nor tiles change a bit of it, which
a BLAS would not promise.
"""

from typing import NamedTuple

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils

from .intrinsics import Builder, Context, Signature, Type, Typed, Values, intrinsic
from .jit import inline
from .lattice import Pointer, Real

#: A tile of so many channels of so many pixels is summed in vector registers.
CHANNELS = 32
PIXELS = 8 if binding.get_host_cpu_features().get("avx512f") else 2


class Map(NamedTuple):
    """How a layer walks over a map. Distances are in values."""

    values: Pointer
    first: int
    row: int
    pixel: int


class Window(NamedTuple):
    """What one output reads: some runs of adjacent values, each `pitch` after the last."""

    runs: int
    length: int
    pitch: int


@inline
def convolve(
    start: int,
    stop: int,
    out: Map,
    source: Map,
    skip: Pointer,
    add: int,
    weights: Pointer,
    bias: Pointer,
    window: Window,
    width: int,
    floor: Real,
) -> float:
    """Set some rows of `out` to max(weights·window + bias, floor), and `add` `skip` to that.

    `skip` is laid out as `out`, and the weights as (tiles, runs, length, CHANNELS). Rows need room
    for whole tiles. The pixel after each is cleared, since it is the next layer's border.
    """
    for y in range(start, stop):
        to, at = out.first + y * out.row, source.first + y * source.row
        for c in range(0, out.pixel, CHANNELS):
            pointers = out.values, source.values, skip, weights, bias
            for x in range(0, width, PIXELS):
                starts = to + x * out.pixel + c, at + x * source.pixel, c
                _tile(pointers, starts, (out.pixel, source.pixel), window, add, floor)
        for c in range(out.pixel):
            out.values[to + width * out.pixel + c] = 0
    return 0.0


@inline
def fold(start: int, stop: int, out: Map, planes: Pointer, height: int, width: int) -> float:
    """Make each 2×2 square of some planes four channels of a pixel, for some rows of `out`."""
    for y in range(start, stop):
        for k in range(out.pixel // 2):
            to = out.first + y * out.row + 2 * k
            at = 2 * width * (2 * (height * (k // 2) + y) + k % 2)
            for x in range(width):
                out.values[to + x * out.pixel] = planes[at + 2 * x]
                out.values[to + x * out.pixel + 1] = planes[at + 2 * x + 1]
    return 0.0


@inline
def unfold(start: int, stop: int, plane: Pointer, source: Map, width: int) -> float:
    """The inverse of `fold`, for the first four channels."""
    for y in range(2 * start, 2 * stop):
        at = source.first + y // 2 * source.row + y % 2 * 2
        for x in range(width):
            plane[2 * (width * y + x)] = source.values[at + x * source.pixel]
            plane[2 * (width * y + x) + 1] = source.values[at + x * source.pixel + 1]
    return 0.0


@intrinsic
def _tile(
    _: object, pointers: Type, starts: Type, steps: Type, window: Type, add: Type, floor: Type
) -> Typed:
    """One tile of `convolve`. numba has no vector type, and LLVM does not find this form alone."""
    vector, index = ir.VectorType(ir.FloatType(), CHANNELS), ir.IntType(64)
    lanes = ir.Constant(ir.VectorType(ir.IntType(32), CHANNELS), None)

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> ir.Value:
        (out, source, skip, weights, bias), (to, at, channel), (out_step, in_step), shape = (
            cgutils.unpack_tuple(builder, values) for values in args[:4]
        )
        runs, length, pitch = shape
        kind = ir.FunctionType(vector, [vector] * 3)
        fma = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{CHANNELS}f32")

        def vectors(pointer: ir.Value, offset: ir.Value) -> ir.Value:
            return builder.bitcast(builder.gep(pointer, [offset]), vector.as_pointer())

        def ahead(offset: ir.Value, count: ir.Value, step: ir.Value) -> ir.Value:
            return builder.add(offset, builder.mul(count, step))

        def splat(value: ir.Value) -> ir.Value:
            one = builder.insert_element(vector(ir.Undefined), value, index(0))
            return builder.shuffle_vector(one, one, lanes)

        first = builder.load(vectors(bias, channel), align=4)
        sums = [cgutils.alloca_once_value(builder, first) for _ in range(PIXELS)]
        own = builder.gep(weights, [builder.mul(channel, builder.mul(runs, length))])
        with cgutils.for_range(builder, runs) as run, cgutils.for_range(builder, length) as k:
            row = builder.mul(ahead(k.index, run.index, length), index(CHANNELS))
            weight = builder.load(vectors(own, row), align=4)
            origin = builder.add(ahead(at, run.index, pitch), k.index)
            for p, total in enumerate(sums):
                value = builder.load(builder.gep(source, [ahead(origin, index(p), in_step)]))
                builder.store(builder.call(fma, [splat(value), weight, builder.load(total)]), total)

        least, adding = splat(args[5]), builder.icmp_signed("!=", args[4], index(0))
        for p, total in enumerate(sums):
            place, value = ahead(to, index(p), out_step), builder.load(total)
            value = builder.select(builder.fcmp_ordered(">", value, least), value, least)
            builder.store(value, total)
            with builder.if_then(adding):
                builder.store(
                    builder.fadd(value, builder.load(vectors(skip, place), align=4)), total
                )
            builder.store(builder.load(total), vectors(out, place), align=4)
        return context.get_dummy_value()

    return types.none(pointers, starts, steps, window, add, floor), emit
