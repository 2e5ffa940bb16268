"""The worker's side of Run: from requests to the makings of layers."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from napari.layers import Layer

from ... import Cancelled, Progress, Result
from ...engine import Settings, parse_settings
from ..layers.channels import short_names
from ..layers.outputs import Output
from ..layers.results import notice_edits
from ..layers.subject import Subject
from .loading import in_memory
from .request import Request
from .trace import Trace
from .worker import Stop

#: From a finished run to its layers-to-be.
Outputs = Callable[[Subject, Result], list[Output]]


class Run(NamedTuple):
    """For one layer."""

    request: Request
    trace: Trace
    outputs: Outputs
    earlier: list[Layer]  # which it may replace


class Done(NamedTuple):
    run: Run
    result: Result
    outputs: list[Output]


def carry_out(runs: Sequence[Run], stop: Stop) -> list[Done]:
    done = []
    for run in runs:
        try:
            done.append(_one(run, stop))
        except ValueError as error:
            if len(runs) == 1:
                raise
            raise ValueError(f"{run.trace.layer}: {error}") from error
    notice_edits(layer for run in runs for layer in run.earlier)
    return done


def remarks(finished: list[Done], picked: Layer | None, finding: Callable[[Settings], str]) -> str:
    """Every note, and the `finding` for the picked layer."""
    sources, lines = [done.run.request.subject.layer for done in finished], []
    for done, source, name in zip(finished, sources, short_names(sources), strict=True):
        alone = len(sources) == 1
        found = finding(parse_settings(done.result.settings)) * (alone or source is picked)
        if said := " ".join([found, *(n for n in done.result.notes if n not in found)]).strip():
            lines.append(said if alone else f"{name}: {said}")
    return " ".join(lines)


def _one(run: Run, stop: Stop) -> Done:
    def watch(progress: Progress) -> bool:
        run.trace.record(progress)
        return stop()

    request = run.request
    settings = request.settings(request.plan(stop))
    if stop():
        raise Cancelled
    try:
        request = replace(request, subject=in_memory(request.subject, stop))
        result = request.solve(request.subject.stack(), settings, watch)
    except MemoryError:
        if not run.request.subject.stack().lazy:
            raise
        request = run.request
        result = request.solve(request.subject.stack(), settings, watch)
    run.trace.finish(result.energy)
    return Done(run._replace(request=request), result, run.outputs(request.subject, result))
