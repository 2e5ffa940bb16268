"""The window that applies a dock's settings to every image in a folder."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from magicgui.types import FileDialogMode
from magicgui.widgets import FileEdit
from napari import Viewer
from qtpy.QtCore import Qt, QTimer, QUrl, Signal
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QDialog, QListWidget, QProgressBar, QWidget

from ... import Cancelled
from ...batch.jobs import Job, find_jobs
from ...batch.process import Processing
from ...batch.runner import Outcome, outcomes, tally
from ...batch.summary import Summary
from ...batch.table import NAME, table_of_role, table_path
from ..controls.fields import Note, button, choice
from ..controls.finished import FinishedImages
from ..controls.layout import column, form, row
from ..running.worker import EXPLAINED, Stop, Worker, explain

REDRAW_MS = 100


@dataclass
class _Course:
    """Written by the worker and read by the window."""

    jobs: list[Job] = field(default_factory=list)
    summary: Summary | None = None
    current: str = ""
    fraction: float = 0.0  # of the current image
    ended: list[Outcome] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


class FolderDialog(QDialog):
    """It is not modal, and a run goes on while it is closed."""

    #: A run has ended, as this sentence says.
    ended = Signal(str)

    def __init__(
        self, viewer: Viewer, processing: Callable[[], Processing], role: str, parent: QWidget
    ) -> None:
        """`processing` gives the dock's settings, and `role` names the folder of results."""
        super().__init__(parent)
        self.setWindowTitle("Apply to a folder")
        self._processing, self._role = processing, role
        self._course, self._ending = _Course(), ""
        self.source = FileEdit(mode=FileDialogMode.EXISTING_DIRECTORY, label="Images in")
        self.target = FileEdit(mode=FileDialogMode.EXISTING_DIRECTORY, label="Results in")
        endings = [".ome.tif", ".tif", ".ome.zarr", ".nii.gz"]
        self.format = choice(
            "Format", [("as the input", None), *((e, e) for e in endings)], "Of the results."
        )
        self.replace = choice(
            "If it exists",
            [("skip the image", False), ("replace the result", True)],
            "Skipping resumes a run that was cancelled. Replace after you change the settings.",
        )
        self.worker, self._redraw = Worker(self, self._end_with), QTimer(self)
        self.start_button = button("Start", "Process every image.", self.start)
        self.cancel_button = button("Cancel", "Stop here.", self.worker.cancel, enabled=False)
        self.report_button = button(
            "Open the report", "In your browser.", self._open_report, visible=False
        )
        self.about, self.status, self.progress = Note(), Note(), QProgressBar()
        self.progress.setRange(0, 1000)
        self.problems = QListWidget()
        self.problems.setWordWrap(True)
        self.problems.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.images = FinishedImages(viewer, self.status.complain)
        self._choices = form(self.source, self.target, self.format, self.replace)

        buttons = row(
            self.progress, self.report_button, self.start_button, self.cancel_button, stretch=(1,)
        )
        self.start_button.native.setDefault(True)
        layout = column(self, self.about, self._choices, buttons, self.status)
        layout.setContentsMargins(9, 9, 9, 9)
        layout.addWidget(self.problems, 1)
        layout.addWidget(self.images, 2)
        layout.addStretch()
        self.problems.hide()
        self.setMinimumWidth(560)

        self.worker.finished.connect(self._on_finished)
        self._redraw.timeout.connect(self._show_course)
        self.source.changed.connect(self._suggest_target)

    def offer(self, beside: str | None) -> None:
        """Show the window, at first on the folder that holds the file `beside`."""
        if beside and not self.source.line_edit.value:
            self.source.value = Path(beside).parent
        self.show()
        self.raise_()
        if not self.worker.busy:
            self._settings()

    def start(self) -> None:
        if self.worker.busy or (processing := self._settings()) is None:
            return
        source, target = Path(str(self.source.value)), Path(str(self.target.value))
        if not (self.source.line_edit.value and source.is_dir() and self.target.line_edit.value):
            self.status.complain("Choose a folder of images, and one for the results.")
            return
        again = self.replace.value
        processing = replace(processing, overwrite=again, skip_existing=not again)
        self._course, self._ending = _Course(), "Cancelled."
        self.problems.clear()
        self.images.begin(processing)
        self._set_busy(True)
        self._redraw.start(REDRAW_MS)
        work = partial(_work, source, target, self.format.value, processing, self._course)
        self.worker.start(work, lambda _: self._end_with(f"The results are in {target}."))

    def _settings(self) -> Processing | None:
        try:
            processing = self._processing()
        except EXPLAINED as error:
            self.status.complain(explain(error))
            return None
        self.about.say(_described(processing))
        self.status.say()
        return processing

    def _suggest_target(self) -> None:
        self.target.value = Path(str(self.source.value)) / self._role

    def _set_busy(self, busy: bool) -> None:
        self._choices.enabled = self.start_button.enabled = not busy
        self.cancel_button.enabled = busy

    def _show_course(self) -> None:
        course, ended, total = self._course, list(self._course.ended), len(self._course.jobs)
        self.progress.setValue(round(1000 * (len(ended) + course.fraction) / (total or 1)))
        self.status.say(f"{min(len(ended) + 1, total)} of {total}: {course.current}" * bool(total))
        lines = [f"✗ {o.job.short_name} failed: {o.reason}" for o in ended if o.state == "failed"]
        lines += course.cautions + (course.summary.problems if course.summary else [])
        self.report_button.visible = bool(course.summary and course.summary.report)
        if len(lines) != self.problems.count():
            self.problems.clear()
            self.problems.addItems(lines)
        self.problems.setVisible(bool(lines))

    def _open_report(self) -> None:
        if (summary := self._course.summary) and summary.report:
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(summary.report.absolute())))

    def _end_with(self, message: str) -> None:
        self._ending = message

    def _on_finished(self) -> None:
        self._set_busy(False)
        self._redraw.stop()
        self._show_course()
        if self._course.summary:
            self.images.offer(self._course.jobs, self._course.summary.entries)
        ended = list(self._course.ended)
        text = f"{tally(ended)}. " * bool(ended) + self._ending
        self.status.say(text, error=not ended or any(o.state == "failed" for o in ended))
        self.ended.emit(text)


def _work(
    source: Path,
    target: Path,
    suffix: str | None,
    processing: Processing,
    course: _Course,
    stop: Stop,
) -> None:
    def report(job: Job, fraction: float) -> None:
        if stop():
            raise Cancelled
        course.current, course.fraction = job.short_name, fraction

    def caution(job: Job, note: str) -> None:
        course.cautions.append(f"{job.short_name}: {getattr(note, 'fact', note)}")

    if target.exists() and target.samefile(source):
        raise ValueError("The results need a folder of their own.")
    target.mkdir(parents=True, exist_ok=True)
    jobs = find_jobs([source], target, series="all", suffix=suffix)
    course.jobs, course.summary = jobs, Summary(target)
    table = table_path(jobs, target) if processing.analysis.finds else None
    for outcome in outcomes(
        jobs, processing, (), table, course.summary, report=report, caution=caution
    ):
        course.fraction = 0
        course.ended.append(outcome)


def _described(processing: Processing) -> str:
    """Tell the user what is taken from the dock."""
    main, steps = processing.analysis, []
    for role, analysis in (processing.labellings or {"": main}).items():
        numbers = [analysis.channel.index] if analysis.channel else processing.channels or ()
        where = "Channel " + ", ".join(str(k + 1) for k in numbers) if numbers else "All channels"
        steps.append(f"{where}: {', then '.join(stage.words for stage in analysis.stages)}.")
        steps += filter(None, [analysis.measuring.describe()])
        if analysis.finds:
            within = f", and count them within the {main.finds}" * (analysis is not main)
            table = table_of_role(Path(f"{NAME}.csv"), role)
            steps.append(f"Measure them in all raw channels{within}: {table}.")
    lines = [f"{k}. {step}" for k, step in enumerate(steps, 1)]
    if not processing.settings:
        lines.append("Whatever is automatic is estimated anew in each image.")
    if processing.corrected:
        lines.append("Images with the same axes get your correction of them.")
    if processing.spacing:
        size = " × ".join(f"{step:g}" for step in processing.spacing)
        lines.append(f"All get your voxel size of {size}, in their own unit.")
    return "\n".join(lines)
