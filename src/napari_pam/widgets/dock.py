"""What the two docks share: a picker, a slider, Preview, Run and Cancel, and saved settings.

The controls become a `Request`. A `Worker` turns that into `Output`s, and these become layers.
"""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from magicgui.widgets import CheckBox, Container, PushButton
from napari import Viewer
from napari.layers import Layer
from qtpy.QtCore import QEvent, QTimer, Signal
from qtpy.QtWidgets import QFileDialog, QHBoxLayout, QProgressBar, QVBoxLayout, QWidget

from ..restore.axes import SPATIAL, Layout
from ..restore.progress import Progress
from ..restore.replay import RECIPES
from ..restore.result import Result
from ..restore.settings import Settings, load_settings, save_settings
from . import docking
from .advanced import Advanced, solver_form, values
from .energy import EnergyPlot
from .fields import Factor, Note, Numbers, form, wrapped
from .layers import Output
from .picker import Picker
from .preview import Preview
from .request import Plan, Request, Subject
from .trace import Trace
from .warmup import warm_up
from .worker import EXPLAINED, Stop, Worker

REDRAW_MS = 100
SETTINGS_FILES = "Settings (*.json)"

#: From a finished run to its layers-to-be. It is called in the worker.
Outputs = Callable[[Subject, Result], list[Output]]


@dataclass(frozen=True)
class Task:
    """What a dock does."""

    call: Callable[..., Result]  # `denoise` or `segment`
    planner: Callable[..., Plan]
    preview: Callable[[Result], Output]
    preview_points: int  # the most that a preview may solve

    @property
    def name(self) -> str:
        return self.call.__name__


class Dock(QWidget):
    """A subclass names its `task`, makes its own controls, and hands them to `_arrange`."""

    task: ClassVar[Task]
    #: A run or a save has ended, in whatever way.
    finished = Signal()

    def __init__(self, viewer: Viewer, amount: Factor) -> None:
        super().__init__()
        # napari may hand over a proxy, whose layers would not be identical to the real ones.
        self.viewer: Viewer = getattr(viewer, "__wrapped__", viewer)
        self.amount = amount
        self._loaded: Settings | None = None
        self._source: Layer | None = None  # of the job in hand
        self._trace: Trace | None = None

        self.picker = Picker(self.viewer, self)
        self.solver = solver_form()
        self.threads = Numbers("Threads", "Processor cores to use. The result is the same.", int)
        self.preview_switch = CheckBox(
            text="Preview", tooltip=wrapped("Show the result for the part in view as you adjust.")
        )
        self.run_button = PushButton(text="Run", tooltip="Add the result as new layers.")
        self.cancel_button = PushButton(text="Cancel", enabled=False)
        self.save_button = PushButton(
            text="Save…", tooltip=wrapped("Save what Run would do, to repeat it on other images.")
        )
        self.load_button = PushButton(text="Load…", tooltip="Run saved settings as they are.")
        self.unload_button = PushButton(text="Stop using the loaded settings", visible=False)
        self.progress = QProgressBar()
        self.progress.setTextVisible(False)
        self.progress.setFixedHeight(6)
        self.progress.hide()
        self.status = Note()

        self.worker = Worker(self)
        self.preview = Preview(self.viewer, self.request, self)
        self._redraw = QTimer(self)
        self._connect()

    def _connect(self) -> None:
        self.run_button.clicked.connect(self.run)
        self.cancel_button.clicked.connect(self.cancel)
        self.save_button.clicked.connect(self._ask_to_save)
        self.load_button.clicked.connect(self._ask_to_load)
        self.unload_button.clicked.connect(self.unload)
        self.preview_switch.changed.connect(self._switch_preview)
        self.picker.changed.connect(self._on_subject)
        self.worker.failed.connect(self._complain)
        self.worker.finished.connect(self._on_finished)
        self.preview.updated.connect(self._on_preview)
        self.preview.failed.connect(self._complain)
        self.preview.dismissed.connect(self._end_preview)
        self._redraw.timeout.connect(self._show_progress)
        self.viewer.layers.events.removed.connect(self._on_removed)

    def _arrange(
        self,
        basic: Container,
        advanced: Mapping[str, Container],
        extras: Container | QWidget,
        outputs: Container | None = None,
    ) -> None:
        """`basic` and `advanced` choose the settings. `extras` go under the buttons."""
        self._choosers = [basic, *advanced.values(), self.solver]
        for controls in self._choosers:
            controls.changed.connect(self._refresh)
        files = Container(widgets=[self.save_button, self.load_button], layout="horizontal")
        files.margins = (0, 0, 0, 0)
        self.advanced = Advanced(
            {
                "Settings file": files,
                **({"Output": outputs} if outputs else {}),
                "Image": self.picker.corrections,
                **advanced,
                "Solver": self.solver,
                "Computer": form(self.threads),
            }
        )
        self.advanced.toggled.connect(self._claim_room)

        buttons = QHBoxLayout()
        for control in (self.preview_switch, self.run_button, self.cancel_button):
            buttons.addWidget(control.native, 1)
        column = QVBoxLayout(self)
        column.setContentsMargins(6, 2, 6, 2)
        column.setSpacing(4)
        for row in (self.picker.form, self.picker.note, basic, self.unload_button):
            column.addWidget(getattr(row, "native", row))
        column.addLayout(buttons)
        for row in (self.progress, self.status, extras):
            column.addWidget(getattr(row, "native", row))
        column.addWidget(self.advanced, 1000)
        column.addStretch(1)
        self._on_subject()

    # What a subclass adds

    def _keywords(self) -> dict[str, Any]:
        """The planner's keywords, other than the solver's."""
        raise NotImplementedError

    def _outputs(self) -> Outputs:
        raise NotImplementedError

    def _used(self, settings: Settings | None) -> None:
        """Told the settings of each run and preview, and None when the subject changes."""

    def _added(self, subject: Subject, result: Result, layers: list[Layer]) -> None:
        """Told the layers of each run."""

    # Running

    def request(self) -> Request:
        """What Run would do now. A control that makes no sense raises an error that names it."""
        keywords = {} if self._loaded else self._keywords() | values(self.solver)
        return Request(
            self.picker.subject(),
            self.task.planner,
            keywords,
            self.amount.value,
            loaded=self._loaded,
            threads=self.threads.number(),
        )

    def run(self) -> None:
        if request := self._begin("Working…"):
            method = f"{self.amount.label.lower()} {request.amount:g}"
            self._trace = Trace(request.subject.layer.name, "loaded" if self._loaded else method)
            work = partial(_run, request, self._trace, self._outputs())
            self.worker.start(work, partial(self._add, request.subject, time.perf_counter()))

    def cancel(self) -> None:
        if self.worker.busy:
            self.status.say("Cancelled.")
            self.worker.cancel()

    def _begin(self, message: str) -> Request | None:
        """The request for a new job, or None if none can start."""
        if self.worker.busy:
            return None
        try:
            request = self.request()
        except EXPLAINED as error:
            self._complain(str(error))
            self.finished.emit()
            return None
        self._source = request.subject.layer
        self._set_busy(True)
        self.status.say(message)
        return request

    def _add(self, subject: Subject, began: float, done: tuple[Result, list[Output]]) -> None:
        result, outputs = done
        layers = [output.layer(subject) for output in outputs]
        self._end_preview()  # it has served, and would hide the result
        for layer in layers:
            self.viewer.add_layer(layer)
        message = f"Done in {time.perf_counter() - began:.1f} s."
        if not len(result.energy):
            message = "The result is computed as you view or save it."
        if subject.layer.visible and subject.layer.blending == "additive":
            message += " Hide the source to see the result alone."
        self.status.say(message)
        self._used(result.settings)
        self._added(subject, result, layers)

    def _set_busy(self, busy: bool) -> None:
        for button in (self.run_button, self.save_button, self.load_button):
            button.enabled = not busy
        self.cancel_button.enabled = busy
        self.progress.setRange(0, 0)  # until the first iteration, the time left is unknown
        self.progress.setVisible(busy)
        if busy:
            self._redraw.start(REDRAW_MS)
        else:
            self._redraw.stop()

    def _show_progress(self) -> None:
        if self._trace:
            self.progress.setRange(0, 1000)
            self.progress.setValue(round(1000 * self._trace.fraction))
            EnergyPlot.of(self.viewer).draw(self._trace)

    def _on_finished(self) -> None:
        self._show_progress()
        self._source = self._trace = None
        self._set_busy(False)
        self.finished.emit()

    def _on_removed(self, event: Any) -> None:
        if event.value is self._source:
            self._trace = None  # the viewer may be closing, which is no time to dock a plot
            self.cancel()
            self.status.say("Cancelled, because the layer was deleted.")

    def _on_subject(self) -> None:
        self._used(None)
        self._refresh()
        try:
            axes = self.picker.subject().stack().layout.axes
        except EXPLAINED:
            axes = "YX"
        warm_up(self.task.call, "".join(a for a in SPATIAL + "S" if a in axes or a in "YX"))

    def _complain(self, message: str) -> None:
        self.status.say(message, error=True)

    # Preview

    def _refresh(self) -> None:
        self.preview.refresh()

    def _switch_preview(self, on: bool) -> None:
        if not self.worker.busy:
            self.status.say("Preparing the preview…" * on)
        if not on:
            self.preview.stop()
            return
        for other in self._siblings():
            other._end_preview()
        self.preview.start(self.task.preview, self.task.preview_points)

    def _end_preview(self) -> None:
        self.preview_switch.value = False

    def _on_preview(self, settings: Settings, complete: bool) -> None:
        self._used(settings)
        if not self.worker.busy:
            self.status.say("" if complete else "The preview covers the middle. Zoom in for all.")

    # Settings files

    def save(self, path: str | Path) -> None:
        """Save the settings that Run would use, in the background."""

        def write(settings: Settings) -> None:
            save_settings(settings, path)
            self.status.say(f"Saved {Path(path).name}.")

        if request := self._begin("Saving…"):
            self.worker.start(lambda stop: request.settings(), write)

    def load(self, path: str | Path) -> None:
        """Use saved settings in place of the controls, until `unload`."""
        try:
            settings = load_settings(path)
            _check_task(settings, self.task.name)
        except EXPLAINED as error:
            self._complain(str(error))
            return
        self._use(settings)
        self.status.say(f"Loaded {Path(path).name}. Run applies it as it is.")

    def unload(self) -> None:
        self._use(None)
        self.status.say()

    def _use(self, settings: Settings | None) -> None:
        self._loaded = settings
        for controls in self._choosers:
            controls.enabled = settings is None
        self.unload_button.visible = settings is not None
        self.picker.suggest(settings)

    def _ask_to_save(self) -> None:
        name = f"{self.task.name}.json"
        if path := QFileDialog.getSaveFileName(self, "Save settings", name, SETTINGS_FILES)[0]:
            self.save(path)

    def _ask_to_load(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Load settings", "", SETTINGS_FILES)[0]:
            self.load(path)

    # The window

    def event(self, event: QEvent | None) -> bool:
        kind = None if event is None else event.type()
        if kind == QEvent.Type.ParentChange and self.parent() is None:
            self._close()  # this is the only sign that napari has closed the dock
        elif kind == QEvent.Type.ParentChange:
            QTimer.singleShot(0, self._join_sibling)
        return super().event(event)

    def _close(self) -> None:
        self._trace = None
        self.cancel()
        self._end_preview()

    def _siblings(self) -> list["Dock"]:
        widgets = self.viewer.window.dock_widgets.values()
        return [widget for widget in widgets if isinstance(widget, Dock) and widget is not self]

    def _join_sibling(self) -> None:
        for other in self._siblings():
            docking.share_tabs(other, self)

    def _claim_room(self) -> None:
        QTimer.singleShot(0, partial(docking.fit_height, self))


def _run(
    request: Request, trace: Trace, outputs: Outputs, stop: Stop
) -> tuple[Result, list[Output]]:
    def watch(progress: Progress) -> bool:
        trace.record(progress)
        return stop()

    result = request.solve(request.subject.stack(), request.settings(), watch)
    trace.finish(result.energy)
    return result, outputs(request.subject, result)


def _check_task(settings: Settings, task: str) -> None:
    if settings.get("task") != task:
        raise ValueError(f"These settings are for {settings.get('task')}, not for {task}.")
    try:
        Layout.of([2] * len(settings["axes"]), settings["axes"], settings["spacing"])
        RECIPES[task](settings)
    except (KeyError, AttributeError, IndexError) as error:
        raise ValueError(f"These settings are incomplete: {error}") from None
