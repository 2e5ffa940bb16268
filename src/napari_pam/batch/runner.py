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
from .jobs import Claims, Job
from .process import Processing

# These are raised with a message for the user. Anything else needs its type to be understood.
_EXPLAINED = (ValueError, OSError, MemoryError, ImportError)


def run_jobs(jobs: Sequence[Job], processing: Processing, also_read: Sequence[Path] = ()) -> int:
    """Returns the number of jobs that failed. Nothing in `also_read` is overwritten either."""
    # File names are not markup, and a wrapped message is hard to search for.
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    name = TextColumn("{task.description}", markup=False)
    bars = Progress(name, BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), console=console)
    claims = Claims([*(job.source for job in jobs), *also_read])
    tally: Counter[str] = Counter()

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
                tally[attempt(job, lambda done: bars.update(current, completed=done))] += 1
                bars.update(current, completed=1)
            except Exception as error:
                reason = error if isinstance(error, _EXPLAINED) else repr(error)
                console.print(f"{job.name}: failed: {reason}", style="red")
                tally["failed"] += 1
            bars.advance(overall)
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
