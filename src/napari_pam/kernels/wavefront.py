"""Run a list of stages over the grid in one pass through memory, on any number of threads.

Each stage trails the one before it by a lag that covers its stencil, so all of them work on a
stretch that is still in cache. Threads take bands, in which each stage keeps its lag away from
both ends, and then the seams that this leaves between bands::

    last stage    \\  seam  /        \\  seam  /
                   \\      /   band   \\      /
    first stage     \\    /            \\    /        → flat index

No point is computed twice, and each sees exactly the values of a stage-by-stage run.
"""

import ctypes
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types

from .intrinsics import atomic_add, call_address
from .jit import c_function, inline

#: Points that a stage works on at a time: few enough for L1, enough to hide the call.
CHUNK = 1024

# The columns of the table of stages, and of the table of tasks.
FUNCTION, WORDS, ORIGIN, LAG = range(STAGE_COLUMNS := 4)
FIRST, LAST, LOW, HIGH, SLOPE, AFTER, ALSO_AFTER = range(TASK_COLUMNS := 7)


@inline
def _march(stages: Any, tasks: Any, task: int, size: int) -> float:
    """Run one band (slope 1) or seam (slope -1), and return the energy that its stages report."""
    first, last = tasks[task + FIRST] * STAGE_COLUMNS, tasks[task + LAST] * STAGE_COLUMNS
    low, high, slope = tasks[task + LOW], tasks[task + HIGH], tasks[task + SLOPE]
    energy = 0.0
    for front in range(low, high + (1 - slope) * stages[last + LAG], CHUNK):
        for stage in range(first, last + 1, STAGE_COLUMNS):
            lag, origin = stages[stage + LAG], stages[stage + ORIGIN]
            start = max(front - lag, low + slope * lag, 0)
            stop = min(front - lag + CHUNK, high - slope * lag, size)
            if start < stop:
                arguments = origin + start, origin + stop, stages[stage + WORDS]
                energy += call_address(stages[stage + FUNCTION], types.float64, arguments)
    return energy


def _work(
    stages: Any, tasks: Any, count: int, size: int, state: Any, energies: Any, pause: int, wait: int
) -> None:
    """Take tasks until none is left. state[0] counts those taken; state[1 + k] marks k done."""
    while True:
        k = atomic_add(state, 0, 1)
        if k >= count:
            break
        task = k * TASK_COLUMNS
        # Earlier tasks have all been taken by running threads, so these waits are short.
        for column in range(AFTER, ALSO_AFTER + 1):
            while tasks[task + column] >= 0 and not atomic_add(state, 1 + tasks[task + column], 0):
                call_address(pause, types.int32, ())
        energies[k] = _march(stages, tasks, task, size)
        atomic_add(state, 1 + k, 1)
    for k in range(count if wait else 0):
        while not atomic_add(state, 1 + k, 0):
            call_address(pause, types.int32, ())


@cache
def worker() -> Callable[[int, int, int, int, int, int, bool], None]:
    """The compiled `_work`, taking addresses for its arrays. Calling it releases the GIL."""
    table, number = types.CPointer(types.int64), types.int64
    energies = types.CPointer(types.float64)
    signature = types.void(table, table, number, number, table, energies, number, number)
    compiled = c_function(_work, signature, "work")
    call = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 8)(compiled.address)

    if sys.platform == "win32":
        give_way = ctypes.windll.kernel32.SwitchToThread
    else:
        give_way = ctypes.CDLL(None).sched_yield
    pause = ctypes.cast(give_way, ctypes.c_void_p).value

    def work(*arguments: int, _keep_alive: Any = compiled) -> None:
        call(*arguments[:-1], pause, arguments[-1])

    return work
