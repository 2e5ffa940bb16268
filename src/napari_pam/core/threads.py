"""The threads.

Numba's own `parallel=True` aborts the process when two threads enter its fallback layer, and
napari runs such a kernel itself. So kernels are serial and release the GIL, and this pool runs
them. The caller always works too and never waits for a worker that has not started, which makes
nested and simultaneous calls safe.
"""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

from . import cgroups, checks

Item = TypeVar("Item")
Value = TypeVar("Value")

_core_quota = cache(cgroups.core_quota)  # every call of the API asks


def default_threads() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS if that is fewer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("NUMBA_NUM_THREADS", "").strip()
    most = min(cores or 1, _core_quota(), int(limit) if limit.isdigit() else math.inf)
    return max(1, math.ceil(most))


def thread_count(threads: int | None) -> int:
    """What a caller's `threads` stands for."""
    return default_threads() if threads is None else checks.count("threads", threads)


@cache
def _executor() -> ThreadPoolExecutor:
    # Threads start only as they are needed, so the limit costs nothing.
    return ThreadPoolExecutor(max(8, os.cpu_count() or 1), "napari-pam")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_executor.cache_clear)  # a child has no threads


@contextmanager
def background_workers(count: int, work: Callable[[int], None]) -> Iterator[list[Future[None]]]:
    """Offer `work(1)`, `work(2)` and so on to other threads, for the length of the block."""
    futures = [_executor().submit(work, worker_index) for worker_index in range(1, count + 1)]
    try:
        yield futures
    finally:
        for future in futures:
            future.cancel()


def thread_map(
    function: Callable[[Item], Value], items: Sequence[Item], threads: int
) -> list[Value]:
    """Map `function` over `items` on up to `threads` threads. The first error stops them all."""
    if threads == 1 or len(items) == 1:
        return [function(item) for item in items]
    values: dict[int, Value] = {}
    waiting = iter(range(len(items)))
    errors: list[BaseException] = []

    def work(worker_index: int) -> None:
        try:
            for k in waiting:
                if errors:
                    return
                values[k] = function(items[k])
        except BaseException as error:
            errors.append(error)

    try:
        with background_workers(min(threads, len(items)) - 1, work) as futures:
            work(0)
            wait([future for future in futures if not future.cancel()])
        if errors:
            raise errors[0]
    finally:
        errors.clear()  # their tracebacks lead back here, which would keep a cancelled run's arrays
    return [values[k] for k in range(len(items))]
