"""How functions are compiled and cached."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Python's error model tests every division for zero, which stops a loop from vectorising.
# Of fastmath there is only the fused multiply-add: NaN must stay NaN, and sums keep their order.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


def inline(function: Function) -> Function:
    """Let compiled code call `function`, at no cost."""
    register_jitable(forceinline=True, **OPTIONS)(function)
    return function


def c_function(function: Any, signature: Any, name: str, **bound: Any) -> Any:
    """Compile `function` to a C function, with some of its globals replaced by `bound`.

    It is cached on disk under `name`, which must tell different `bound` values apart. Globals
    stand in for a closure, whose cache key would differ in every process.
    """
    variant = FunctionType(function.__code__, {**function.__globals__, **bound})
    # Numba notices edits to the function's own file only, and not to the functions it calls.
    variant.__qualname__ = f"{name}_{_source_digest()}"
    try:
        return numba.cfunc(signature, cache=True, **OPTIONS)(variant)
    except (RuntimeError, OSError):  # no folder is writable, or the disk is full
        return numba.cfunc(signature, **OPTIONS)(variant)


def digest(text: str) -> str:
    """A short name for `text` that is the same in every process."""
    return hashlib.sha256(text.encode()).hexdigest()[:10]


@cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return digest("".join(path.read_text(encoding="utf-8") for path in sources))
