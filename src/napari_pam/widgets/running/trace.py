"""The course of a run's energy, recorded as it goes."""

import csv
import os
import threading
from collections.abc import Iterable, Sequence
from weakref import WeakSet

import numpy as np

from ... import Progress
from ...io.tables import as_text
from ..layers.results import Choices, differences


class Trace:
    """Written by the worker and read by the plot. Frames and tiles are summed."""

    def __init__(self, layer: str, choices: Choices) -> None:
        self.layer, self.choices = layer, choices
        self.fraction = 0.0
        #: Its source and its result. The curve goes when one of them does.
        self.about: WeakSet[object] = WeakSet()
        # What each iteration adds to the totals. A part that has stopped then needs no padding.
        self._changes: list[np.ndarray] = []
        self._latest: dict[int, np.ndarray] = {}
        self._exact: np.ndarray | None = None
        self._lock = threading.Lock()

    def record(self, progress: Progress) -> None:
        self.fraction = progress.fraction
        if progress.energy is None:
            return
        now = np.array([progress.seconds if progress.iteration else 0.0, progress.energy])
        with self._lock:
            while len(self._changes) <= progress.iteration:
                self._changes.append(np.zeros(2))
            self._changes[progress.iteration] += now - self._latest.get(progress.part, 0.0)
            self._latest[progress.part] = now

    def finish(self, energy: np.ndarray) -> None:
        """Take the result's own energies, which no running sum has rounded."""
        self.fraction = 1.0
        if len(energy) == len(self):
            self._exact = energy

    def __len__(self) -> int:
        return len(self._changes)

    def columns(self) -> dict[str, np.ndarray]:
        with self._lock:
            seconds, energy = np.cumsum(np.reshape(self._changes, (-1, 2)), axis=0).T
        energy = energy if self._exact is None else self._exact
        before = np.r_[np.nan, energy][:-1]
        with np.errstate(invalid="ignore", divide="ignore"):
            decrease = (before - energy) / before
        return {
            "iteration": np.arange(len(energy)),
            "seconds": seconds,
            "energy": energy,
            "relative_decrease": decrease,
        }


def names(traces: Iterable[Trace]) -> list[str]:
    """Each run's slider or settings file, and whatever else sets it apart from the others."""
    return differences([trace.choices for trace in traces], ("strength", "detail", "settings"))


def write_csv(traces: Sequence[Trace], path: str | os.PathLike[str]) -> None:
    """One row for each iteration of each run."""
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["run", "layer", "method", *Trace("", {}).columns()])
        for run, (trace, name) in enumerate(zip(traces, names(traces), strict=True), 1):
            for row in zip(*(column.tolist() for column in trace.columns().values()), strict=True):
                numbers = ["" if np.isnan(value) else value for value in row]
                writer.writerow([run, as_text(trace.layer), as_text(name), *numbers])
