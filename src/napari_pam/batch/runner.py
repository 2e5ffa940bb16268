"""Run the jobs one after another, and go on past those that fail."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

import dask

from .. import Cancelled
from ..engine import Table, default_threads
from ..io.errors import INSTALL_ALL
from ..io.tables import write_tables
from .jobs import Claims, Job
from .process import Processing
from .table import file_names, measure_job

# These are raised with a message for the user. Anything else needs its type to be understood.
_EXPLAINED = (ValueError, OSError, MemoryError, ImportError)


class Outcome(NamedTuple):
    job: Job
    state: Literal["done", "skipped", "failed"]
    reason: str = ""  # of a failure
    rows: int = 0  # that it gives to the table


def outcomes(
    jobs: Sequence[Job],
    processing: Processing,
    also_read: Sequence[Path],
    table: Path | None,
    *,
    report: Callable[[Job, float], None],
    caution: Callable[[Job, str], None],
) -> Iterator[Outcome]:
    """Do each job in turn. Nothing in `also_read` is overwritten, as no input is.

    The labels of those that do not fail are measured into `table`, if that is given. `report` is
    told how much of a job is done, and may end the run by raising `Cancelled`.
    """
    claims = Claims([*(job.source for job in jobs), *also_read])
    names = file_names(jobs)
    parts: list[Table] = []
    if table:
        claims.claim(table, jobs[0])
        # A run that is resumed writes the table anew, with the rows of both runs.
        if table.is_dir() or (
            table.exists() and not (processing.overwrite or processing.skip_existing)
        ):
            raise FileExistsError(f"{table} exists; use --overwrite or --skip-existing")

    def attempt(job: Job) -> Outcome:
        outputs = processing.outputs(job).values()
        for path in outputs:
            claims.claim(path, job)
        skipped = processing.skip_existing and all(path.exists() for path in outputs)
        if not skipped:
            source = processing.open(job)
            for note in source.notes:
                caution(job, note)
            for note in processing.run(job, source, partial(report, job)):
                caution(job, note)
        if table:
            parts.append(measure_job(job, processing, names[job]))
        rows = len(parts[-1]["label"]) if table else 0
        return Outcome(job, "skipped" if skipped else "done", rows=rows)

    with _scheduling(processing):
        for job in jobs:
            report(job, 0)
            try:
                outcome = attempt(job)
            except Cancelled:
                raise
            except Exception as error:
                reason = str(error) if isinstance(error, _EXPLAINED) else repr(error)
                outcome = Outcome(job, "failed", reason)
            yield outcome
    if table and parts:
        write_tables(table, parts)


def summary(ended: Sequence[Outcome]) -> str:
    """Such as "3 done, 1 failed"."""
    states = [outcome.state for outcome in ended]
    return ", ".join(f"{states.count(state)} {state}" for state in sorted(set(states)))


@contextmanager
def _scheduling(processing: Processing) -> Iterator[None]:
    """Send lazy work to the cluster if there is one, and to local threads if not."""
    if processing.scheduler is None:
        with dask.config.set(num_workers=processing.threads or default_threads()):
            yield
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError(f"--scheduler needs the distributed package: {INSTALL_ALL}") from error
    try:
        client = Client(processing.scheduler)
    except (OSError, ValueError) as error:
        raise OSError(f"no Dask scheduler answers at {processing.scheduler} ({error})") from error
    with client:
        yield
