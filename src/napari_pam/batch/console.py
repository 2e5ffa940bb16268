"""A batch run in a terminal: progress bars, and a line for each image."""

from collections.abc import Sequence
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from ..io.text import printable
from .jobs import Job
from .process import Processing
from .runner import outcomes, tally
from .summary import Summary


def run_jobs(
    jobs: Sequence[Job],
    processing: Processing,
    also_read: Sequence[Path],
    table: Path | None,
    summary: Summary | None,
) -> int:
    """Print each of `outcomes`, and return the number of jobs that failed."""
    # File names are not markup, and a wrapped message is hard to search for.
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    name = TextColumn("{task.description}", markup=False)
    bars = Progress(name, BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), console=console)
    overall = bars.add_task("All images", total=len(jobs), visible=len(jobs) > 1)
    current = bars.add_task("", total=1)

    def say(line: str, style: str | None = None) -> None:
        console.print(printable(line), style=style)

    def report(job: Job, done: float) -> None:
        if not done:
            bars.reset(current, description=printable(job.source.name))
        bars.update(current, completed=done)

    def caution(job: Job, note: str) -> None:
        say(f"{job.name}: {note}", "yellow")

    ended = []
    with bars:
        for outcome in outcomes(
            jobs, processing, also_read, table, summary, report=report, caution=caution
        ):
            ended.append(outcome)
            job = outcome.job
            if outcome.state == "failed":
                say(f"{job.name}: failed: {outcome.reason}", "red")
            elif outcome.state == "skipped":
                say(f"{job.name}: skipped, {job.output} exists")
            else:
                say(f"{job.name} -> {', '.join(map(str, reversed(outcome.written)))}")
            bars.update(current, completed=outcome.state != "failed")
            bars.advance(overall)
    failures = sum(outcome.state == "failed" for outcome in ended)
    if table and failures < len(ended):
        say(f"{sum(outcome.rows for outcome in ended):,} rows -> {table}")
    if summary:
        for problem in summary.problems:
            say(problem, "yellow")
        if summary.report:
            say(f"The report is {summary.report}.")
    say(tally(ended))
    return failures
