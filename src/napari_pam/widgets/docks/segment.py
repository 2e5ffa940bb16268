"""The Mumford-Shah segmentation dock."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast
from weakref import WeakKeyDictionary

import numpy as np
from magicgui.widgets import CheckBox, Container, Label
from napari import Viewer
from napari.layers import Image, Labels, Layer, Tracks
from napari.utils.events import Event
from qtpy.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from ... import MumfordShah, Result
from ...engine import TASKS, Table
from ..controls.advanced import Presets, all_or_none, data_range_field
from ..controls.fields import AUTOMATIC, Factor, Numbers, choice, form, wrapped
from ..controls.seeds import SeedPicker
from ..docking import soon
from ..layers.channels import other_channels
from ..layers.lines import LineOutput
from ..layers.numbering import label_outputs, track_rows
from ..layers.outputs import EdgeOutput, LabelOutput, Output
from ..layers.results import made, notice_edits, source_of
from ..layers.subject import Subject
from ..layers.tally import tally_of
from ..running.request import Request
from ..running.run import Outputs
from ..running.worker import Steps, Stop, Worker
from .dock import Dock
from .measurements import Measurements

#: What has a polarity and a typical size.
SIZED = ("objects", "cells")
PRESETS = {
    "paper: grey picture (Man)": {"alpha": "5000", "lam": "0.1", "epsilon": "0.02"},
    "paper: colour picture (Tulips)": {"alpha": "3000", "lam": "0.1", "epsilon": "0.02"},
}


def _edges(result: Result) -> Output:
    return EdgeOutput("edges", result.edge_field, result.settings)


def _preview(result: Result) -> Output:
    if result.labels is None:
        return _edges(result)
    return LabelOutput("labels", np.ascontiguousarray(result.labels), result.settings)


def _outputs(channels: list[Image], subject: Subject, result: Result) -> list[Output]:
    outputs = [
        Output("smooth", result.image, result.settings, visible=False),
        replace(_edges(result), visible=False),
        LineOutput.of(result),
    ]
    return outputs if result.labels is None else outputs + label_outputs(subject, channels, result)


class _Adjustable(NamedTuple):
    """The last run, for as long as its labels can be merged and split."""

    subject: Subject
    result: Result
    layer: Labels


class SegmentDock(Dock):
    task, preview_points = TASKS["segment"], 3 << 19
    roles = ("labels", "edges")
    _previewed = staticmethod(_preview)

    def __init__(self, napari_viewer: Viewer) -> None:
        detail = Factor("Detail", "More detail keeps fainter edges, and gives more labels.")
        super().__init__(napari_viewer, detail)
        self._last: _Adjustable | None = None
        self._tracks: WeakKeyDictionary[Layer, Tracks] = WeakKeyDictionary()  # of labels
        self.labels = choice(
            "Find",
            [
                ("separate objects", "objects"),
                ("outlined cells", "cells"),
                ("regions", "regions"),
                ("edges only", None),
            ],
            "Separate objects, such as nuclei, lie on a background. Outlined cells have walls or a "
            "stained membrane. Regions are areas that look alike, and their number is no count of "
            "cells.",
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
        self.link = CheckBox(
            text="Follow through time",
            label="",
            tooltip=wrapped("Keep each object's number from frame to frame, and add its track."),
        )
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
        self.measurements = Measurements(self.viewer)
        outcome = QWidget()
        outcome.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        column = QVBoxLayout(outcome)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(3)
        column.addWidget(self._merging.native)
        column.addWidget(self.measurements, 1)
        self._arrange(
            self._basic_form(),
            {
                "Labels": form(self.polarity, self.diameter),
                "Model": form(self.presets.box, *model),
            },
            outcome,
        )
        # Loaded settings hold no seeds, and so must not disable their control.
        layout = cast(QVBoxLayout, self.layout())
        layout.insertWidget(
            layout.indexOf(self.settings_file.unload_button.native), self.seeds.form.native
        )

        self.merger = Worker(self)
        self.merger.failed.connect(self._complain)
        self.merge.changed.connect(self._relabel)
        self.labels.changed.connect(self._offer_what_applies)
        for control in self.labels, self.min_size, self.seeds:
            control.changed.connect(self._refresh)
        self.measurements.failed.connect(self._complain)
        self.measurements.edited.connect(self._redraw_tracks)
        self.measurements.exported.connect(
            lambda path: self.status.say(f"Saved {Path(path).name}.")
        )
        self.advanced.toggled.connect(self.measurements.table.setHidden)  # there is room for one
        self._offer_what_applies()

    def _basic_form(self) -> Container:
        """The smallest size stands beside what is to be found."""
        before, after = Label(value="≥"), Label(value="px")
        wanted = Container(
            widgets=[self.labels, before, self.min_size, after],
            layout="horizontal",
            labels=False,
            label=self.labels.label,
        )
        wanted.margins = (0, 0, 0, 0)
        wanted.native.layout().setSpacing(4)
        basic = form(wanted, self.amount, self.link)
        for word in before.native, after.native:  # `form` has made them as wide as its own labels
            word.setFixedWidth(word.fontMetrics().horizontalAdvance(word.text()) + 12)
        return basic

    def request(self, subject: Subject | None = None) -> Request:
        request = super().request(subject)
        if request.loaded.makes_labels if request.loaded else self.labels.value:
            request = replace(request, seeds=self.seeds.seeds(request.subject))
        if self._last is None or self._last.subject.layer is not request.subject.layer:
            return request
        return replace(request, merge=self.merge.value)

    def _keywords(self, subject: Subject) -> dict[str, object]:
        parameters, sized = all_or_none(*self.parameters), self.labels.value in SIZED
        return {
            "labels": self.labels.value,
            "polarity": self.polarity.value if sized else "auto",
            "diameter": self.diameter.number() if sized else None,
            "min_size": self.min_size.number() if self.labels.value else None,
            "link": self.link.value and self._can_link() and "T" in subject.geometry.axes,
            "model": MumfordShah(*parameters) if parameters else None,
            "data_range": self.data_range.number(),
        }

    def _outputs(self, subject: Subject) -> Outputs:
        return partial(_outputs, other_channels(subject.layer, self.viewer.layers))

    def _can_link(self) -> bool:
        return self.labels.value is not None and "T" in self.picker.axes.value.upper()

    def _on_subject(self) -> None:
        super()._on_subject()
        self.link.visible = self._can_link()
        source, shown = self.picker.layer.value, self.measurements.layer
        self._merging.visible = self._last is not None and self._last.subject.layer is source
        if shown is None or source_of(shown) is not source:
            self._measure(source)

    def _measure(self, source: Layer | None) -> None:
        labels = self.results.of(source).get("labels")
        if labels is not self.measurements.layer or labels is not None:
            self.measurements.follow(labels)

    def _offer_what_applies(self) -> None:
        self.polarity.enabled = self.diameter.enabled = self.labels.value in SIZED
        self.min_size.enabled = self.labels.value is not None
        self.link.visible = self._can_link()
        self._keep(None)
        if self.labels.value in SIZED:
            self._warm_up(labels=self.labels.value)

    def _added(self, subject: Subject, result: Result, layers: list[Layer]) -> None:
        layer = layers[-1]
        if isinstance(layers[-2], Tracks):
            self._tracks[layer] = layers[-2]
        self._measure(self.picker.layer.value)
        if subject.layer is not self.picker.layer.value:
            return
        if not isinstance(layer, Labels) or not isinstance(result.labels, np.ndarray):
            self._keep(None)
            return
        with self.merge.changed.blocked():
            self.merge.value = result.settings["labels"]["merge"]
        # The arrays belong to their layers, and must go when those are deleted.
        bare = replace(result, image=np.empty(0), edge_field=np.empty(0), labels=None)
        self._keep(_Adjustable(subject, bare, layer))

    def _redraw_tracks(self, layer: Labels, table: Table) -> None:
        tracks, tally = self._tracks.get(layer), tally_of(layer)
        if (
            tracks is not None
            and tracks in self.viewer.layers
            and tally
            and (rows := track_rows(table, tally)) is not None
        ):
            tracks.data = rows

    def _keep(self, last: _Adjustable | None) -> None:
        self.merger.cancel()
        self._last = last
        self._merging.visible = last is not None

    def _on_loaded(self, message: str) -> None:
        self._keep(None)  # or the slider would overrule the loaded settings
        super()._on_loaded(message)

    def _on_removed(self, event: Event) -> None:
        super()._on_removed(event)
        if self._last is not None and event.value in (self._last.layer, self._last.subject.layer):
            self._keep(None)

    def _close(self) -> None:
        super()._close()
        self.measurements.stop()
        self._keep(None)

    def _select_labels(self) -> None:
        if self._last is not None:
            self.viewer.layers.selection.active = self._last.layer

    def _relabel(self, merge: float) -> None:
        if self._last is None:
            return
        subject, result, layer = self._last

        channels = other_channels(subject.layer, self.viewer.layers)

        def cut(stop: Stop) -> list[Output]:
            outputs = label_outputs(subject, channels, result.relabel(merge))
            notice_edits([layer])
            return outputs

        def show(outputs: list[Output]) -> Steps:
            code, layers = record.script if (record := made(layer)) else "", []
            self.status.say()
            for output in outputs:
                self._spare_edited(subject.layer)
                layers.append((yield from self.results.show(subject, output, code)))
            if isinstance(layers[0], Tracks):
                self._tracks[layers[-1]] = layers[0]
            self._last = _Adjustable(subject, result, layers[-1])
            self._measure(subject.layer)
            if layers[-1] is not layer:
                soon(self, self._select_labels)

        self.merger.start(cut, show)
        self._refresh()
