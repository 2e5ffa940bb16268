"""Schedule a list of stages for `kernels.wavefront`.

The schedule depends on the grid and the machine, and never on the number of threads. Threads only
decide who runs which task, so they cannot change a bit of the result, the energy included.
"""

import os
from collections.abc import Iterable, Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ..core.progress import CancelCheck
from ..core.threads import background_workers
from ..kernels.binding import Kernel, bind
from ..kernels.lattice import Axis
from ..kernels.wavefront import AFTER, worker
from .grid import BOTH, Grid, Parities, aligned

#: The bands that a grid is cut into if it is large enough: one for each core of the machine.
BANDS = os.cpu_count() or 1
#: A shorter band is not worth a task, and a longer one would hold up a cancellation.
SHORTEST_BAND, LONGEST_BAND = 1 << 13, 1 << 22
#: Points times stages between two chances to cancel: about a tenth of a second.
WORK_BETWEEN_CHECKS = 1 << 27
#: Less work than this is done before a sleeping thread would wake.
LEAST_THREADED_WORK = 1 << 21
#: Points that a stage works on at a time: few enough that the next stage finds them in L2.
#: Chunks that fit L1 are slower, because every stream of loads takes a while to get going.
CHUNK = 1 << 14
#: Planes of more than three times so many points of one parity are crossed in strips of so many.
STRIP = 1 << 14


class Stage(NamedTuple):
    """One kernel, applied to every point of some parities."""

    kernel: Kernel
    arguments: tuple[object, ...]
    along: Axis | None = None  # the outermost axis on which it reads a neighbour
    parities: Parities = BOTH
    #: It need not trail the stage before it: neither reads a neighbour that the other writes.
    abreast: bool = False

    @property
    def reach(self) -> int:
        """How far it reads, in points of one parity."""
        return aligned(self.along.stride // 2 + 1) if self.along else 0


Stages = Iterator[Stage]
#: Stages that run abreast, and the farthest that any of them reaches.
Rank = tuple[int, list[Stage]]


class Program:
    """Stages that are bound and scheduled once, and then run any number of times."""

    def __init__(self, grid: Grid, stages: Iterable[Stage]) -> None:
        self._stages = list(stages)  # these keep the fields alive
        self._walk, skew = _walk(grid)
        ranks = _ranks(self._stages)
        cuts = _cuts(grid.size, grid.axes[0].stride, sum(reach for reach, _ in ranks))
        self._bands = len(cuts) - 1

        bound = {id(stage): stage for stage in self._stages}  # sweeps repeat theirs
        calls = {
            key: bind(s.kernel, s.arguments, grid.real, grid.packed) for key, s in bound.items()
        }
        self._words = np.frombuffer(b"".join(call.words for call in calls.values()), np.uint8)
        lengths = (len(call.words) for call in calls.values())
        words = dict(zip(calls, accumulate(lengths, initial=self._words.ctypes.data), strict=False))

        rows: list[tuple[int, ...]] = []
        tasks: list[tuple[int, ...]] = []
        room = min(high - low for low, high in pairwise(cuts)) // 2
        for group in _groups(ranks, room if self._bands > 1 else np.inf):
            first = len(rows)
            for stage, lag, turn in group:
                call = calls[id(stage)].function.address, words[id(stage)]
                rows += [(*call, grid.origins[p], p, lag, turn * skew) for p in stage.parities]
            tasks += _tasks(first, len(rows) - 1, cuts, len(tasks))
        self._rows = np.array(rows, np.int64)
        self._tasks = np.array(tasks, np.int64)
        self._work = grid.size * len(rows)

    def run(
        self, threads: int = 1, times: int = 1, check_cancel: CancelCheck = lambda: None
    ) -> list[float]:
        """Run all stages some times over, and return the energy of each time.

        Waking the threads takes as long as an iteration on a small image, so that one call is
        faster than several. A long one calls `check_cancel` now and then.
        """
        threads = min(threads, self._bands) if times * self._work > LEAST_THREADED_WORK else 1
        tasks = np.tile(self._tasks, (times, 1, 1))
        if self._bands > 1:
            tasks[..., AFTER:] += len(self._tasks) * np.arange(times)[:, None, None]
        energies = np.empty(tasks.shape[:2])
        batch = max(threads, len(self._tasks) * WORK_BETWEEN_CHECKS // self._work)
        for first in range(0, energies.size, batch):
            if first:
                check_cancel()
            self._run_tasks(tasks, first, min(first + batch, energies.size), energies, threads)
        return energies.sum(axis=1).tolist()

    def _run_tasks(
        self, tasks: np.ndarray, first: int, stop: int, energies: np.ndarray, threads: int
    ) -> None:
        # Fresh marks each time, so that a worker that wakes late finds nothing left to do.
        claimed, done = np.zeros((2, stop), np.int64)
        done[:first] = 1
        tables = self._rows, tasks, claimed, done, energies
        job = np.array([*(table.ctypes.data for table in tables), first, stop, *self._walk])
        work, address = worker(), job.ctypes.data

        def take_part(worker_index: int, _keep_alive: object = (job, tables)) -> None:
            work(address, worker_index, threads)

        with background_workers(threads - 1, take_part):
            take_part(0)


def _walk(grid: Grid) -> tuple[tuple[int, ...], int]:
    """The end of a job (SIZE, PLANE, STRIP and STEP), and the skew from one stage to the next."""
    plane, skew = grid.axes[0].stride, aligned(grid.axes[1].stride // 2 + 2)
    if len(grid.axes) < 3 or plane // 2 <= 3 * max(STRIP, skew):
        return (grid.size, 2 * grid.size, grid.size + 1, CHUNK), 0  # as one plane and one strip
    return (grid.size, plane, STRIP, aligned(plane // 2 + 1)), skew


def _ranks(stages: list[Stage]) -> list[Rank]:
    ranks: list[Rank] = []
    for stage in stages:
        reach, beside = ranks.pop() if stage.abreast and ranks else (0, [])
        ranks.append((max(reach, stage.reach), [*beside, stage]))
    return ranks


def _cuts(size: int, stride: int, depth: int) -> list[int]:
    """The ends of the bands: a power of two of them, each some planes thick.

    More bands even out the threads' work, but a seam finds its data no longer in cache. So beyond
    one for each core, there are more only while the seams, `depth` wide, stay a small part.
    """
    shortest = max(SHORTEST_BAND, 8 * aligned(stride // 2 + 1))
    bands = 1
    while (half := size // bands // 2) >= shortest:
        spare = bands < 8 * BANDS and half > 4 * depth
        if not (bands < BANDS or spare or 2 * half > LONGEST_BAND):
            break
        bands *= 2
    return [aligned(size * k // bands) for k in range(bands + 1)]


def _groups(ranks: list[Rank], room: float) -> list[list[tuple[Stage, int, int]]]:
    """Give each stage its lag and its turn, and start a new pass when the lag outgrows `room`.

    A stage must trail by its own reach to read finished values, and by that of the stage before
    it so as not to overwrite what that one has yet to read.
    """
    groups: list[list[tuple[Stage, int, int]]] = [[]]
    lag = turn = previous = 0
    for reach, stages in ranks:
        lag, turn = lag + max(previous, reach), turn + 1
        if lag + reach > room:
            groups.append([])
            lag, turn = reach, 0
        groups[-1] += [(stage, lag, turn) for stage in stages]
        previous = reach
    return groups


def _tasks(first: int, last: int, cuts: list[int], earlier: int) -> list[tuple[int, ...]]:
    """The bands and then the seams of one pass, each with the two tasks that it waits for."""
    if len(cuts) == 2:  # one seam that is as wide as the grid
        return [(first, last, 0, cuts[1], -1, 1, -1, -1)]
    count = len(cuts) - 1
    seam = earlier - len(cuts)  # the first one of the pass before, or negative if there is none
    bands = [
        (first, last, low, high, 1, count - k, seam + k, seam + k + 1)
        for k, (low, high) in enumerate(pairwise(cuts))
    ]
    beside = pairwise([earlier, *range(earlier, earlier + count), earlier + count - 1])
    seams = [
        (first, last, cut, cut, -1, count + 1 - k, *after)
        for k, (cut, after) in enumerate(zip(cuts, beside, strict=True))
    ]
    return [*bands, *seams]
