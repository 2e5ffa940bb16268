"""Move pixels into their targets: at once, on local threads, or on a cluster."""

from collections.abc import Callable, Mapping, Sequence, Sized
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, cast

import dask
import numpy as np
from dask.callbacks import Callback

from .raw import RawArray
from .source import Array
from .target import ZarrArray

if TYPE_CHECKING:
    import dask.array as da
    from distributed import Client

#: Takes the blocks of an image in any order, and from any thread or process.
Target = RawArray | ZarrArray
LazyJobs = Sequence[tuple["da.Array", Target]]
Report = Callable[[float], None]


def store(
    jobs: Sequence[tuple[Array, Target]], scratch: Path, threads: int, report: Report
) -> None:
    """Fill each target from its array. All Dask arrays are computed as one graph."""
    lazy: list[tuple[da.Array, Target]] = []
    for data, target in jobs:
        if dask.is_dask_collection(data):
            lazy.append((cast("da.Array", data), target))
        else:
            target[(slice(None),) * data.ndim] = np.asarray(data)
    if not lazy:
        return
    scheduler = dask.base.get_scheduler()
    if client := getattr(scheduler, "__self__", None):  # a distributed Client's `get`
        if copies := _on_cluster(lazy, client, scratch, report):
            _on_this_machine(copies, None, threads, lambda fraction: None)
    else:
        _on_this_machine(lazy, scheduler, threads, report)


def _graph(jobs: LazyJobs) -> object:
    import dask.array as da

    arrays, targets = zip(*jobs, strict=True)
    return da.store(arrays, targets, lock=False, compute=False)


def _on_this_machine(
    jobs: LazyJobs, scheduler: Callable[..., object] | None, threads: int, report: Report
) -> None:
    def after_task(
        key: object, value: object, graph: object, state: Mapping[str, Sized], worker: object
    ) -> None:
        done = len(state["finished"])
        report(done / (done + sum(len(state[kind]) for kind in ("waiting", "ready", "running"))))

    # Dask's own pool would go on writing after a failure, into a folder that is being removed.
    pool = ThreadPoolExecutor(threads)
    options = {"scheduler": scheduler} if scheduler else {"scheduler": "threads", "pool": pool}
    with pool, Callback(posttask=after_task):
        dask.compute(_graph(jobs), **options)


def _on_cluster(jobs: LazyJobs, client: "Client", scratch: Path, report: Report) -> LazyJobs:
    """Let the workers write Zarr only, and return the copies from there into single files.

    Machines that write to one file over a network overwrite each other's pages.
    """
    import dask.array as da
    import zarr
    from distributed import as_completed, futures_of

    remote: list[tuple[da.Array, Target]] = []
    copies = []
    for i, (data, target) in enumerate(jobs):
        if isinstance(target, RawArray):
            path = scratch / f"staged-{i}"
            staged = zarr.create_array(
                path, shape=data.shape, chunks=tuple(map(int, data.chunksize)), dtype=data.dtype
            )
            copies.append((da.from_zarr(staged), target))
            target = ZarrArray(path)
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
    return copies
