"""Run the jobs one after another, and go on past those that fail."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

from .. import Cancelled
from ..engine import Doubt, Inputs, parse_settings
from ..io import formats
from .jobs import Job
from .process import LABELS, Processing
from .provenance import earlier_outputs, fingerprint
from .summary import Summary
from .table import Measurements, measure_files, table_of_role

# These are raised with a message for the user. Anything else needs its type to be understood.
_EXPLAINED = (ValueError, OSError, MemoryError, ImportError)


class Outcome(NamedTuple):
    job: Job
    state: Literal["done", "skipped", "failed"]
    reason: str = ""  # of a failure
    rows: int = 0  # that it adds to the table
    written: tuple[Path, ...] = ()


def outcomes(
    jobs: Sequence[Job],
    processing: Processing,
    also_read: Sequence[Path],
    table: Path | None,
    summary: Summary | None,
    *,
    report: Callable[[Job, float], None],
    caution: Callable[[Job, str], None],
) -> Iterator[Outcome]:
    """Do each job in turn. Nothing in `also_read` is overwritten, as no input is.

    The labels of those that do not fail are measured into `table`, if that is given. `report` is
    given the fraction of a job that is done, and may end the run by raising `Cancelled`.
    """
    paths = {*(job.source for job in jobs), *also_read}
    inputs = Inputs(file for path in paths for file in formats.files_of(path))
    owners: dict[Path, Job] = {}
    tables = {role: table_of_role(table, role) for role in processing.labellings} if table else {}
    for path in tables.values():
        inputs.check(path)
        if path.exists() and not (processing.overwrite or processing.skip_existing):
            raise FileExistsError(f"{path} exists; use --overwrite or --skip-existing")
    measurements = {role: Measurements(path) for role, path in tables.items()}
    notes: list[str] = []  # on the current job

    def note(job: Job, text: str) -> None:
        notes.append(text)
        caution(job, text)

    with inputs.protected():
        try:
            for job in jobs:
                report(job, 0)
                notes.clear()
                try:
                    for path in processing.outputs(job).values():
                        inputs.check(path)
                        if (other := owners.setdefault(path.resolve(), job)) != job:
                            raise ValueError(f"{path} is also the output for {other.name}")
                    listeners = partial(report, job), partial(note, job)
                    outcome = _attempt(job, processing, measurements, *listeners)
                    if summary:
                        summary.add(job, processing, notes, ran=bool(outcome.written))
                except Cancelled:
                    raise
                except Exception as error:
                    reason = str(error) if isinstance(error, _EXPLAINED) else repr(error)
                    outcome = Outcome(job, "failed", reason)
                    if summary:
                        summary.fail(job, reason, untouched=isinstance(error, FileExistsError))
                yield outcome
        finally:  # a run that is cancelled keeps the rows that it has
            if summary:
                summary.close(jobs)
            for each in measurements.values():
                each.write()


def _attempt(
    job: Job,
    processing: Processing,
    measurements: Mapping[str, Measurements],
    report: Callable[[float], None],
    caution: Callable[[str], None],
) -> Outcome:
    paths, source = processing.outputs(job), processing.open(job)
    made_from = fingerprint(source, job.series)
    earlier, kept = earlier_outputs(job, processing, made_from)
    if unrecorded := [str(paths[role]) for role, found in kept.items() if not found.made_from]:
        caution(f"Kept unchecked, as no input is recorded in them: {', '.join(unrecorded)}.")
    written = tuple(path for role, path in paths.items() if role not in kept)
    if written:
        for note in source.notes:
            caution(note)
        for note in processing.run(job, source, made_from, kept, report):
            caution(note)

    stored = kept[LABELS].settings if LABELS in kept else None
    filtered = stored and parse_settings(stored).measuring
    if stored and (filtered.keep if filtered else ()) != processing.analysis.measuring.keep:
        caution(Doubt("The labels that were kept have another filter: replace them to change it."))
    rows, main = 0, measurements.get(LABELS)
    if main and str(paths[LABELS]) in unrecorded and main.has_rows_without_id(job):
        caution("The table's rows of this name are kept as they are.")
    elif main:
        tables = measure_files(job, processing)
        for role, table in tables.items():
            measurements[role].add(job, table, made_from, earlier.values())
        rows = len(tables[LABELS]["label"])
    return Outcome(job, "done" if written else "skipped", rows=rows, written=written)


def tally(ended: Sequence[Outcome]) -> str:
    """Such as "3 done, 1 failed"."""
    states = [outcome.state for outcome in ended]
    return ", ".join(f"{states.count(state)} {state}" for state in sorted(set(states)))
