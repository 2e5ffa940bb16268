"""A type for some float32 values that are worked on together, which numba lacks.

LLVM vectorises a plain loop by itself, but it does not keep a tile of sums in registers.
"""

import operator
from collections.abc import Callable

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .intrinsics import Builder, Context, Signature, Type, Typed, Values, intrinsic

LANES = 32
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class Vector(types.Type):
    """Vectors add to and subtract from one another, and a number multiplies them."""

    def __init__(self) -> None:
        super().__init__(f"float32x{LANES}")


vector = Vector()
register_model(Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _place(builder: Builder, args: Values) -> ir.Value:
    return builder.bitcast(builder.gep(args[0], [args[1]]), _VECTOR.as_pointer())


def _splat(builder: Builder, value: ir.Value) -> ir.Value:
    one = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))


@intrinsic
def zeros(_: object) -> Typed:
    return vector(), lambda context, builder, signature, args: _VECTOR(None)


@intrinsic
def load(_: object, values: Type, index: Type) -> Typed:
    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> ir.Value:
        return builder.load(_place(builder, args), align=4)

    return vector(values, types.int64), emit


@intrinsic
def store(_: object, values: Type, index: Type, value: Type) -> Typed:
    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> ir.Value:
        builder.store(args[2], _place(builder, args), align=4)
        return context.get_dummy_value()

    return types.none(values, types.int64, vector), emit


@intrinsic
def at_least(_: object, value: Type, floor: Type) -> Typed:
    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> ir.Value:
        least = _splat(builder, args[1])
        return builder.select(builder.fcmp_ordered(">", args[0], least), args[0], least)

    return vector(vector, types.float32), emit


@intrinsic(prefer_literal=True)
def scratch(_: object, count: Type) -> Typed:
    """A pointer to room on the stack for a constant number of vectors."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> ir.Value:
        room = cgutils.alloca_once(builder, ir.ArrayType(_VECTOR, count.literal_value))
        return builder.bitcast(room, ir.FloatType().as_pointer())

    return types.CPointer(types.float32)(count), emit


def _define(operation: object, instruction: str, left: Type) -> None:
    """Teach numba `left operation vector`."""

    @type_callable(operation)
    def infer(_: object) -> Callable[[Type, Type], Type | None]:
        return lambda a, b: vector if b == vector else None

    @lower_builtin(operation, left, vector)
    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> ir.Value:
        first = args[0]
        if left != vector:
            first = _splat(builder, context.cast(builder, first, signature.args[0], types.float32))
        return getattr(builder, instruction)(first, args[1], flags=("contract",))


_define(operator.add, "fadd", vector)
_define(operator.sub, "fsub", vector)
_define(operator.mul, "fmul", types.Number)
