"""The few machine operations that numba has no spelling for."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core.base import BaseContext as Context
from numba.core.types import Type
from numba.core.typing import Signature

Builder: TypeAlias = ir.IRBuilder
Values: TypeAlias = Sequence[ir.Value]
#: What an intrinsic makes of its arguments' types: its signature, and what emits its code.
Typed = tuple[Signature, Callable[[Context, Builder, Signature, Values], ir.Value]]

# A caller leaves out the first argument, which numba's own annotation does not say.
intrinsic: Callable[..., Callable[..., Any]] = extending.intrinsic


@intrinsic
def where(_: object, condition: Type, yes: Type, no: Type) -> Typed:
    """`yes if condition else no` without a branch, which would make the loads conditional."""
    value = yes if yes.bitwidth >= no.bitwidth else no

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> ir.Value:
        return builder.select(*args)

    return value(types.boolean, value, value), emit


@intrinsic
def bits(_: object, flags: Type, mask: Type) -> Typed:
    """`flags & mask` in 32 bits. Numba would widen it to 64, which halves the lanes."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> ir.Value:
        return builder.and_(*args)

    return types.int32(types.int32, types.int32), emit


@intrinsic
def accumulate(_: object, total: Type, term: Type) -> Typed:
    """`total + term`. This sum alone may be reordered, so that it vectorises."""
    value = total if total.bitwidth >= term.bitwidth else term

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> ir.Value:
        return builder.fadd(*args, flags=("reassoc",))

    return value(value, value), emit


@intrinsic
def like(_: object, model: Type, value: Type) -> Typed:
    """`value` in the precision of `model`; a bare Python float would promote float32."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> ir.Value:
        return args[1]

    return model(model, model), emit


@intrinsic
def is_double(_: object, value: Type) -> Typed:
    """Whether `value` is a float64, as a constant that the compiler folds."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> ir.Value:
        return context.get_constant(types.boolean, value.bitwidth == 64)

    return types.boolean(value), emit


@intrinsic
def split_float(_: object, value: Type) -> Typed:
    """(m, e) with value = m·2^e and √½ ≤ m < √2, for a positive normal value."""
    word = ir.IntType(value.bitwidth)
    digits, root_half = (23, 0x3F3504F3) if value.bitwidth == 32 else (52, 0x3FE6A09E667F3BCD)

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> ir.Value:
        real = args[0].type
        bits = builder.bitcast(args[0], word)
        exponent = builder.ashr(builder.sub(bits, word(root_half)), word(digits))
        mantissa = builder.sub(bits, builder.shl(exponent, word(digits)))
        if value.bitwidth == 64:  # only AVX-512 converts vectors of int64
            exponent = builder.trunc(exponent, ir.IntType(32))
        parts = builder.bitcast(mantissa, real), builder.sitofp(exponent, real)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(value, 2)(value), emit


@intrinsic
def atomic_add(_: object, counters: Type, index: Type, amount: Type) -> Typed:
    """Add to `counters[index]` and return what it held. Also a memory barrier."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> ir.Value:
        return builder.atomic_rmw("add", builder.gep(args[0], [args[1]]), args[2], "seq_cst")

    return types.int64(counters, types.int64, types.int64), emit


@intrinsic
def call_address(_: object, address: Type, returns: Type, args: Type) -> Typed:
    """Call the C function at `address` with a tuple of arguments."""

    def emit(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        arguments = [builder.extract_value(values[2], k) for k in range(len(args))]
        result = context.get_value_type(signature.return_type)
        function = ir.FunctionType(result, [argument.type for argument in arguments])
        return builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)

    return returns.instance_type(types.int64, returns, args), emit


@intrinsic
def pointer(_: object, address: Type, kind: Type) -> Typed:
    """`address` as a pointer to numbers of some kind."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> ir.Value:
        return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

    return types.CPointer(kind.instance_type)(types.int64, kind), emit
