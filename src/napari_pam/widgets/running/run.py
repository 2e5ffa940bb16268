"""The worker's side of Run: from requests to the data for layers."""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from napari.layers import Layer

from ... import Cancelled, Progress, Result
from ..layers.history import History
from ..layers.outputs import Output
from ..layers.results import Made, kind_of, notice_edits
from ..layers.subject import Subject
from .loading import in_memory
from .request import Request
from .script import Script
from .trace import Trace
from .worker import Stop

#: From a finished run to the data for its layers.
Outputs = Callable[[Subject, Result], list[Output]]


class Run(NamedTuple):
    """For one layer."""

    request: Request
    trace: Trace
    outputs: Outputs
    earlier: list[Layer]  # which it may replace
    history: History  # which ends in it


class Done(NamedTuple):
    subject: Subject
    result: Result
    outputs: list[Output]
    record: Made


def carry_out(runs: Sequence[Run], amount: str, stop: Stop) -> list[Done]:
    """`amount` is the keyword of the dock's slider."""
    done = []
    for run in runs:
        try:
            done.append(_one(run, amount, stop))
        except ValueError as error:
            if len(runs) == 1:
                raise
            raise ValueError(f"{run.trace.layer}: {error}") from error
    notice_edits(layer for run in runs for layer in run.earlier)
    return done


def _one(run: Run, amount: str, stop: Stop) -> Done:
    def watch(progress: Progress) -> bool:
        run.trace.record(progress)
        return stop()

    def solve(request: Request) -> Done:
        subject, script = request.subject, Script(request, amount, settings)
        result = request.solve(subject.stack(), settings, watch)
        run.trace.finish(result.energy)
        source, choices = weakref.ref(subject.layer), run.trace.choices
        kind = kind_of(request.finds)
        record = Made(
            source, request.task.name, run.history, "", kind, script=script, choices=choices
        )
        outputs = run.outputs(subject, run.history.recorded(result))
        return Done(subject, result, outputs, record)

    request = run.request
    settings = request.settle(stop)
    if stop():
        raise Cancelled
    try:
        return solve(replace(request, subject=in_memory(request.subject, stop)))
    except MemoryError:
        if not request.subject.stack().lazy:
            raise
    return solve(request)
