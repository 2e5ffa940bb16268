"""The Mumford-Shah segmentation dock."""

import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from magicgui.widgets import Container, Label
from napari import Viewer
from napari.layers import Image, Labels, Layer
from napari.utils.events import Event

from ... import MumfordShah, Network, Result
from ...batch.process import Processing
from ...engine import SIZED, SPOTS, STROKES, TASKS, Measuring, Settings, analysis_of
from ..controls.advanced import Presets, all_or_none, data_range_field
from ..controls.classes import ClassPicker, strokes_layer
from ..controls.fields import AUTOMATIC, Factor, Numbers, check_box, choice
from ..controls.layout import form
from ..controls.seeds import SeedPicker
from ..controls.window import WindowSwitch
from ..events import Listener, soon
from ..layers.family import children_of, held, is_measurable, settings_of
from ..layers.lines import LineOutput
from ..layers.numbering import Tabling, label_outputs
from ..layers.outputs import EdgeOutput, LabelOutput, Output
from ..layers.results import Choices, history_of, kind_of, made, notice_edits, source_of
from ..layers.subject import Subject
from ..layers.tally import tally_of
from ..running.brush import BrushRenderer
from ..running.folder import head_of_family, repetition_of
from ..running.preview import Render
from ..running.request import Request
from ..running.run import Done, Outputs
from ..running.worker import EXPLAINED, Steps, Stop, Worker, explain
from .dock import Dock
from .measurements import Measurements
from .teacher import TAUGHT, Teacher

PRESETS = {
    "paper: grey picture (Man)": {"alpha": "5000", "lam": "0.1", "epsilon": "0.02"},
    "paper: colour picture (Tulips)": {"alpha": "3000", "lam": "0.1", "epsilon": "0.02"},
}


def _outputs(tabling: Tabling, fields: bool, subject: Subject, result: Result) -> list[Output]:
    """`fields` adds the smooth image and the lines. Spots owe nothing to the edge field."""
    method, outputs = (result.settings["labels"] or {}).get("method"), []
    if method == SPOTS:
        return label_outputs(subject, tabling, result)
    if fields:
        outputs.append(Output("smooth", result.image, result.settings, visible=False))
    outputs.append(EdgeOutput("edges", result.edge_field, result.settings, visible=False))
    if (fields or method is None) and method != STROKES:  # whose s has every faint edge
        outputs.append(LineOutput.of(result))
    return outputs + (label_outputs(subject, tabling, result) if method else [])


class SegmentDock(Dock):
    task, preview_points = TASKS["segment"], 3 << 19
    roles = ("labels", SPOTS, "edges")

    def __init__(self, napari_viewer: Viewer) -> None:
        detail = Factor("Detail", "More detail keeps fainter edges, and gives more labels.")
        super().__init__(napari_viewer, detail)
        #: The last run and its labels, for as long as they can be merged and split.
        self._last: tuple[Done, Layer] | None = None
        self._was_painting, self._brush = False, Listener(self._on_paint)
        self._painted: weakref.ref[Layer] | None = None  # the image that the strokes are for
        self.labels = choice(
            "Find",
            [
                ("separate objects", "objects"),
                ("outlined cells", "cells"),
                ("spots", SPOTS),
                ("regions", "regions"),
                ("what I paint", STROKES),
                ("edges only", None),
            ],
            "Separate objects, such as nuclei, lie on a background. Outlined cells have walls or a "
            "stained membrane. Spots are puncta, foci or FISH signals. Regions are areas that look "
            "alike, and their number is no count of cells. Paint to get one structure, such as "
            "a lesion.",
        )
        self.min_size = Numbers(
            "Smallest",
            "The fewest pixels or voxels in a label. Automatic leaves out specks: those under 16, "
            "or under 6 % of a typical object or cell.",
            int,
        )
        self.min_size.native.setPlaceholderText("auto")
        self.min_size.max_width = 48
        self.seeds = SeedPicker(self.viewer, self)
        self.classes = ClassPicker(self.viewer, self)
        self.classes.form.hide()
        self.link = check_box(
            "Follow through time", "Keep each object's number, and add its track.", label=""
        )
        self.window_switch = WindowSwitch(self.viewer, self._windowed_layers, self)
        self.network = choice(
            "Method",
            [("learned outlines", "auto"), ("as I taught it", TAUGHT), ("classical", None)],
            "The classical rules suit cultured nuclei, and do not use the edge field.",
        )
        self.teacher = Teacher(self)
        self.polarity = choice(
            "Objects are",
            [(AUTOMATIC, "auto"), ("bright", "bright"), ("dark", "dark")],
            "Whether objects, or the walls of cells, are brighter or darker than what is around.",
        )
        self.diameter = Numbers("Diameter", "Of a typical object or cell, in pixels.")
        self.merge = Factor(
            "Split / merge",
            "Left splits the labels of the last run, and right merges them. If you have "
            "edited them, they are kept, and this makes a new layer.",
            reach=10,
        )
        self.parameters = (
            Numbers("Flatness α", "Larger values make the regions flatter.", name="alpha"),
            Numbers("Edge cost λ", "Larger values allow fewer edges.", name="lam"),
            Numbers("Edge width ε", "Larger values give wider, cheaper edges.", name="epsilon"),
        )
        self.data_range = data_range_field()
        model = [*self.parameters, self.data_range]
        self.presets = Presets(PRESETS, [model, self.solver])
        self._merging = form(self.merge)
        self._merging.hide()
        self.fields = check_box(
            "Add the smooth image and its lines as layers", "To see what the labels follow."
        )
        self.measurements = Measurements(self.viewer, self.status, self.picker.layer.get_value)
        self._arrange(
            self._basic_form(),
            {
                "Labels": form(self.network, self.polarity, self.diameter),
                "Teaching": self.teacher.buttons,
                "Model": form(self.presets.box, *model),
            },
            self._merging,
            self.teacher.verdict,
            self.teacher.row,
            self.measurements,
            inputs=[self.seeds.form, self.classes.form],
            extras=[self.fields, form(self.measurements.background)],
        )

        self.merger = Worker(self, self.status.complain)
        self.merge.changed.connect(self._relabel)
        self.labels.changed.connect(self._offer_what_applies)
        self.labels.changed.connect(self._switch_painting)
        self.seeds.changed.connect(self._on_strokes)
        self.teacher.changed.connect(self._on_taught)
        for control in self.labels, self.min_size, self.seeds, self.window_switch:
            control.changed.connect(self._refresh)
        self.targets.changed.connect(self.window_switch.update)
        self.window_switch.update()
        self.advanced.toggled.connect(self.measurements.fold)  # there is room for one
        self._offer_what_applies()

    def _basic_form(self) -> Container:
        """The smallest size stands beside what is to be found."""
        before, after = Label(value="≥"), Label(value="px")
        beside = self.labels, before, self.min_size, after
        wanted = form(*beside, layout="horizontal", labels=False, label=self.labels.label)
        basic = form(wanted, self.amount, self.window_switch.box, self.link)
        for word in before.native, after.native:  # `form` has made them as wide as its own labels
            word.setFixedWidth(word.fontMetrics().horizontalAdvance(word.text()) + 12)
        return basic

    def request(self, subject: Subject | None = None) -> Request:
        request = super().request(subject)
        if request.finds not in (None, SPOTS):
            request = replace(request, seeds=self.seeds.seeds(request.subject))
        return replace(
            request, merge=self.merge.value if self._can_merge(request.subject.layer) else None
        )

    def _can_merge(self, source: Layer | None) -> bool:
        return self._last is not None and self._last[0].subject.layer is source

    def _keywords(self, subject: Subject) -> dict[str, object]:
        common = {"labels": self.labels.value, "window": self.window_switch.of(subject.layer)}
        if self.labels.value == STROKES:
            return common
        parameters, sized = all_or_none(*self.parameters), self.labels.value in (*SIZED, SPOTS)
        network = self.network.value if self.labels.value in SIZED else "auto"
        return common | {
            "network": self.teacher.taught() if network == TAUGHT else network,
            "polarity": self.polarity.value if sized else "auto",
            "diameter": self.diameter.number() if sized else None,
            "min_size": self.min_size.number() if self.labels.value not in (None, SPOTS) else None,
            "link": self.link.value and self._can_link() and "T" in subject.geometry.axes,
            "model": MumfordShah(*parameters) if parameters else None,
            "data_range": self.data_range.number(),
        }

    def _per_file(self, subjects: list[Subject]) -> dict[str, object]:
        return {"window": [self.window_switch.of(subject.layer) for subject in subjects]}

    def _windowed_layers(self) -> list[Image]:
        """Loaded settings have their own window."""
        return [] if self.settings_file.loaded else self.targets.layers()

    def _choices(self, request: Request) -> Choices:
        choices, window = super()._choices(request), request.keywords.get("window")
        choices.pop(self.window_switch.box.text.lower(), None)
        span = "{:g} to {:g}".format(*window) if isinstance(window, tuple) else ""
        if isinstance(network := request.keywords.get("network"), Network):
            choices["method"] = network.name
        return choices | {"window": span, "merge": f"{request.merge or 1:g}"}

    def _outputs(self, subject: Subject) -> Outputs:
        tabling = self._tabling(subject, self.request(subject).finds)
        return partial(_outputs, tabling, self.fields.value)

    def _tabling(self, subject: Subject, method: str | None) -> Tabling:
        """New labels take over the table's options and the family of the last ones."""
        layers, loaded = self.viewer.layers, self.settings_file.loaded
        raw = history_of(subject, layers).intensities(subject, layers)
        last = self.results.main(subject.layer, kind_of(method))
        tally, record = tally_of(last), made(last)
        measuring = tally.measuring if tally else Measuring()
        if loaded and not (record and record.choices["settings"] == self.settings_file.name):
            measuring = loaded.measuring or Measuring()
        inside = {name: held(child) for name, child in children_of(last, layers).items()}
        return Tabling(raw, measuring, tally.within if tally else None, inside)

    def _family(self, request: Request) -> Layer | None:
        """Labels that are counted in one another are repeated together, as they were run."""
        last = self.results.main(request.subject.layer)
        return head_of_family(last, self.viewer.layers)

    def processing(self) -> Processing:
        request, loaded, processing = (
            self.request(),
            self.settings_file.loaded,
            super().processing(),
        )
        if (head := self._family(request)) and not (loaded and loaded.inside):
            analysis = repetition_of(head, self.viewer.layers)
            channels = (analysis.channel.index,) if analysis.channel else None
            return replace(
                processing, analysis=analysis, channels=channels, settings=None, each_plane=False
            )
        if not request.finds:
            return processing
        measuring = self._tabling(request.subject, request.finds).measuring
        inside = analysis_of(loaded).inside if loaded else ()
        return replace(
            processing, analysis=replace(processing.analysis, measuring=measuring, inside=inside)
        )

    def _settling(self, request: Request) -> Callable[[Stop], Settings]:
        if head := self._family(request):
            whole = settings_of(head, self.viewer.layers)
            return lambda stop: whole
        chain, loaded = super()._settling(request), self.settings_file.loaded
        if not request.finds:
            return chain
        measuring = self._tabling(request.subject, request.finds).measuring or None
        inside = loaded.inside if loaded else ()
        return lambda stop: replace(chain(stop), measuring=measuring, inside=inside)

    def _previewed(self, result: Result) -> Output:
        if result.labels is None:
            return EdgeOutput("edges", result.edge_field, result.settings)
        return LabelOutput("labels", np.ascontiguousarray(result.labels), result.settings)

    def _can_link(self) -> bool:
        return self.labels.value not in (None, STROKES) and "T" in self.picker.axes.value.upper()

    @property
    def _painting(self) -> bool:
        loaded = self.settings_file.loaded
        return loaded.painted if loaded else self.labels.value == STROKES

    def _renderer(self) -> Render:
        return BrushRenderer() if self._painting else super()._renderer()

    def _switch_painting(self) -> None:
        """Strokes take the place of seeds, but neither may pass for the other."""
        if self._painting == self._was_painting:
            return
        self._end_preview()
        self._was_painting = self.classes.form.visible = self._painting
        self.seeds.layer.label = "Strokes" if self._painting else "Grow from"
        self.seeds.layer.value = self._painted = None
        self._take_up_brush()

    def _take_up_brush(self) -> None:
        """On the picked image's strokes layer, when painting begins or another image is picked."""
        source = self.picker.layer.value
        if not self._painting or source is (self._painted and self._painted()):
            return
        try:
            subject = self.picker.subject()
        except EXPLAINED as error:
            self.status.complain(explain(error))
            return
        self._painted = weakref.ref(source)
        self.seeds.layer.value = strokes_layer(self.viewer, subject)
        self.classes.paint(1)
        self.preview_switch.value = True
        self._warm_up(labels=STROKES)

    def _on_strokes(self) -> None:
        layer = self.seeds.layer.value
        self.classes.follow(layer if self._painting and isinstance(layer, Labels) else None)
        self._brush.follow(self.classes.layer, ["paint"])

    def _on_paint(self) -> None:
        """Painting after a run brings the preview back, in the place of that run's labels."""
        if not self.preview_switch.value:
            if (labels := self.results.main(self.picker.layer.value)) is not None:
                labels.visible = False
            self.preview_switch.value = True

    def _on_subject(self) -> None:
        super()._on_subject()
        self.link.visible = self._can_link()
        source, shown = self.picker.layer.value, self.measurements.layer
        self._merging.visible = self._can_merge(source)
        if self._painting:
            soon(self, self._take_up_brush)  # not while napari is adding or removing a layer
        if shown is not None and not made(shown) and self.results.main(source) is None:
            self.measurements.follow(shown)  # which is measured in the picked image
        elif shown is None or source_of(shown) is not source:
            self._measure(source)

    def _measure(self, source: Layer | None) -> None:
        main = self.results.main(source)
        self.measurements.follow(main if is_measurable(main) else None)
        self.teacher.offer()

    def _on_taught(self) -> None:
        network = self.teacher.network
        self.network.value = TAUGHT if network else "auto"
        if network:
            self.labels.value = network.teaching.labels
        self._keep(None)
        self._refresh()

    def _offer_what_applies(self) -> None:
        self.network.enabled = self.labels.value in SIZED
        self.polarity.enabled = self.diameter.enabled = self.labels.value in (*SIZED, SPOTS)
        self.min_size.enabled = self.labels.value not in (None, STROKES, SPOTS)
        self.seeds.form.visible = self.labels.value != SPOTS or self._painting
        self.link.visible = self._can_link()
        self._keep(None)
        if self.labels.value in SIZED:
            self._warm_up(labels=self.labels.value)

    def _added(self, done: Done, layer: Layer) -> None:
        result, layer.visible = done.result, layer.visible or self._painting
        self._measure(self.picker.layer.value)
        if (loaded := self.settings_file.loaded) and loaded.inside:
            self.status.say(f"{self.status.text()} Only a folder run counts within these labels.")
        if done.subject.layer is not self.picker.layer.value:
            return
        if not isinstance(result.labels, np.ndarray) or self._painting:
            self._keep(None)
            return
        with self.merge.changed.blocked():
            self.merge.value = result.settings["labels"]["merge"]
        # The arrays belong to their layers, and must go when those are deleted.
        bare = replace(result, image=np.empty(0), edge_field=np.empty(0), labels=None)
        self._keep((done._replace(result=bare, outputs=[]), layer))

    def _keep(self, last: tuple[Done, Layer] | None) -> None:
        self.merger.cancel()
        self._last = last
        self._merging.visible = last is not None

    def _on_loaded(self) -> None:
        self._keep(None)  # or the slider would overrule the loaded settings
        super()._on_loaded()
        self.window_switch.update()
        self._switch_painting()

    def _on_removed(self, event: Event) -> None:
        super()._on_removed(event)
        self.teacher.offer()
        if self._last is not None and (
            event.value is self._last[1] or self._can_merge(event.value)
        ):
            self._keep(None)

    def _close(self) -> None:
        super()._close()
        self.measurements.stop()
        self._brush.listen()
        self._keep(None)

    def _relabel(self, merge: float) -> None:
        if self._last is None:
            return
        last, layer = self._last
        subject, history = last.subject, last.record.history
        tabling = self._tabling(subject, last.result.settings["labels"]["method"])
        *earlier, stage = history.stages
        stages = *earlier, stage._replace(call=partial(stage.call, merge=merge))
        record = replace(
            last.record,
            choices=last.record.choices | {"merge": f"{merge:g}"},
            history=replace(history, stages=stages),
        )

        def cut(stop: Stop) -> Done:
            result = last.result.relabel(merge)
            outputs = label_outputs(subject, tabling, history.recorded(result))
            notice_edits([layer])
            return last._replace(result=result, outputs=outputs, record=record)

        def show(done: Done) -> Steps:
            self.status.say()
            *_, labels = yield from self._show(done)
            self._last = last, labels
            self._measure(subject.layer)
            self._remark([done])
            if labels is not layer:
                self.viewer.layers.selection.active = labels

        self.merger.start(cut, show)
        self._refresh()
