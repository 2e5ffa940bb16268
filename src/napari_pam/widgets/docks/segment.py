"""The Mumford-Shah segmentation dock."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from napari import Viewer
from napari.layers import Labels, Layer
from napari.utils.events import Event

from ... import MumfordShah, Result
from ...engine import TASKS, parse_settings
from ..controls.advanced import Presets, all_or_none, data_range_field
from ..controls.fields import AUTOMATIC, Factor, Numbers, choice, form
from ..layers.numbering import label_output
from ..layers.outputs import EdgeOutput, LabelOutput, Output
from ..layers.subject import Subject
from ..running.request import Request
from ..running.worker import Worker
from .dock import Dock, Outputs

PRESETS = {
    "paper: grey picture (Man)": {"alpha": "5000", "lam": "0.1", "epsilon": "0.02"},
    "paper: colour picture (Tulips)": {"alpha": "3000", "lam": "0.1", "epsilon": "0.02"},
}


def _edges(result: Result) -> Output:
    return EdgeOutput("edges", result.edge_field, result.settings)


def _preview(result: Result) -> Output:
    if result.labels is None:
        return _edges(result)
    return LabelOutput("labels", result.labels, result.settings)


def _outputs(subject: Subject, result: Result) -> list[Output]:
    outputs = [Output("smooth", result.image, result.settings), _edges(result)]
    return outputs if result.labels is None else [*outputs, label_output(subject, result)]


class _Adjustable(NamedTuple):
    """The last run, for as long as its labels can be merged and split."""

    subject: Subject
    result: Result
    layer: Labels


class SegmentDock(Dock):
    task, preview_points = TASKS["segment"], 3 << 19
    _previewed = staticmethod(_preview)

    def __init__(self, napari_viewer: Viewer) -> None:
        detail = Factor("Detail", "More detail keeps fainter edges, and gives more regions.")
        super().__init__(napari_viewer, detail)
        self._last: _Adjustable | None = None
        self.labels = choice(
            "Labels",
            [("regions", "regions"), ("objects", "objects"), ("none", None)],
            "Regions fill the whole image. Objects, such as nuclei, lie on a background. None "
            "gives only the smooth image and its edges.",
        )
        self.polarity = choice(
            "Objects are",
            [(AUTOMATIC, "auto"), ("bright", "bright"), ("dark", "dark")],
            "Whether objects are brighter or darker than their background.",
        )
        self.min_size = Numbers("Min. size", "The fewest pixels or voxels in a label.", int)
        self.merge = Factor(
            "Split / merge",
            "Left splits the labels of the last run, and right merges them. This replaces "
            "anything that you have painted on them.",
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
        self._arrange(
            form(detail, self.labels),
            {
                "Labels": form(self.polarity, self.min_size),
                "Model": form(self.presets.box, *model),
            },
            self._merging.native,
        )

        self.merger = Worker(self)
        self.merger.failed.connect(self._complain)
        self.merge.changed.connect(self._relabel)
        self.labels.changed.connect(self._offer_what_applies)
        self._offer_what_applies()

    def request(self) -> Request:
        request = super().request()
        if self._last is None or self._last.subject.layer is not request.subject.layer:
            return request
        return replace(request, merge=self.merge.value)

    def _keywords(self) -> dict[str, object]:
        parameters = all_or_none(*self.parameters)
        return {
            "labels": self.labels.value,
            "polarity": self.polarity.value if self.labels.value == "objects" else "auto",
            "min_size": self.min_size.number() if self.labels.value else None,
            "model": MumfordShah(*parameters) if parameters else None,
            "data_range": self.data_range.number(),
        }

    def _outputs(self) -> Outputs:
        return _outputs

    def _offer_what_applies(self) -> None:
        self.polarity.enabled = self.labels.value == "objects"
        self.min_size.enabled = self.labels.value is not None
        self._keep(None)
        if self.labels.value == "objects":
            self._warm_up(labels="objects")

    def _added(self, subject: Subject, result: Result, layers: list[Layer]) -> None:
        layer = layers[-1]
        if not isinstance(layer, Labels) or not isinstance(result.labels, np.ndarray):
            self._keep(None)
            return
        with self.merge.changed.blocked():
            self.merge.value = parse_settings(result.settings).recipe().merge
        # The arrays belong to their layers, and must go when those are deleted.
        bare = replace(result, image=np.empty(0), edge_field=np.empty(0), labels=None)
        self._keep(_Adjustable(subject, bare, layer))
        self.status.say(f"{self.status.text()} {_count(layer)}")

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
        self._keep(None)

    def _relabel(self, merge: float) -> None:
        if self._last is None:
            return
        subject, result, layer = self._last

        def show(output: LabelOutput) -> None:
            layer.data = output.placed(subject)[0]
            layer.features = output.features
            layer.metadata["settings"] = output.settings
            self.status.say(_count(layer))

        self.merger.start(lambda stop: label_output(subject, result.relabel(merge)), show)
        self._refresh()


def _count(layer: Labels) -> str:
    count = len(layer.features)
    return f"{count:,} label{'s' * (count != 1)}."
