"""Move pixels into their targets: at once, on local threads, or on a cluster."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import dask
import numpy as np
from dask.callbacks import Callback

from ..core.threads import default_threads
from .raw import RawArray
from .source import Array
from .target import Target, ZarrArray

Jobs = Sequence[tuple[Array, Target]]
Report = Callable[[float], None]


def store(jobs: Jobs, scratch: Path, report: Report) -> None:
    """Fill each target from its array. All Dask arrays are computed as one graph."""
    lazy = []
    for data, target in jobs:
        if dask.is_dask_collection(data):
            lazy.append((data, target))
        else:
            target[(slice(None),) * data.ndim] = np.asarray(data)
    if not lazy:
        return
    scheduler = dask.base.get_scheduler()
    if client := getattr(scheduler, "__self__", None):  # a distributed Client's `get`
        _on_cluster(lazy, client, scratch, report)
    else:
        _on_this_machine(lazy, scheduler, report)


def _graph(jobs: Sequence[tuple[Any, Any]]) -> Any:
    import dask.array as da

    arrays, targets = zip(*jobs, strict=True)
    return da.store(arrays, targets, lock=False, compute=False)


def _on_this_machine(jobs: Jobs, scheduler: Any, report: Report) -> None:
    def after_task(key: Any, value: Any, graph: Any, state: Any, worker: Any) -> None:
        done = len(state["finished"])
        report(done / (done + sum(len(state[kind]) for kind in ("waiting", "ready", "running"))))

    # Dask's own pool would go on writing after a failure, into a folder that is being removed.
    pool = ThreadPoolExecutor(dask.config.get("num_workers", None) or default_threads())
    options = {"scheduler": scheduler} if scheduler else {"scheduler": "threads", "pool": pool}
    with pool, Callback(posttask=after_task):
        dask.compute(_graph(jobs), **options)


def _on_cluster(
    jobs: Sequence[tuple[Any, Target]], client: Any, scratch: Path, report: Report
) -> None:
    """Let the workers write Zarr only, and copy from there into any single file.

    Machines that write to one file over a network overwrite each other's pages.
    """
    import dask.array as da
    import zarr
    from distributed import as_completed, futures_of

    remote: list[tuple[Any, Any]] = []
    copies = []
    for i, (data, target) in enumerate(jobs):
        if isinstance(target, RawArray):
            path = scratch / f"staged-{i}"
            staged = zarr.create_array(
                path, shape=data.shape, chunks=data.chunksize, dtype=data.dtype
            )
            remote.append((data, ZarrArray(path)))
            copies.append((da.from_zarr(staged), target))
        else:
            remote.append((data, target))

    pending = set(futures_of(dask.persist(_graph(remote))))
    total = len(pending)
    try:
        for block in as_completed(pending):
            if block.status in ("error", "cancelled"):
                block.result()  # raises what went wrong
            # The scheduler would redo every block that is still held if its worker died.
            pending.remove(block)
            block.release()
            report(1 - len(pending) / total)
    finally:
        client.cancel(list(pending))
    if copies:
        _on_this_machine(copies, None, lambda fraction: None)
