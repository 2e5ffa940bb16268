"""The named classes that the user paints with."""

import numpy as np
from napari import Viewer
from napari.layers import Labels
from qtpy.QtCore import QObject
from qtpy.QtWidgets import QComboBox

from ...engine import STROKES, grey_layout
from .. import versions
from ..events import Listener
from ..layers.outputs import LabelOutput, result_name
from ..layers.subject import Subject
from .fields import button, choice
from .layout import form

#: The classes of a new layer, from label 1. The second is not coloured in the result.
FIRST_NAMES = "inside", "outside"


def strokes_layer(viewer: Viewer, subject: Subject) -> Labels:
    """The subject's layer of strokes. An empty one is added if there is none."""
    name = result_name(subject.layer, STROKES)
    if name in viewer.layers and isinstance(viewer.layers[name], Labels):
        return viewer.layers[name]
    blank = np.zeros(grey_layout(subject.stack().layout).shape, np.uint8)
    layer = LabelOutput(STROKES, blank, {}).layer(subject)
    del layer.metadata["settings"]  # no run has made it
    layer.opacity, layer.brush_size = 1.0, max(min(blank.shape[-2:]) // 100, 2)
    return viewer.add_layer(layer)


def names_of(layer: Labels) -> dict[int, str]:
    """They are kept in the layer's features, where napari shows them under the pointer."""
    features = layer.features
    named = zip(features.get("index", []), features.get("class", []), strict=False)
    return dict(enumerate(FIRST_NAMES, 1)) | dict(named)


class ClassPicker(QObject):
    """Picking a class takes up the brush on the strokes layer. Typing renames it."""

    def __init__(self, viewer: Viewer, parent: QObject) -> None:
        QObject.__init__(self, parent)
        self._viewer = viewer
        self.layer: Labels | None = None
        self.box = choice(
            "Paint",
            [],
            "Paint a line or two inside what you want, and around it as the outside. Then add "
            "strokes where the result is wrong. Type here to rename a class.",
        )
        self.box.native.setEditable(True)
        self.box.native.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.box.native.activated.connect(lambda _: self.paint(self.box.value))
        self.box.native.lineEdit().editingFinished.connect(self._rename)
        self.add_button = button("Add class", "For a further structure.", self.add)
        row = form(self.box, self.add_button, layout="horizontal", labels=False, label="Paint")
        self.form = form(row)
        self._selection = Listener(self._list)

    def follow(self, layer: Labels | None) -> None:
        if layer is not self.layer:
            self.layer = layer
            self._selection.follow(layer, ["selected_label"])
            self._list()
        self.form.enabled = layer is not None

    def paint(self, label: int) -> None:
        if self.layer is not None:
            versions.unbox_brush(self._viewer)
            self._viewer.layers.selection.active = self.layer
            self.layer.selected_label, self.layer.mode = label, "paint"

    def add(self) -> None:
        if self.layer is not None:
            label = max(*names_of(self.layer), int(self.layer.data.max())) + 1
            self._name(label, f"class {label}")
            self.paint(label)

    def _rename(self) -> None:
        self._name(self.box.value, self.box.native.currentText().strip())

    def _name(self, label: int, name: str) -> None:
        if self.layer is not None and name:
            names = names_of(self.layer) | {label: name}
            self.layer.features = {"index": list(names), "class": list(names.values())}
        self._list()

    def _list(self) -> None:
        if self.layer is None:
            return
        selected = int(self.layer.selected_label) or 1
        names = {selected: f"class {selected}"} | names_of(self.layer)
        self.box.choices = []
        self.box.choices = lambda _: [(names[label], label) for label in sorted(names)]
        self.box.value = selected
