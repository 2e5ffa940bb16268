"""Turn a kernel and its arguments into something that compiled code can call.

Every kernel is `kernel(start, stop, *arguments) -> energy`. Binding compiles it for the types of
its arguments and packs their values, one 8-byte word each. All bound kernels then share one C
signature, so the wavefront runs any list of them without being compiled again, and a kernel is
compiled once however many models use it.
"""

import struct
import threading
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .jit import c_function, digest

Kernel = Callable[..., float]

_compiled: dict[Any, Any] = {}
_compiling = threading.Lock()


class Field:
    """A flat array with its address at hand. A kernel sees it as a pointer."""

    __slots__ = ("address", "kind", "values")

    def __init__(self, values: np.ndarray) -> None:
        self.values = values
        self.address: int = values.ctypes.data
        self.kind = types.CPointer(getattr(types, values.dtype.name))


class Bound(NamedTuple):
    """A compiled kernel and its packed arguments. The caller keeps the fields alive."""

    function: Any
    words: bytes


def bind(kernel: Kernel, arguments: tuple[Any, ...], real: np.dtype) -> Bound:
    """Bind `kernel` to fields, ints, floats (cast to `real`), functions and tuples of these."""
    words: list[bytes] = []
    layout = _pack(arguments, words, real.itemsize)
    key = kernel, layout
    if key not in _compiled:
        with _compiling:
            if key not in _compiled:
                _compiled[key] = _compile(kernel, layout)
    return Bound(_compiled[key], b"".join(words))


def _pack(value: Any, words: list[bytes], precision: int) -> Any:
    """Append the words of `value` and return its layout: a numba type, a function or a tuple."""
    if isinstance(value, Field):
        words.append(struct.pack("Q", value.address))
        return value.kind
    if isinstance(value, tuple):
        return type(value), *[_pack(item, words, precision) for item in value]
    if isinstance(value, float):
        words.append(struct.pack("d", value))
        return types.float32 if precision == 4 else types.float64
    if isinstance(value, int):
        words.append(struct.pack("q", value))
        return types.int64
    return value


def _compile(kernel: Kernel, layout: Any) -> Any:
    @intrinsic
    def unpack(typing: Any, words: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            first = builder.inttoptr(args[0], ir.IntType(64).as_pointer())
            stream = (builder.load(builder.gep(first, [ir.IntType(64)(k)])) for k in count())
            return _unpack(signature.return_type, stream, context, builder)

        return _type_of(layout, typing)(words), emit

    signature = types.float64(types.int64, types.int64, types.int64)
    name = f"{kernel.__name__}_{digest(_describe(layout))}"
    return c_function(_entry, signature, name, _kernel=kernel, _arguments=unpack)


_kernel: Any = None  # both are replaced for each kernel that is compiled
_arguments: Any = None


def _entry(start: int, stop: int, words: int) -> float:
    return _kernel(start, stop, *_arguments(words))


def _describe(layout: Any) -> str:
    if isinstance(layout, tuple):
        return f"({','.join(map(_describe, layout))})"
    if isinstance(layout, types.Type):
        return str(layout)
    return f"{layout.__module__}.{layout.__qualname__}"


def _type_of(layout: Any, typing: Any) -> Any:
    if isinstance(layout, tuple):
        kind, *items = layout
        return types.BaseTuple.from_types([_type_of(item, typing) for item in items], kind)
    return layout if isinstance(layout, types.Type) else typing.resolve_value_type(layout)


def _unpack(kind: Any, words: Iterator[Any], context: Any, builder: Any) -> Any:
    """Emit the inverse of `_pack`."""
    if isinstance(kind, types.BaseTuple):
        items = [_unpack(item, words, context, builder) for item in kind]
        return context.make_tuple(builder, kind, items)
    if isinstance(kind, types.CPointer):
        return builder.inttoptr(next(words), context.get_value_type(kind))
    if isinstance(kind, types.Float):
        double = builder.bitcast(next(words), ir.DoubleType())
        return context.cast(builder, double, types.float64, kind)
    if isinstance(kind, types.Integer):
        return next(words)
    return context.get_dummy_value()  # a function is all in its type
