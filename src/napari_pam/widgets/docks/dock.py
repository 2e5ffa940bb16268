"""What the docks share: a picker, a slider, Preview, Run and Cancel, and saved settings.

The controls become a `Request`. A `Worker` turns that into `Output`s, and these become layers.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import ClassVar

from magicgui.widgets import CheckBox, Container, PushButton, Widget
from napari import Viewer
from napari.layers import Layer
from napari.utils.events import Event
from qtpy.QtCore import QEvent, QTimer, Signal
from qtpy.QtWidgets import QHBoxLayout, QProgressBar, QSizePolicy, QVBoxLayout, QWidget

from ... import Cancelled, Progress, Result
from ...engine import SPATIAL, Json, Settings, Task, parse_settings, save_settings
from .. import docking
from ..controls.advanced import Advanced, solver_form, values
from ..controls.fields import Factor, Note, Numbers, form, wrapped
from ..controls.picker import Picker
from ..controls.settings_file import SettingsFile
from ..layers.outputs import Output
from ..layers.subject import Subject
from ..layers.view import MARGINS
from ..running.preview import Preview
from ..running.request import Request
from ..running.trace import Trace
from ..running.warmup import warm_up
from ..running.worker import EXPLAINED, Stop, Worker, explain
from .energy import EnergyPlot

REDRAW_MS = 100
LEAST_WIDTH = 385  # in which neither the title nor the plot's controls are cut off

#: From a finished run to its layers-to-be. It is called in the worker.
Outputs = Callable[[Subject, Result], list[Output]]


class Dock(QWidget):
    """A subclass names its `task`, makes its own controls, and hands them to `_arrange`."""

    task: ClassVar[Task]
    #: The most points that a preview may solve.
    preview_points: ClassVar[int]
    #: The widest margin of a preview, along the screen and on each side of the slice.
    preview_margins: ClassVar[tuple[int, int]] = MARGINS
    #: A run or a save has ended, in whatever way.
    finished = Signal()

    def __init__(self, viewer: Viewer, amount: Factor) -> None:
        super().__init__()
        # napari may hand over a proxy, whose layers would not be identical to the real ones.
        self.viewer: Viewer = getattr(viewer, "__wrapped__", viewer)
        self.amount = amount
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
        self.settings_file = SettingsFile(self.task, self)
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
        self.settings_file.save_requested.connect(self.save)
        self.settings_file.changed.connect(self._on_loaded)
        self.settings_file.failed.connect(self._complain)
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
        *outcome: QWidget,
        extras: Sequence[Widget] = (),
    ) -> None:
        """Lay the dock out, with `outcome` under the buttons.

        `basic` and `advanced` choose the settings, and are disabled by loaded ones. `extras` are
        not.
        """
        self._choosers = [basic, *advanced.values(), self.solver]
        for controls in self._choosers:
            controls.changed.connect(self._refresh)
        self.advanced = Advanced(
            {
                "Image": self.picker.corrections,
                "Run": form(self.settings_file.buttons, *extras, labels=False),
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
        column.addWidget(self.picker.form.native)
        column.addWidget(self.picker.note)
        column.addWidget(basic.native)
        column.addWidget(self.settings_file.unload_button.native)
        column.addLayout(buttons)
        for row in (self.progress, self.status, *outcome):
            column.addWidget(row)
        column.addWidget(self.advanced, 1)
        column.addStretch()
        self.setMinimumWidth(LEAST_WIDTH)
        # Otherwise napari adds a stretch of its own, which takes room from Advanced.
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self._on_subject()

    # What a subclass adds

    def _keywords(self) -> dict[str, object]:
        """The survey's keywords, other than the solver's."""
        raise NotImplementedError

    def _outputs(self) -> Outputs:
        raise NotImplementedError

    @staticmethod
    def _previewed(result: Result) -> Output:
        raise NotImplementedError

    def _used(self, settings: Settings | None) -> None:
        """Told the settings of each run and preview, and None when the subject changes."""

    def _added(self, subject: Subject, result: Result, layers: list[Layer]) -> None:
        """Told the layers of each run."""

    # Running

    def request(self) -> Request:
        """What Run would do now. A control that makes no sense raises an error that names it."""
        loaded = self.settings_file.loaded
        keywords = {} if loaded else self._keywords() | values(self.solver)
        return Request(
            self.picker.subject(),
            self.task,
            keywords,
            self.amount.value,
            loaded=loaded,
            threads=self.threads.number(),
        )

    def run(self) -> None:
        if request := self._begin("Working…"):
            method = f"{self.amount.label.lower()} {request.amount:g}"
            self._trace = Trace(request.subject.layer.name, "loaded" if request.loaded else method)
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
            self._complain(explain(error))
            self.finished.emit()
            return None
        self._source = request.subject.layer
        self._set_busy(True)
        self.status.say(message)
        return request

    def _add(self, subject: Subject, began: float, done: tuple[Result, list[Output]]) -> None:
        result, outputs = done
        layers = [output.layer(subject) for output in outputs]
        for dock in (self, *self._siblings()):
            dock._end_preview()  # it would hide the result
        for layer in layers:
            self.viewer.add_layer(layer)
        message = f"Done in {time.perf_counter() - began:.1f} s."
        if not len(result.energy):
            message = "The result is computed as you view or save it."
        if subject.layer.visible and subject.layer.blending == "additive":
            message += " Hide the source to see the result alone."
        self.status.say(message)
        self._used(parse_settings(result.settings))
        self._added(subject, result, layers)

    def _set_busy(self, busy: bool) -> None:
        self.run_button.enabled = self.settings_file.buttons.enabled = not busy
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
            docks = len(self.viewer.window.dock_widgets)
            EnergyPlot.of(self.viewer).draw(self._trace)
            if len(self.viewer.window.dock_widgets) > docks:
                self._claim_room()

    def _on_finished(self) -> None:
        self._show_progress()
        self._source = self._trace = None
        self._set_busy(False)
        self.finished.emit()

    def _on_removed(self, event: Event) -> None:
        if event.value is self._source:
            self._trace = None  # the viewer may be closing, which is no time to dock a plot
            self.cancel()
            self.status.say("Cancelled, because the layer was deleted.")

    def _on_subject(self) -> None:
        self._used(None)
        self._refresh()
        self._warm_up()

    def _warm_up(self, **keywords: object) -> None:
        try:
            axes = self.picker.subject().stack().layout.axes
        except EXPLAINED:
            axes = "YX"
        frame = "".join(a for a in SPATIAL + "S" if a in axes or a in "YX")
        warm_up(self.task.call, frame, **keywords)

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
        self.preview.start(self._previewed, self.preview_points, self.preview_margins)

    def _end_preview(self) -> None:
        self.preview_switch.value = False

    def _on_preview(self, settings: Json, complete: bool) -> None:
        self._used(parse_settings(settings))
        if not self.worker.busy:
            self.status.say("" if complete else "The preview covers the middle. Zoom in for all.")

    # Settings files

    def save(self, path: str | Path) -> None:
        """Save the settings that Run would use, in the background."""

        def write(settings: Settings) -> None:
            save_settings(settings.to_json(), path)
            self.status.say(f"Saved {Path(path).name}.")

        if request := self._begin("Saving…"):
            self.worker.start(lambda stop: request.settings(request.plan(stop)), write)

    def _on_loaded(self, message: str) -> None:
        for controls in self._choosers:
            controls.enabled = self.settings_file.loaded is None
        self.picker.suggest(self.settings_file.loaded)
        self.status.say(message)

    # The window

    def event(self, event: QEvent | None) -> bool:
        kind = None if event is None else event.type()
        if kind == QEvent.Type.ParentChange and self.parent() is None:
            self._close()  # this is the only sign that napari has closed the dock
        elif kind == QEvent.Type.ParentChange:
            docking.soon(self, self._join_sibling)
        elif kind == QEvent.Type.Hide:
            docking.soon(self, self._end_hidden_preview)  # moving a dock hides it for a moment
        return super().event(event)

    def _close(self) -> None:
        self._trace = None
        self.cancel()
        self._end_preview()

    def _end_hidden_preview(self) -> None:
        if not self.isVisible():
            self._end_preview()

    def _siblings(self) -> list["Dock"]:
        widgets = self.viewer.window.dock_widgets.values()
        return [widget for widget in widgets if isinstance(widget, Dock) and widget is not self]

    def _join_sibling(self) -> None:
        for other in self._siblings():
            docking.share_tabs(other, self)
            docking.soon(self, partial(docking.fit_screen, self))

    def _claim_room(self) -> None:
        docking.soon(self, partial(docking.fit_height, self))


def _run(
    request: Request, trace: Trace, outputs: Outputs, stop: Stop
) -> tuple[Result, list[Output]]:
    def watch(progress: Progress) -> bool:
        trace.record(progress)
        return stop()

    settings = request.settings(request.plan(stop))
    if stop():
        raise Cancelled
    result = request.solve(request.subject.stack(), settings, watch)
    trace.finish(result.energy)
    return result, outputs(request.subject, result)
