"""How these kernels are compiled: on first use, and cached on disk where that is possible."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import numba

from ..jit import OPTIONS


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` to serial code that releases the GIL."""

    @cache
    def compiled(cached: bool) -> Any:
        return numba.njit(function, nogil=True, cache=cached, **OPTIONS)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            return compiled(True)(*arguments)
        except (RuntimeError, OSError):  # no folder is writable, or the disk is full
            return compiled(False)(*arguments)

    return call
