"""Telling the caller how a run is going, and letting them stop it."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeVar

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


class Monitor(Protocol):
    """Told the energy at the start and after each iteration, and None now and then in between.

    `done` is the share of the work, where iterations do not measure it. It cancels by raising.
    """

    def __call__(self, iteration: int, energy: float | None, done: float = ..., /) -> None: ...


def planning(callback: Callback | None) -> CancelCheck:
    """The check for the time before the first iteration."""
    return partial(Reporter(callback, 1, 1).monitor(0), 0, None)


def cancellable(items: Iterable[Item], check_cancel: CancelCheck) -> Iterator[Item]:
    """The items, with a chance to cancel between each two."""
    for k, item in enumerate(items):
        if k:
            check_cancel()
        yield item


class Reporter:
    """Feeds one callback from parts that may run on several threads, one call at a time."""

    def __init__(self, callback: Callback | None, parts: int, iterations: int) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function, not {callback!r}")
        self._callback = callback
        self._iterations = iterations
        self._done = [0.0] * parts
        self._total = 0.0
        self._lock = threading.Lock()

    def monitor(self, part: int) -> Monitor:
        began = time.perf_counter()

        def monitor(iteration: int, energy: float | None, done: float = 0.0) -> None:
            nonlocal began
            if iteration == 0:
                began = time.perf_counter()
            if self._callback is None:
                return
            with self._lock:
                self._advance(part, done * self._iterations or iteration)
                parts = len(self._done)
                fraction = min(self._total / (parts * self._iterations), 1.0)
                seconds = time.perf_counter() - began
                if self._callback(Progress(fraction, part, parts, iteration, energy, seconds)):
                    raise Cancelled("the callback cancelled the run")

        return monitor

    def finish(self, part: int) -> None:
        """Count a part as done, even if it stopped early."""
        with self._lock:
            self._advance(part, self._iterations)

    def _advance(self, part: int, iteration: float) -> None:
        step = max(0, iteration - self._done[part])
        self._done[part] += step
        self._total += step
