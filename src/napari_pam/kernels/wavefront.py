"""Run a list of stages over the grid in one pass through memory, on any number of threads.

Each stage trails the one before it by a lag that covers its stencil, so all of them work on a
stretch that is still in cache. Threads take bands, in which each stage keeps its lag away from
both ends, and then the seams that this leaves between bands::

    last stage    \\  seam  /        \\  seam  /
                   \\      /   band   \\      /
    first stage     \\    /            \\    /        → flat index

Where that stretch is several large planes, a band is crossed once for each strip of their rows. The
stages then trail one another within the plane too, by their skew.

No point is computed twice, and each sees exactly the values of a stage-by-stage run.
"""

import ctypes
import sys
from collections.abc import Callable
from functools import cache

from numba import types

from .intrinsics import atomic_add, call_address, pointer
from .jit import c_function, inline
from .lattice import Pointer

# The columns of the table of stages and of the table of tasks, and the entries of a job. The bands
# of one pass make a round, and so do its seams. LEFT counts a round's tasks from this one on.
FUNCTION, WORDS, ORIGIN, PARITY, LAG, SKEW = range(STAGE_COLUMNS := 6)
FIRST, LAST, LOW, HIGH, SLOPE, LEFT, AFTER, ALSO_AFTER = range(TASK_COLUMNS := 8)
STAGES, TASKS, CLAIMED, DONE, ENERGIES, START, STOP, SIZE, PLANE, STRIP, STEP = range(11)


@inline
def _march(stages: Pointer, tasks: Pointer, task: int, job: Pointer) -> float:
    """Run one band (slope 1) or seam (slope -1), and return the energy that its stages report."""
    first, last = tasks[task + FIRST] * STAGE_COLUMNS, tasks[task + LAST] * STAGE_COLUMNS
    low, high, slope = tasks[task + LOW], tasks[task + HIGH], tasks[task + SLOPE]
    energy = 0.0
    for edge in range(0, job[PLANE] // 2 + 1 + stages[last + SKEW], job[STRIP]):
        for front in range(low, high + (1 - slope) * stages[last + LAG], job[STEP]):
            for stage in range(first, last + 1, STAGE_COLUMNS):
                lag = stages[stage + LAG]
                start = max(front - lag, low + slope * lag, 0)
                stop = min(front - lag + job[STEP], high - slope * lag, job[SIZE])
                energy += _run(stages, stage, start, stop, edge - stages[stage + SKEW], job)
    return energy


@inline
def _run(stages: Pointer, stage: int, start: int, stop: int, edge: int, job: Pointer) -> float:
    """Run a stage on those of some points that lie in the strip from `edge` of their plane."""
    origin, parity, energy = stages[stage + ORIGIN], stages[stage + PARITY], 0.0
    while start < stop:
        corner = (2 * start + parity) // job[PLANE] * job[PLANE] + 1 - parity
        begin, end = corner // 2, (corner + job[PLANE]) // 2
        low, high = max(start, begin + edge), min(stop, end, begin + edge + job[STRIP])
        if low < high:
            arguments = origin + low, origin + high, stages[stage + WORDS]
            energy += call_address(stages[stage + FUNCTION], types.float64, arguments)
        start = end
    return energy


@inline
def _await(done: Pointer, task: int, pause: int) -> None:
    while task >= 0 and not atomic_add(done, task, 0):
        call_address(pause, types.int32, ())


def _work(job: Pointer, worker_index: int, workers: int, pause: int) -> None:
    """Take tasks until none is left. Worker 0 then waits for the others'.

    In each round a thread begins at its own share of the grid, which its cache still holds, and
    goes on to whatever the others have not claimed.
    """
    stages, tasks, claimed, done = (
        pointer(job[STAGES], types.int64),
        pointer(job[TASKS], types.int64),
        pointer(job[CLAIMED], types.int64),
        pointer(job[DONE], types.int64),
    )
    energies, first = pointer(job[ENERGIES], types.float64), job[START]
    while first < job[STOP]:
        count = min(tasks[first * TASK_COLUMNS + LEFT], job[STOP] - first)
        for turn in range(count):
            k = first + (turn + count * worker_index // workers) % count
            if not atomic_add(claimed, k, 1):
                # Earlier rounds have all been claimed by running threads, so the wait is short.
                for column in range(AFTER, ALSO_AFTER + 1):
                    _await(done, tasks[k * TASK_COLUMNS + column], pause)
                energies[k] = _march(stages, tasks, k * TASK_COLUMNS, job)
                atomic_add(done, k, 1)
        first += count
    for k in range(job[START], 0 if worker_index else job[STOP]):
        _await(done, k, pause)


@cache
def worker() -> Callable[[int, int, int], None]:
    """The compiled `_work`, taking the address of its job. Calling it releases the GIL."""
    number = types.int64
    compiled = c_function(_work, types.void(types.CPointer(number), *[number] * 3), "work")
    call = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 4)(compiled.address)

    if sys.platform == "win32":
        give_way = ctypes.windll.kernel32.SwitchToThread
    else:
        give_way = ctypes.CDLL(None).sched_yield
    pause = ctypes.cast(give_way, ctypes.c_void_p).value

    def work(job: int, worker_index: int, workers: int, _keep_alive: object = compiled) -> None:
        call(job, worker_index, workers, pause)

    return work
