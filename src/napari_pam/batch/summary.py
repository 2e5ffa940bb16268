"""The summary and the report of an output folder, which every run into it brings up to date."""

import hashlib
import json
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import io
from ..engine import Doubt, Json, drafted, parse_settings
from ..io.tables import write_tables
from . import report
from .entries import Entry, Flagged, in_order
from .jobs import Job
from .looking import with_look
from .methods import methods_text
from .process import LABELS, Processing
from .provenance import path_id

TABLE, REPORT = "summary.csv", "report.html"
COLUMNS = "file", "count", "notes", "failure", "flags"
#: A long run writes both this often, in seconds, so that one that is killed loses little.
INTERVAL = 60
UNKNOWN = "It was kept from an earlier run, whose notes were lost."
STOPPED = "The run was stopped before this image."


class Summary:
    """An entry for each image of this run and of earlier ones, whose results are still there."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._written, self._changed = folder, time.monotonic(), False
        #: By the name of their result, and then by their input. One of each name did not fail.
        self._entries: dict[str, dict[str, Entry]] = {}
        #: Why a file could not be written. That fails no image.
        self.problems: list[str] = []
        self.report: Path | None = None  # once it is written
        with suppress(OSError, ValueError):
            for entry in report.entries_in((folder / REPORT).read_text("utf-8")):
                if entry.failure or (folder / entry.result).exists():
                    self._entries.setdefault(entry.result, {})[entry.path_id] = entry

    @property
    def entries(self) -> list[Entry]:
        # A copy, since a cancelled run may still be adding to them in another thread.
        return [x for _, rivals in sorted(self._entries.copy().items()) for x in [*rivals.values()]]

    def add(self, job: Job, processing: Processing, notes: Sequence[str], ran: bool) -> None:
        """A job whose outputs are there. If it has not run now, it keeps its earlier notes."""
        rivals = self._entries.setdefault(job.output.name, {})
        earlier = next((rivals.pop(k) for k, x in [*rivals.items()] if not x.failure), None)
        entry, trouble = _entry(job), []
        try:
            entry = _with_settings(entry, _settings_in(job.output))
            entry = with_look(entry, job, processing)
        except Exception as error:  # the results stand, whatever becomes of their picture
            trouble = [f"It could not be counted or shown: {error}"]
        doubtful = entry.doubtful or any(isinstance(note, Doubt) for note in notes)
        if not ran and earlier and earlier.settings_id == entry.settings_id:
            notes, doubtful = earlier.notes, earlier.doubtful
        elif not ran:
            notes = [*notes, UNKNOWN]
        facts = dict.fromkeys(getattr(note, "fact", note) for note in (*notes, *trouble))
        self._put(replace(entry, notes=list(facts), doubtful=doubtful))

    def fail(self, job: Job, reason: str, untouched: bool = False) -> None:
        """`untouched` says that the job was not even tried, so an earlier entry still holds."""
        entry = replace(_entry(job), failure=reason)
        if not (untouched and entry.path_id in self._entries.get(entry.result, {})):
            # A run that only finds its results in the way leaves the folder as it is.
            self._put(entry, news=not os.path.exists(job.output))

    def close(self, jobs: Sequence[Job]) -> None:
        """Write both files, unless the run has had nothing to say. Each of `jobs` gets an entry."""
        if self._changed:
            for job in jobs:
                self.fail(job, STOPPED, untouched=True)
            self._write()

    def _put(self, entry: Entry, news: bool = True) -> None:
        self._entries.setdefault(entry.result, {})[entry.path_id] = entry
        self._changed |= news
        if news and time.monotonic() - self._written > INTERVAL:
            self._write()

    def _write(self) -> None:
        cards, self.problems = in_order(self.entries), []
        for name, start, write in (
            (REPORT, report.HEAD, _write_report),
            (TABLE, ",".join(COLUMNS), _write_table),
        ):
            path = self._folder / name
            try:
                _check_ours(path, start)
                self._folder.mkdir(parents=True, exist_ok=True)
                write(path, cards)
                self.report = path if name == REPORT else self.report
            except (OSError, ValueError) as error:
                self.problems.append(f"{name} was not written: {error}")
        self._written = time.monotonic()


def summary_for(jobs: Sequence[Job], inputs: Sequence[Path]) -> Summary | None:
    """A run on one named image has none, unless its folder's would go out of date."""
    if not jobs or jobs[0].named:
        return None
    summary = Summary(jobs[0].output.parent)
    alone = len(jobs) == 1 and jobs[0].source in inputs
    return None if alone and not summary.entries else summary


def _entry(job: Job) -> Entry:
    return Entry(job.short_name, path_id(job.source, job.series), job.output.name)


def _settings_in(result: Path) -> Json:
    return dict(io.describe(result).calibration.settings or {})


def _with_settings(entry: Entry, settings: Json) -> Entry:
    if not settings:
        return entry
    return replace(
        entry,
        settings_id=hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16],
        methods=methods_text([settings], edited=False),
        doubtful=any(link.warnings() for link in parse_settings(settings).chain),
    )


def _check_ours(path: Path, start: str) -> None:
    with suppress(FileNotFoundError), path.open(encoding="utf-8-sig", errors="replace") as file:
        if file.read(len(start)) != start:
            raise FileExistsError(f"{path} is a file of yours; move it away, and run again")


def _write_report(path: Path, cards: list[Flagged]) -> None:
    last = next((entry for entry, _ in reversed(cards) if entry.settings_id), None)
    settings = {}
    with suppress(OSError, ValueError):
        settings = _settings_in(path.with_name(last.result)) if last else {}
    with drafted(path) as draft:
        draft.write_text("".join(report.page(path.resolve().parent.name, cards, settings)), "utf-8")
        draft.replace(path)


def _write_table(path: Path, cards: list[Flagged]) -> None:
    def row(entry: Entry, flags: list[str]) -> dict[str, np.ndarray]:
        counts, notes = dict(entry.counts), " ".join(entry.notes)
        cells = entry.file, counts.pop(LABELS, ""), notes, entry.failure, ", ".join(flags)
        columns = dict(zip(COLUMNS, cells, strict=True))
        columns["result"] = "" if entry.failure else entry.result
        columns |= {f"count_{role}": count for role, count in counts.items()}
        return {name: np.array([cell], object) for name, cell in columns.items()}

    write_tables(path, [row(*card) for card in sorted(cards, key=lambda card: card[0].result)])
