"""Telling the caller how a run is going, and letting them stop it."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

Item = TypeVar("Item")


class Cancelled(Exception):
    """The callback asked for the run to stop."""


@dataclass(frozen=True)
class Progress:
    """What a callback is told. It may return True to cancel, which raises `Cancelled`.

    Attributes
    ----------
    fraction
        The share of the whole call that is done, from 0 to 1.
    part, parts
        Frames, channels and tiles are solved apart. This is number `part` (from 0) of `parts`.
    iteration
        The iterations that this part has finished.
    energy
        This part's energy after them. It is None in the extra calls that keep a large job
        cancellable before, between and after its iterations.
    seconds
        The time since this part's energy was first measured.
    """

    fraction: float
    part: int
    parts: int
    iteration: int
    energy: float | None
    seconds: float


Callback = Callable[[Progress], bool | None]
#: Lets the caller cancel, by raising.
CancelCheck = Callable[[], None]
#: Told the iteration and the energy at the start and after each iteration, and an energy of None
#: now and then in between. It cancels by raising.
Monitor = Callable[[int, float | None], None]
#: Likewise, after the share of the work that is done. An iteration of None is the last one told.
Report = Callable[[float, int | None, float | None], None]


def planning(callback: Callback | None) -> CancelCheck:
    """The check for the time before the first iteration."""
    report = Reporter(callback, 1).part(0)
    return partial(report, 0.0, None, None) if report else lambda: None


def cancellable(items: Iterable[Item], check_cancel: CancelCheck) -> Iterator[Item]:
    """The items, with a chance to cancel between each two."""
    for k, item in enumerate(items):
        if k:
            check_cancel()
        yield item


class Reporter:
    """Feeds one callback from parts that may run on several threads, one call at a time."""

    def __init__(self, callback: Callback | None, parts: int) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function, not {callback!r}")
        self._callback, self._parts = callback, parts
        self._iterations, self._began = [0] * parts, [0.0] * parts
        self._finished: set[int] = set()
        self._running: dict[int, float] = {}  # the share of each that is done
        self._lock = threading.Lock()

    def part(self, part: int) -> Report | None:
        """None if nobody listens."""
        return None if self._callback is None else partial(self._report, self._callback, part)

    def finish(self, part: int) -> None:
        """Count a part as done, even if it stopped early."""
        with self._lock:
            self._running.pop(part, None)
            self._finished.add(part)

    def _report(
        self,
        callback: Callback,
        part: int,
        done: float,
        iteration: int | None,
        energy: float | None,
    ) -> None:
        with self._lock:
            if iteration is None:
                iteration = self._iterations[part]
            self._iterations[part], now = iteration, time.perf_counter()
            if iteration == 0:
                self._began[part] = now
            if part not in self._finished:
                self._running[part] = min(max(done, self._running.get(part, 0.0)), 1.0)
            fraction = (len(self._finished) + sum(self._running.values())) / self._parts
            seconds = now - self._began[part]
            if callback(Progress(fraction, part, self._parts, iteration, energy, seconds)):
                raise Cancelled("the callback cancelled the run")
