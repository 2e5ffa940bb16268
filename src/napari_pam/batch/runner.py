"""Run the jobs one after another, with progress bars, and go on past those that fail."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import dask
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from ..engine import default_threads
from ..io.errors import INSTALL_ALL
from ..io.tables import write_tables
from .jobs import Claims, Job
from .process import Processing
from .table import file_names, measure_job

# These are raised with a message for the user. Anything else needs its type to be understood.
_EXPLAINED = (ValueError, OSError, MemoryError, ImportError)


def run_jobs(
    jobs: Sequence[Job],
    processing: Processing,
    also_read: Sequence[Path] = (),
    table: Path | None = None,
) -> int:
    """Returns the number of jobs that failed. Nothing in `also_read` is overwritten either.

    The labels of all the others are measured into `table`, if that is given.
    """
    # File names are not markup, and a wrapped message is hard to search for.
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    name = TextColumn("{task.description}", markup=False)
    bars = Progress(name, BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), console=console)
    claims = Claims([*(job.source for job in jobs), *also_read])
    tally: Counter[str] = Counter()
    names, rows = file_names(jobs), []
    if table:
        claims.claim(table, jobs[0])
        # A run that is resumed writes the table anew, with the rows of both runs.
        if table.is_dir() or (
            table.exists() and not (processing.overwrite or processing.skip_existing)
        ):
            raise FileExistsError(f"{table} exists; use --overwrite or --skip-existing")

    def attempt(job: Job, report: Callable[[float], None]) -> str:
        outputs = processing.outputs(job).values()
        for path in outputs:
            claims.claim(path, job)
        if processing.skip_existing and all(path.exists() for path in outputs):
            console.print(f"{job.name}: skipped, {job.output} exists")
            return "skipped"
        source = processing.open(job)
        for note in source.notes:
            console.print(f"{job.name}: {note}", style="yellow")
        for caution in processing.run(job, source, report):
            console.print(f"{job.name}: {caution}", style="yellow")
        console.print(f"{job.name} -> {', '.join(map(str, reversed(outputs)))}")
        return "done"

    with _scheduling(processing), bars:
        overall = bars.add_task("All images", total=len(jobs), visible=len(jobs) > 1)
        current = bars.add_task("", total=1)
        for job in jobs:
            bars.reset(current, description=job.source.name)
            try:
                outcome = attempt(job, lambda done: bars.update(current, completed=done))
                if table:
                    rows.append(measure_job(job, processing, names[job]))
                tally[outcome] += 1
                bars.update(current, completed=1)
            except Exception as error:
                reason = error if isinstance(error, _EXPLAINED) else repr(error)
                console.print(f"{job.name}: failed: {reason}", style="red")
                tally["failed"] += 1
            bars.advance(overall)
    if table and rows:
        write_tables(table, rows)
        console.print(f"{sum(len(part['label']) for part in rows):,} rows -> {table}")
    console.print(", ".join(f"{count} {outcome}" for outcome, count in sorted(tally.items())))
    return tally["failed"]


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
