"""Turn a kernel and its arguments into something that compiled code can call.

Every kernel is `kernel(start, stop, *arguments) -> energy`. Binding compiles it for the types of
its arguments and packs their values, one 8-byte word each. All bound kernels then share one C
signature, so the wavefront runs any list of them without being compiled again, and a kernel is
compiled once however many models use it.
"""

import struct
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.ccallback import CFunc
from numba.core.typing import Context as Typing

from .intrinsics import Builder, Context, Signature, Type, Typed, Values, intrinsic
from .jit import c_function, digest

Kernel = Callable[..., float]
#: The type of a packed tuple and then the layout of each item, a letter, or a function.
Layout = Any
Packed = tuple[Layout, bytes]
#: Tuples that have been packed before, by their id.
Known = Mapping[int, Packed]
_NONE: Known = {}

#: The letters that stand for numbers in a layout. With a star, they stand for pointers.
_NUMBERS = {
    "f": types.float32,
    "d": types.float64,
    "B": types.uint8,
    "H": types.uint16,
    "q": types.int64,
}
_pack_int, _pack_float = struct.Struct("q").pack, struct.Struct("d").pack

_compiled: dict[tuple[Kernel, Layout], CFunc] = {}
_compiling = threading.Lock()


class Field:
    """A contiguous array that a kernel sees as a pointer. It holds the points from `first` on."""

    __slots__ = ("kind", "values", "word")

    def __init__(self, values: np.ndarray, first: int = 0) -> None:
        self.values = values
        self.word = _pack_int(values.ctypes.data - first * values.itemsize)
        self.kind = values.dtype.char + "*"


def readable(values: np.ndarray) -> np.ndarray:
    """Contiguous, in the narrowest float that holds them: a large offset must cost no digits."""
    real = np.promote_types(values.dtype, np.float32) if values.itemsize < 8 else np.dtype(float)
    return np.require(values, real, ["C", "A"])


class Bound(NamedTuple):
    """A compiled kernel and its packed arguments. The caller keeps the fields alive."""

    function: CFunc
    words: bytes

    def __call__(self, start: int, stop: int) -> float:
        """Run it from Python, without the GIL."""
        return self.function.ctypes(start, stop, np.frombuffer(self.words, np.uint8).ctypes.data)


def bind(
    kernel: Kernel, arguments: tuple[object, ...], real: np.dtype, known: Known = _NONE
) -> Bound:
    """Bind `kernel` to fields, ints, floats (cast to `real`), functions and tuples of these."""
    layout, words = pack(arguments, real.char, known)
    key = kernel, layout
    if key not in _compiled:
        with _compiling:
            if key not in _compiled:
                _compiled[key] = _compile(kernel, layout)
    return Bound(_compiled[key], words)


def pack(values: tuple[object, ...], real: str, known: Known = _NONE) -> Packed:
    """The layout of a tuple, which is its type and then the layout of each item, and its words."""
    layout: list[Layout] = [type(values)]
    words = b""
    for value in values:
        if isinstance(value, tuple):
            kind, word = known.get(id(value)) or pack(value, real, known)
        elif isinstance(value, Field):
            kind, word = value.kind, value.word
        elif isinstance(value, float):
            kind, word = real, _pack_float(value)
        elif isinstance(value, int):
            kind, word = "q", _pack_int(value)
        else:
            kind, word = value, b""
        layout.append(kind)
        words += word
    return tuple(layout), words


def _compile(kernel: Kernel, layout: Layout) -> CFunc:
    @intrinsic
    def unpack(typing: Typing, words: Type) -> Typed:
        def emit(
            context: Context, builder: Builder, signature: Signature, args: Values
        ) -> ir.Value:
            first = builder.inttoptr(args[0], ir.IntType(64).as_pointer())
            stream = (builder.load(builder.gep(first, [ir.IntType(64)(k)])) for k in count())
            return _unpack(signature.return_type, stream, context, builder)

        return _type_of(layout, typing)(words), emit

    signature = types.float64(types.int64, types.int64, types.int64)
    # The disk cache would not notice that a user has edited a penalty of their own.
    ours = all(
        getattr(item, "__module__", __name__).startswith("napari_pam.") for item in layout[1:]
    )
    name = f"{kernel.__name__}_{digest(_describe(layout))}" if ours else None
    return c_function(_entry, signature, name, _kernel=kernel, _arguments=unpack)


_kernel: Kernel = float  # both are replaced for each kernel that is compiled
_arguments: Callable[..., tuple[object, ...]] = tuple


def _entry(start: int, stop: int, words: int) -> float:
    return _kernel(start, stop, *_arguments(words))


def _describe(layout: Layout) -> str:
    if isinstance(layout, tuple):
        return f"({','.join(map(_describe, layout))})"
    return layout if isinstance(layout, str) else f"{layout.__module__}.{layout.__qualname__}"


def _type_of(layout: Layout, typing: Typing) -> Type:
    if isinstance(layout, tuple):
        kind, *items = layout
        return types.BaseTuple.from_types([_type_of(item, typing) for item in items], kind)
    if isinstance(layout, str):
        return types.CPointer(_NUMBERS[layout[0]]) if "*" in layout else _NUMBERS[layout]
    return typing.resolve_value_type(layout)


def _unpack(kind: Type, words: Iterator[ir.Value], context: Context, builder: Builder) -> ir.Value:
    """Emit the inverse of `pack`."""
    if isinstance(kind, Iterable):  # the type of a tuple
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
