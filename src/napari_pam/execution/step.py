"""What a step is, and the loop that runs a list of them on named values."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np

from ..core.axes import Layout
from ..core.progress import Monitor, Report
from ..core.types import Region

#: Arrays by name, and whatever else steps pass on. It starts as {"input": (colours, *frame)}.
Values = dict[str, Any]
#: A distance in points along each axis of a frame.
Halo = tuple[float, ...]
Scope = Literal["tile", "frame", "series"]


@dataclass(frozen=True)
class Context:
    """What a step is told besides its inputs."""

    layout: Layout
    threads: int = 1
    #: The part of a tile that is kept. The rest is overlap, and may be left unfinished.
    wanted: Region = ()
    report: Report | None = None

    @property
    def spacing(self) -> tuple[float, ...]:
        """The voxel size, in units of the smallest."""
        return self.layout.steps

    def check_cancel(self, done: float = 0.0) -> None:
        """Give the caller a chance to cancel, and say what share of the step is done."""
        if self.report:
            self.report(done, None, None)

    def monitor(self, iterations: int) -> Monitor | None:
        """For a solver that runs at most so many iterations."""
        report = self.report
        return report and (lambda k, energy: report(k / iterations, k, energy))


class Step(ABC):
    """One operation. A subclass is a frozen dataclass, so that it pickles and can be a key."""

    reads: ClassVar[tuple[str, ...]]
    writes: ClassVar[tuple[str, ...]]
    #: What it must see at once. Steps on tiles come first, and those on the whole array last.
    scope: ClassVar[Scope] = "tile"
    #: Its rough time in units of the solver's, for the progress bar.
    cost: ClassVar[float] = 0.0

    @abstractmethod
    def run(self, context: Context, /, *inputs: Any, **unused: Any) -> tuple[Any, ...]:
        """From the values that it `reads`, which it must not change, to those that it `writes`.

        The arrays of a frame's tiles are stitched together, and their other values are added.
        """

    def halo(self, spacing: Sequence[float], before: Halo) -> Halo:
        """How far a tile's border is felt in its outputs, given how far it is in its inputs."""
        return before

    @property
    def alignment(self) -> int:
        """Tiles begin on multiples of this in a plane. 2 keeps each point red or black."""
        return 2

    def memory(self, layout: Layout, itemsize: int) -> int:
        """Its peak in bytes for each point, where a value of the result takes `itemsize`."""
        return 0

    @property
    def colours(self) -> int | None:
        """The number that it is made for, or None if any will do."""
        return None

    def describe(self) -> str:
        """What it does, as a sentence for the methods section of a paper."""
        return ""


class Cache:
    """The outputs of the last few steps, for a caller who runs similar settings again and again.

    A key is a step with the keys of its inputs, so a step is skipped if nothing before it that it
    depends on has changed.
    """

    SIZE = 8

    def __init__(self) -> None:
        self._outputs: dict[Hashable, tuple[Any, ...]] = {}

    def run(
        self, key: Hashable, step: Step, context: Context, inputs: list[Any]
    ) -> tuple[Any, ...]:
        self._outputs[key] = outputs = self._outputs.pop(key, None) or step.run(context, *inputs)
        for oldest in list(self._outputs)[: -self.SIZE]:
            self._outputs.pop(oldest, None)
        return outputs


def run_steps(
    steps: Sequence[Step], values: Values, context: Context, cache: Cache | None = None
) -> Values:
    """`values`, with all that the steps write."""
    values, spent, total = dict(values), 0.0, sum(step.cost for step in steps) or 1.0
    keys = {name: _fingerprint(array, context) for name, array in values.items()} if cache else {}
    for step in steps:
        report = context.report and partial(_within, context.report, spent, step.cost, total)
        own, inputs = replace(context, report=report), [values[name] for name in step.reads]
        if cache:
            key = step, *(keys[name] for name in step.reads)
            keys |= dict.fromkeys(step.writes, key)
            outputs = cache.run(key, step, own, inputs)
        else:
            outputs = step.run(own, *inputs)
        values.update(zip(step.writes, outputs, strict=True))
        spent += step.cost
    return values


def _within(
    report: Report,
    spent: float,
    cost: float,
    total: float,
    done: float,
    iteration: int | None,
    energy: float | None,
) -> None:
    report((spent + done * cost) / total, iteration, energy)


def _fingerprint(array: np.ndarray, context: Context) -> Hashable:
    digest = hashlib.sha1(np.ascontiguousarray(array).data, usedforsecurity=False).digest()
    return digest, array.shape, array.dtype, context.spacing
