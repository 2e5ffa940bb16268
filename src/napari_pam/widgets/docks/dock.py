"""What the docks share: a picker, a slider, Preview, Run and Cancel, and what follows a run.

The controls become a `Request`. A `Worker` turns that into `Output`s, and these become layers.
"""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import ClassVar

from magicgui.widgets import CheckBox, Container, PushButton, Widget
from napari import Viewer
from napari.layers import Layer
from napari.utils.events import Event
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QHBoxLayout, QSizePolicy, QVBoxLayout, QWidget

from ... import Result
from ...batch.process import Processing
from ...engine import SPATIAL, Json, Settings, Task, parse_settings, save_settings
from ..controls.actions import Actions
from ..controls.advanced import Advanced, solver_form, values
from ..controls.fields import Factor, Note, Numbers, form, wrapped
from ..controls.picker import Picker
from ..controls.repair import Repair
from ..controls.settings_file import SettingsFile
from ..controls.targets import Targets
from ..layers import heap
from ..layers.channels import channel_index, channels_of
from ..layers.compare import Comparison
from ..layers.outputs import Output
from ..layers.results import Results
from ..layers.subject import Subject
from ..layers.view import MARGINS
from ..running.folder import processing_of
from ..running.preview import Preview
from ..running.request import Request
from ..running.run import Done, Outputs, Run, carry_out, remarks
from ..running.script import script
from ..running.trace import Trace
from ..running.warmup import warm_up
from ..running.worker import EXPLAINED, Steps, Stop, Worker, explain
from .progress import ProgressBar
from .sharing import Sharing
from .tabbed import Tabbed

LEAST_WIDTH = 385  # in which neither the title nor the plot's controls are cut off


class Dock(Tabbed):
    """A subclass names its `task`, makes its own controls, and hands them to `_arrange`."""

    task: ClassVar[Task]
    #: The roles of the layer that is its result: the first that a run has made.
    roles: ClassVar[tuple[str, ...]]
    #: Whether it runs on all channels of an image until the user chooses.
    every_channel: ClassVar[bool] = False
    #: The most points that a preview may solve.
    preview_points: ClassVar[int]
    #: The widest margin of a preview, along the screen and on each side of the slice.
    preview_margins: ClassVar[tuple[int, int]] = MARGINS
    #: A run or a save has ended, in whatever way.
    finished = Signal()

    def __init__(self, viewer: Viewer, amount: Factor) -> None:
        super().__init__(viewer)
        self.amount = amount
        self._sources: list[Layer] = []  # of the job in hand

        self.picker = Picker(self.viewer, self)
        self.targets = Targets(self.viewer, self.picker, self.task.name, self.every_channel, self)
        self.repair = Repair(self.viewer, self.picker, self)
        self.results = Results(self.viewer, self.task.name)
        self.comparison = Comparison.of(self.viewer)
        self.buttons = Actions(self.comparison, self)
        self.solver = solver_form()
        self.threads = Numbers("Threads", "Processor cores to use. The result is the same.", int)
        self.preview_switch = CheckBox(
            text="Preview", tooltip=wrapped("Show the result for the part in view as you adjust.")
        )
        self.run_button = PushButton(text="Run", tooltip="Add the result, or update the last one.")
        self.cancel_button = PushButton(text="Cancel", enabled=False)
        self.settings_file = SettingsFile(self.task, self)
        self.progress = ProgressBar(self.viewer)
        self.status, self.findings = Note(), Note()

        self.worker = Worker(self)
        self.preview = Preview(self.viewer, self.request, self)
        self.sharing = Sharing(self)
        self._connect()
        heap.freeze()  # before the kernels are compiled, which sets off collections
        self.destroyed.connect(heap.thaw)

    def _connect(self) -> None:
        self.run_button.clicked.connect(self.run)
        self.cancel_button.clicked.connect(self.cancel)
        self.settings_file.save_requested.connect(self.save)
        self.settings_file.changed.connect(self._on_loaded)
        self.settings_file.failed.connect(self._complain)
        self.preview_switch.changed.connect(self._switch_preview)
        self.picker.changed.connect(self._on_subject)
        self.repair.failed.connect(self._complain)
        self.worker.failed.connect(self._complain)
        self.worker.finished.connect(self._on_finished)
        self.preview.updated.connect(self._on_preview)
        self.preview.failed.connect(self._complain)
        self.preview.dismissed.connect(self._end_preview)
        self.progress.docked.connect(self._claim_room)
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
        column.setSpacing(3)
        picker = self.picker
        for row in picker.form.native, self.targets.row, picker.axes_row, picker.note, self.repair:
            column.addWidget(row)
        column.addWidget(basic.native)
        column.addWidget(self.settings_file.unload_button.native)
        column.addLayout(buttons)
        for row in (self.progress, self.status, self.findings, *outcome, self.buttons):
            column.addWidget(row)
        column.addWidget(self.advanced, 1)
        column.addStretch()
        self.setMinimumWidth(LEAST_WIDTH)
        # Otherwise napari adds a stretch of its own, which takes room from Advanced.
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self._on_subject()

    # What a subclass adds

    def _keywords(self, subject: Subject) -> dict[str, object]:
        """The survey's keywords, other than the solver's."""
        raise NotImplementedError

    def _outputs(self, subject: Subject) -> Outputs:
        raise NotImplementedError

    @staticmethod
    def _previewed(result: Result) -> Output:
        raise NotImplementedError

    def _per_file(self, subjects: list[Subject]) -> dict[str, object]:
        """Keywords for a whole file that has these channels, where they differ from a layer's."""
        return {}

    def _finding(self, settings: Settings) -> str:
        """What to say of the settings of a run or a preview."""
        return settings.summary()

    def _added(self, subject: Subject, result: Result, layers: list[Layer]) -> None:
        """Told the layers of each run."""

    # Running

    def request(self, subject: Subject | None = None) -> Request:
        """What Run would do now to a layer, by default to the picked one.

        A control that makes no sense raises an error that names it.
        """
        subject, loaded = subject or self.picker.subject(), self.settings_file.loaded
        keywords = {} if loaded else self._keywords(subject) | values(self.solver)
        own = channel_index(subject.layer)
        if loaded and own is not None and own < len(loaded.channels) > 1:
            loaded = replace(loaded, channels=(loaded.channels[own],))
        threads = self.threads.number()
        return Request(subject, self.task, keywords, self.amount.value, loaded, threads=threads)

    def processing(self) -> Processing:
        """What Apply to a folder would do now."""
        request = replace(self.request(), loaded=self.settings_file.loaded)
        channels = channels_of(request.subject.layer, self.viewer.layers)
        subjects = [subject for subject in self.targets.subjects() if subject.layer in channels]
        per_file = {} if request.loaded else self._per_file(subjects)
        return processing_of(request, channels, self.targets.layers(), per_file)

    def run(self) -> None:
        runs = []
        for request in self.begin("Working…", every=True):
            source, method = request.subject.layer, f"{self._amount_name} {request.amount:g}"
            trace = Trace(source.name, "loaded" if request.loaded else method)
            trace.about.add(source)
            earlier = list(self.results.of(source).values())
            runs.append(Run(request, trace, self._outputs(request.subject), earlier))
        if runs:
            self.progress.traces = [run.trace for run in runs]
            self.worker.start(partial(carry_out, runs), partial(self._add, time.perf_counter()))

    def cancel(self) -> None:
        if self.worker.busy:
            self.status.say("Cancelled.")
            self.worker.cancel()

    def begin(self, message: str, *, every: bool = False) -> list[Request]:
        """The requests for a new job, of the picked layer or `every` target. None if it fails."""
        if self.worker.busy:
            return []
        try:
            subjects = self.targets.subjects() if every else [self.picker.subject()]
            requests = list(map(self.request, subjects))
        except EXPLAINED as error:
            self._complain(explain(error))
            self.finished.emit()
            return []
        self.occupy(message, [subject.layer for subject in subjects])
        return requests

    def occupy(self, message: str, sources: list[Layer]) -> None:
        """Show that the worker is about to start on something that needs these layers."""
        self._sources = sources
        heap.freeze()  # a collection that the worker sets off halts every thread
        self._set_busy(True)
        self.progress.start()
        self.status.say(message)

    @property
    def _amount_name(self) -> str:
        return self.amount.label.lower()

    def _add(self, began: float, finished: list[Done]) -> Steps:
        """napari takes a while over each layer, so they come one by one."""
        self.cancel_button.enabled = False
        splitting = self.comparison.splitting
        self.comparison.split(False)
        self._end_preview()  # any would hide the result
        self._end_other_previews()
        self.status.say(f"Done in {time.perf_counter() - began:.1f} s.")
        if not all(len(done.result.energy) for done in finished):
            self.status.say("The result is computed as you view or save it.")
        for done in finished:
            yield from self._place(done)
        self.findings.say(remarks(finished, self.picker.layer.value, self._finding))
        self.comparison.split(splitting)
        self._claim_room()
        yield

    def _place(self, done: Done) -> Steps:
        request, result = done.run.request, done.result
        subject, source = request.subject, request.subject.layer
        earlier = self.results.of(source).values()
        seeds = request.seeds and request.seeds.layer
        self.results.set_aside(x for x in earlier if self.buttons.keep.value or x.name == seeds)
        code = script(request, self._amount_name, result.settings)
        layers = []
        for output in done.outputs:
            yield
            self._spare_edited(source)
            layers.append((yield from self.results.show(subject, output, code)))
        yield
        self._spare_edited(source)
        self.results.remove_others(source, layers)
        # The contrast slider and the other docks should act on the result, not on its edges.
        self.viewer.layers.selection.active = main = self.result_of(source)
        done.run.trace.about.add(main)
        self._added(subject, result, layers)

    def result_of(self, source: Layer | None) -> Layer | None:
        layers = self.results.of(source)
        return next((layers[role] for role in self.roles if role in layers), None)

    def _spare_edited(self, source: Layer) -> None:
        for layer in self.results.spare_edited(source):
            self.status.say(f"{self.status.text()} Your edits are kept in {layer.name}.".strip())

    def _offer_buttons(self) -> None:
        result = self.result_of(self.picker.layer.value) is not None
        busy = not self.run_button.enabled
        self.buttons.offer(result=result, preview=self.preview_switch.value, busy=busy)

    def _set_busy(self, busy: bool) -> None:
        self.run_button.enabled = self.settings_file.buttons.enabled = not busy
        self.cancel_button.enabled = busy
        self._offer_buttons()

    def _on_finished(self) -> None:
        self.progress.finish()
        self._sources = []
        self._set_busy(False)
        self.finished.emit()

    def _on_removed(self, event: Event) -> None:
        self._offer_buttons()
        if event.value in self._sources:
            self.progress.traces = []  # the viewer may be closing, which is no time to dock a plot
            self.cancel()
            self.status.say("Cancelled, because the layer was deleted.")

    def _on_subject(self) -> None:
        if not self.worker.busy:
            self.status.say()
        self.findings.say()
        self._offer_buttons()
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
        self._offer_buttons()
        if not self.worker.busy:
            self.status.say("Preparing the preview…" * on)
        if not on:
            self.preview.stop()
            return
        self._end_other_previews()
        self.preview.start(self._previewed, self.preview_points, self.preview_margins)

    def _end_preview(self) -> None:
        self.preview_switch.value = False

    _hidden = _end_preview

    def _end_other_previews(self) -> None:
        for other in self._siblings():
            if isinstance(other, Dock):
                other._end_preview()

    def _on_preview(self, settings: Json, complete: bool) -> None:
        self.findings.say(self._finding(parse_settings(settings)))
        if not self.worker.busy:
            self.status.say("" if complete else "The preview covers the middle. Zoom in for all.")

    # Settings files

    def save(self, path: str | Path) -> None:
        """Save the settings that Run would use, in the background."""

        def write(settings: Settings) -> None:
            save_settings(settings.to_json(), path)
            self.status.say(f"Saved {Path(path).name}.")

        def settle(request: Request, stop: Stop) -> Settings:
            return request.settings(request.plan(stop))

        for request in self.begin("Saving…"):
            self.worker.start(partial(settle, request), write)

    def _on_loaded(self, message: str) -> None:
        for controls in self._choosers:
            controls.enabled = self.settings_file.loaded is None
        self.picker.suggest(self.settings_file.loaded)
        self.status.say(message)

    def _close(self) -> None:
        self.progress.traces = []
        self.cancel()
        self.sharing.stop()
        self.comparison.split(False)
        self._end_preview()
