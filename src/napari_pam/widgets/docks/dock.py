"""What the docks share: a picker, a slider, Preview, Run and Cancel, and what follows a run.

The controls become a `Request`. A `Worker` turns that into `Output`s, and these become layers.
"""

import time
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import ClassVar

from magicgui.widgets import Container, Widget
from napari import Viewer
from napari.layers import Layer
from napari.utils.events import Event
from qtpy.QtCore import QEvent, Signal
from qtpy.QtWidgets import QSizePolicy, QWidget

from ... import Result
from ...batch.process import Processing
from ...engine import SPATIAL, Doubt, Json, Settings, Task, parse_settings, save_settings
from .. import docking, versions
from ..controls.actions import Actions
from ..controls.advanced import Advanced, as_shown, solver_form, values
from ..controls.fields import Factor, Note, Numbers, button, check_box
from ..controls.layout import column, form, row
from ..controls.picker import Picker
from ..controls.repair import Repair
from ..controls.settings_file import SettingsFile
from ..controls.targets import Targets
from ..events import soon, stop_listening
from ..layers.channels import channel_index, channels_of, short_names
from ..layers.compare import Comparison
from ..layers.geometry import USER
from ..layers.history import History
from ..layers.outputs import Output, is_result
from ..layers.results import Choices, Results, history_of, kind_of, made
from ..layers.subject import Subject
from ..layers.view import MARGINS
from ..running.folder import narrowed, processing_of
from ..running.preview import Preview, Render, Renderer
from ..running.request import Request
from ..running.run import Done, Outputs, Run, carry_out
from ..running.trace import Trace
from ..running.warmup import warm_up
from ..running.worker import EXPLAINED, Steps, Stop, Worker, explain
from .progress import ProgressBar
from .sharing import Sharing

LEAST_WIDTH = 385  # in which neither the title nor the plot's controls are cut off


class Dock(QWidget):
    """A subclass names its `task`, makes its own controls, and hands them to `_arrange`."""

    task: ClassVar[Task]
    #: Its main result is the layer with the first of these roles that a run has made.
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
        super().__init__()
        self.viewer = viewer = versions.bare(viewer)
        self.amount = amount
        self._sources: Sequence[Layer] = ()  # of the job in hand

        self.status, self.findings = Note(), Note()
        self.picker = Picker(viewer, self)
        self.targets = Targets(viewer, self.picker, self.task.name, self.every_channel, self)
        self.repair = Repair(viewer, self.picker, self.status, self)
        self.results = Results(viewer, self.task.name, self.roles)
        self.comparison = Comparison.of(viewer)
        self.buttons = Actions(self.comparison, self)
        self.solver = solver_form()
        self.threads = Numbers("Threads", "Processor cores to use. The result is the same.", int)
        self.preview_switch = check_box("Preview", "Show the result for the part in view.")
        self.run_button = button("Run", "Add the result, or update the last one.", self.run)
        self.cancel_button = button("Cancel", "Stop, and add nothing.", self.cancel, enabled=False)
        self.settings_file = SettingsFile(self.task, self.status, self)
        self.progress = ProgressBar(viewer)
        self.worker = Worker(self, self.status.complain)
        self.preview = Preview(viewer, self.request, self)
        self.sharing = Sharing(
            self.buttons, self.status, self.targets, self.results, self.start, self.processing
        )

        self.settings_file.save_requested.connect(self.save)
        self.settings_file.changed.connect(self._on_loaded)
        self.preview_switch.changed.connect(self._switch_preview)
        self.picker.changed.connect(self._on_subject)
        self.worker.finished.connect(self._on_finished)
        self.preview.updated.connect(self._on_preview)
        self.preview.failed.connect(self.status.complain)
        self.preview.dismissed.connect(self._end_preview)
        viewer.layers.events.removed.connect(self._on_removed)

    def _arrange(
        self,
        basic: Container,
        advanced: Mapping[str, Container],
        *outcome: QWidget | Widget,
        inputs: Sequence[Widget] = (),
        extras: Sequence[Widget] = (),
    ) -> None:
        """Lay the dock out, with `outcome` under the buttons.

        `basic` and `advanced` choose the settings, and are disabled by loaded ones. `inputs`, which
        go above the buttons, and `extras`, which go under Advanced, stay enabled.
        """
        self._choosers, self._inputs = [basic, *advanced.values(), self.solver], inputs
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

        picker = self.picker
        image = picker.form, self.targets.row, picker.axes_row, picker.note, self.repair
        settings = basic, *inputs, self.settings_file.unload_button
        running = row(self.preview_switch, self.run_button, self.cancel_button, stretch=(1, 1, 1))
        report = self.progress, self.status, self.findings, *outcome, self.buttons
        layout = column(self, *image, *settings, running, *report)
        layout.setContentsMargins(6, 2, 6, 2)
        layout.addWidget(self.advanced, 1)
        layout.addStretch()
        self.setMinimumWidth(LEAST_WIDTH)
        # Otherwise napari adds a stretch of its own, which takes room from Advanced.
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self._on_subject()

    # What a subclass adds

    def _keywords(self, subject: Subject) -> dict[str, object]:
        """The survey's keywords, other than the solver's."""
        raise NotImplementedError

    def _outputs(self, subject: Subject) -> Outputs:
        """The function with which the worker turns a result into the data for layers."""
        return lambda subject, result: [self._previewed(result)]

    def _previewed(self, result: Result) -> Output:
        return Output(self.roles[0], result.image, result.settings)

    def _renderer(self) -> Render:
        return Renderer(self._previewed, self.preview_points, self.preview_margins)

    def _per_file(self, subjects: list[Subject]) -> dict[str, object]:
        """Keywords for a whole file that has these channels, where they differ from a layer's."""
        return {}

    def _finding(self, settings: Settings) -> str:
        """What to say of the settings of a run or a preview."""
        return settings.summary()

    def _added(self, done: Done, layer: Layer) -> None:
        """Called with the main layer of each run."""

    # Running

    def request(self, subject: Subject | None = None) -> Request:
        """What Run would do now to a layer, by default to the picked one.

        A control that makes no sense raises an error that names it.
        """
        subject, loaded = subject or self.picker.subject(), self.settings_file.loaded
        keywords = {} if loaded else self._keywords(subject) | values(self.solver)
        own = channel_index(subject.layer)
        loaded = loaded and narrowed(loaded, [] if own is None else [own])
        loaded = loaded and replace(loaded, channel=None, measuring=None, inside=())
        if loaded and loaded.after and is_result(subject.layer):
            first = loaded.chain[0].task
            raise ValueError(f"The loaded settings begin with {first}: choose the raw layer.")
        threads = self.threads.number()
        return Request(subject, self.task, keywords, self.amount.value, loaded, threads=threads)

    def _history(self, request: Request, subjects: list[Subject]) -> History:
        """That of the result of `request`, for these channels of an image."""
        history = history_of(request.subject, self.viewer.layers)
        stage = request.stage({} if request.loaded else self._per_file(subjects))
        seeded = "Seeds and strokes belong to one image, and cannot serve a folder."
        obstacle = seeded if request.seeds else history.obstacle
        return replace(history, stages=(*history.stages, stage), obstacle=obstacle)

    def processing(self) -> Processing:
        """What Apply to a folder would do now."""
        request, loaded, layers = self.request(), self.settings_file.loaded, self.viewer.layers
        subjects = [x for x in self.targets.subjects() if x.layer in self.targets.channels()]
        sources = [history_of(subject, layers).channel for subject in subjects]
        chosen = [*filter(None, sources)] or [*filter(None, [loaded.channel if loaded else None])]
        numbers = [source.index for source in chosen if source.of != len(chosen)]
        request = replace(request, loaded=loaded and narrowed(loaded, numbers))
        history = self._history(request, subjects)
        history = replace(history, channel=chosen[0] if len(chosen) == 1 else None)
        return processing_of(request, history, numbers)

    def run(self) -> None:
        runs = []
        for request in self._requests(every=True):
            source = request.subject.layer
            trace = Trace(source.name, self._choices(request))
            trace.about.add(source)
            earlier = list(self.results.of(source, kind_of(request.finds)).values())
            history = self._history(request, [request.subject])
            runs.append(Run(request, trace, self._outputs(request.subject), earlier, history))
        if runs:
            self.progress.traces = [run.trace for run in runs]
            work = partial(carry_out, runs, self.amount.label.lower())
            sources = [run.request.subject.layer for run in runs]
            self.start("Working…", work, partial(self._add, time.perf_counter(), runs), sources)

    def cancel(self) -> None:
        if self.worker.busy:
            self.status.say("Cancelled.")
            self.worker.cancel()

    def start(
        self, message: str, work: Callable, deliver: Callable, sources: Sequence[Layer] = ()
    ) -> None:
        """Give the worker a job, unless it has one. Only a job on `sources` can be cancelled."""
        if not self.worker.busy:
            self._sources = sources
            self.worker.start(work, deliver)
            self._set_busy(True)
            self.progress.start()
            self.status.say(message)

    def _requests(self, *, every: bool = False) -> list[Request]:
        """For a new job on the picked layer, or on `every` target. Empty if none can start."""
        if self.worker.busy:
            return []
        try:
            return list(map(self.request, self.targets.subjects())) if every else [self.request()]
        except EXPLAINED as error:
            self.status.complain(explain(error))
            self.finished.emit()
            return []

    def _choices(self, request: Request) -> Choices:
        """All that may set a run apart from another, in the words of the controls."""
        subject, picker = request.subject, self.picker
        choices = {"": self.task.name, "settings": self.settings_file.name}
        choices |= as_shown([*(() if request.loaded else self._choosers), *self._inputs])
        return choices | {
            "plane by": "plane" * subject.each_plane,
            "level": str(subject.level or ""),
            "axes": subject.finest.axes * (subject.finest.axes_origin == USER),
            "voxel size": picker.spacing.value * (subject.finest.size_origin == USER),
        }

    def _add(self, began: float, runs: list[Run], finished: list[Done]) -> Steps:
        """napari takes a while over each layer, so they come one by one."""
        self.cancel_button.enabled = False
        splitting = self.comparison.splitting
        self.comparison.split(False)
        for dock in self, *self._siblings():
            dock._end_preview()  # it would hide the result
        self.status.say(f"Done in {time.perf_counter() - began:.1f} s.")
        if not all(len(done.result.energy) for done in finished):
            self.status.say("The result is computed as you view or save it.")
        for run, done in zip(runs, finished, strict=True):
            yield from self._place(run, done)
        self._remark(finished)
        self.comparison.split(splitting)
        yield

    def _place(self, run: Run, done: Done) -> Steps:
        source, seeds = done.subject.layer, run.request.seeds and run.request.seeds.layer
        self.results.kinds[source] = done.record.kind
        earlier = self.results.of(source).values()
        self.results.set_aside(x for x in earlier if self.buttons.keep.value or x is seeds)
        layers = yield from self._show(done)
        yield
        self._spare_edited(source)
        self.results.remove_others(source, layers)
        # The contrast slider and the other docks should act on the result, not on its edges.
        self.viewer.layers.selection.active = main = self.results.main(source)
        run.trace.about.add(main)
        self._added(done, main)

    def _show(self, done: Done) -> Generator[None, None, list[Layer]]:
        """The user may paint between any two steps, so edits are looked for before each."""
        layers = []
        for output in done.outputs:
            yield
            self._spare_edited(done.subject.layer)
            layers.append((yield from self.results.show(done.subject, output, done.record)))
        self.results.rename(done.subject.layer)
        return layers

    def _spare_edited(self, source: Layer) -> None:
        for layer in self.results.edited(source):
            self.results.set_aside([layer])
            self.status.say(f"{self.status.text()} Your edits are kept in {layer.name}.".strip())

    def _remark(self, finished: list[Done]) -> None:
        """Show every run's notes, and the finding for the picked layer. A doubt is marked red."""
        sources, lines = [done.subject.layer for done in finished], []
        for done, source, name in zip(finished, sources, short_names(sources), strict=True):
            alone, found = len(sources) == 1, ""
            if alone or source is self.picker.layer.value:
                found = self._finding(parse_settings(done.result.settings))
            if said := " ".join([found, *(n for n in done.result.notes if n not in found)]).strip():
                lines.append(said if alone else f"{name}: {said}")
        notes = [note for done in finished for note in done.result.notes]
        self.findings.say(" ".join(lines), error=any(isinstance(note, Doubt) for note in notes))

    def _offer_buttons(self) -> None:
        result = self.results.main(self.picker.layer.value) is not None
        self.buttons.offer(result, self.preview_switch.value, busy=not self.run_button.enabled)

    def _set_busy(self, busy: bool) -> None:
        self.run_button.enabled = self.settings_file.buttons.enabled = not busy
        self.cancel_button.enabled = bool(self._sources)
        self._offer_buttons()

    def _on_finished(self) -> None:
        self.progress.finish()
        self._sources = ()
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
        axes = self.picker.layout().axes
        frame = "".join(a for a in SPATIAL + "S" if a in axes or a in "YX")
        warm_up(self.task, frame, **keywords)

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
        for other in self._siblings():
            other._end_preview()
        self.preview.start(self._renderer())

    def _end_preview(self) -> None:
        self.preview_switch.value = False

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

        for request in self._requests():
            try:
                self.start("Saving…", self._settling(request), write, [request.subject.layer])
            except EXPLAINED as error:
                self.status.complain(explain(error))
                self.finished.emit()

    def _settling(self, request: Request) -> Callable[[Stop], Settings]:
        """The work that finds the settings of the whole chain from the raw image."""
        history = history_of(request.subject, self.viewer.layers)
        return lambda stop: history.chained(request.settle(stop))

    def _on_loaded(self) -> None:
        for controls in self._choosers:
            controls.enabled = self.settings_file.loaded is None
        loaded, picked = self.settings_file.loaded, self.picker.layer.value
        if loaded and picked is not None and (loaded.after or loaded.channel):
            raw = record.history.raw() if loaded.after and (record := made(picked)) else picked
            wanted = loaded.channel.index if loaded.channel else channel_index(picked)
            channels = channels_of(raw, self.viewer.layers) if raw in self.viewer.layers else []
            own = (x for x in channels if channel_index(x) == wanted)
            self.picker.layer.value = next(own, raw if channels else picked)
        self.picker.suggest(loaded)

    # In napari's window

    def event(self, event: QEvent | None) -> bool:
        kind = None if event is None else event.type()
        if kind == QEvent.Type.ParentChange and self.parent() is None:
            self._close()  # this is the only sign that napari has closed the dock
        elif kind == QEvent.Type.ParentChange:
            soon(self, self._join_siblings)
        elif kind == QEvent.Type.Hide:
            soon(self, self._check_hidden)  # moving a dock hides it for a moment
        return super().event(event)

    def _check_hidden(self) -> None:
        if not self.isVisible():
            self._end_preview()

    def _siblings(self) -> list["Dock"]:
        widgets = self.viewer.window.dock_widgets.values()
        return [widget for widget in widgets if isinstance(widget, Dock) and widget is not self]

    def _join_siblings(self) -> None:
        for other in self._siblings():
            docking.share_tabs(other, self)
            soon(self, partial(docking.fit_screen, self))

    def _close(self) -> None:
        self.progress.traces = []
        self.cancel()
        self.sharing.stop()
        self.comparison.split(False)
        self._end_preview()
        stop_listening(self.viewer, self)
