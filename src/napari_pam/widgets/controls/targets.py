"""The control that says which channels, or which selected layers, a run is for."""

from functools import partial

from napari import Viewer
from napari.layers import Image, Layer
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QCheckBox, QMenu, QPushButton, QSizePolicy, QWidget, QWidgetAction

from ..files.reader import channel_layers
from ..layers.channels import Origin, channels_of, short_names
from ..layers.outputs import is_preview
from ..layers.results import made
from ..layers.subject import Subject
from .fields import wrapped
from .layout import labelled
from .picker import Picker


class Targets(QObject):
    """Its `row` shows only while there is a choice. The picked layer is always among them."""

    changed = Signal()

    def __init__(
        self, viewer: Viewer, picker: Picker, task: str, every_channel: bool, parent: QWidget
    ) -> None:
        QObject.__init__(self, parent)
        self._viewer, self._picker = viewer, picker
        self._task, self._every_channel = task, every_channel
        self.picked: Image | None = None
        self._ticked: dict[Image, bool] = {}  # the user's own choices
        self.boxes: dict[Image, QCheckBox] = {}
        self.button = QPushButton()
        self.menu = QMenu(self.button)
        self.button.setMenu(self.menu)
        self.button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.button.setToolTip(
            wrapped("Tick the channels to process. Or select several layers in the layer list.")
        )
        self.row = labelled("Run on", self.button, parent)

        picker.changed.connect(self._list)
        picker.choice.listed.connect(self._list)
        viewer.layers.selection.events.changed.connect(self._on_selection)
        self._list()
        self._on_selection()

    def layers(self) -> list[Image]:
        return [layer for layer, box in self.boxes.items() if box.isChecked()]

    def channels(self) -> list[Image]:
        """Those of `layers` that belong to the picked layer's image."""
        return channels_of(self._picker.layer.value, self.layers())

    def subjects(self) -> list[Subject]:
        """What was corrected for the picked layer holds for its other channels too."""
        first, channels = self._picker.subject(), self.channels()
        return [first if x is first.layer else first.like(x, x in channels) for x in self.layers()]

    def split(self) -> None:
        """Make a layer of each channel of the picked one, which is hidden."""
        source = self._picker.subject().layer
        whole = Subject.of(source, 0, self._picker.subject().finest, False)
        levels = list(source.data) if source.multiscale else [whole.array]
        parts = channel_layers(levels, whole.calibration, source.name, Origin())
        added = [self._viewer.add_layer(Layer.create(*part)) for part in parts]
        source.visible = False
        self._picker.layer.value = added[0]

    def _on_selection(self) -> None:
        """Tick the selected images, except this task's own results: those are only being viewed."""
        selected = [
            layer
            for layer in self._viewer.layers
            if layer in self._viewer.layers.selection and isinstance(layer, Image)
            if not is_preview(layer) and not ((r := made(layer)) and r.task == self._task)
        ]
        if len(selected) > 1:
            if self._picker.layer.value not in selected:
                self._picker.layer.value = selected[0]
            channels = channels_of(self._picker.layer.value, self._viewer.layers)
            self._ticked = dict.fromkeys(channels, False) | dict.fromkeys(selected, True)
            self._list()

    def _list(self) -> None:
        picked, layers = self._picker.layer.value, self._viewer.layers
        if picked is not self.picked:
            self.picked, self._ticked = picked, {}
        self._ticked = {layer: on for layer, on in self._ticked.items() if layer in layers}
        channels = channels_of(picked, layers) if picked in layers else []
        self.menu.clear()
        self.boxes = {}
        others = [layer for layer in self._ticked if layer not in channels]
        for layer in sorted([*channels, *others], key=layers.index) if others else channels:
            self.boxes[layer] = box = QCheckBox(layer.name.replace("&", "&&"))
            box.setChecked(layer is picked or self._ticked.get(layer, self._every_channel))
            box.setStyleSheet("padding: 3px 6px")
            box.toggled.connect(partial(self._tick, len(self.boxes) - 1))
            action = QWidgetAction(self.menu)  # unlike a plain one, it leaves the menu open
            action.setDefaultWidget(box)
            self.menu.addAction(action)
        if self._picker.layout().channels > 1:
            self.menu.addAction("Split the channels into layers, to choose some", self.split)
        self._summarise()

    def _tick(self, place: int, on: bool) -> None:
        layer = list(self.boxes)[place]
        if not self.layers():
            self.boxes[layer].setChecked(True)
            return
        self._ticked = {x: box.isChecked() for x, box in self.boxes.items()}
        if layer is self.picked and not on:
            self.picked = self.layers()[0]
            self._picker.changed.disconnect(self._list)  # which would delete this very box
            self._picker.layer.value = self.picked
            self._picker.changed.connect(self._list)
        self._summarise()

    def _summarise(self) -> None:
        chosen, inner = self.layers(), self._picker.layout().channels
        short = dict(zip(self.boxes, short_names(list(self.boxes)), strict=True))
        text = ", ".join(short[layer] for layer in chosen).replace("&", "&&")
        text = (
            f"{len(chosen)} of {len(short)}: {text}" if len(short) > 1 else f"all {inner} channels"
        )
        self.button.setText(text if len(text) <= 34 else f"{text[:33]}…")
        self.row.setVisible(len(self.boxes) > 1 or inner > 1)
        self.changed.emit()
