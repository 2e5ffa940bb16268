"""How functions are compiled and cached."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba
from numba.core.ccallback import CFunc
from numba.core.typing import Signature
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., object])

# Python's error model tests every division for zero, which stops a loop from vectorising.
# Of fastmath there is only the fused multiply-add: NaN must stay NaN, and sums keep their order.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}

_inlined: set[object] = set()


def inline(function: Function) -> Function:
    """Let compiled code call `function`, at no cost."""
    if function not in _inlined:
        _inlined.add(function)
        register_jitable(forceinline=True, **OPTIONS)(function)
    return function


def c_function(
    function: Callable[..., object], signature: Signature, name: str | None, **bound: object
) -> CFunc:
    """Compile `function` to a C function, with some of its globals replaced by `bound`.

    It is cached on disk under `name`, which must tell different `bound` values apart, and not
    at all without a name. Globals stand in for a closure, whose cache key would differ in every
    process.
    """
    variant = FunctionType(function.__code__, {**function.__globals__, **bound})
    # Numba notices edits to the function's own file only, and not to the functions it calls.
    variant.__qualname__ = f"{name}_{_source_digest()}"
    try:
        return numba.cfunc(signature, cache=name is not None, **OPTIONS)(variant)
    except (RuntimeError, OSError):  # no folder is writable, or the disk is full
        return numba.cfunc(signature, **OPTIONS)(variant)


def digest(text: str) -> str:
    """A short name for `text` that is the same in every process."""
    return hashlib.sha256(text.encode()).hexdigest()[:10]


@cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return digest("".join(path.read_text(encoding="utf-8") for path in sources))
