"""The controls that say which image to work on, and what its axes mean."""

from contextlib import suppress
from dataclasses import replace

from magicgui.widgets import LineEdit
from napari import Viewer
from napari.layers import Image, Layer
from napari.utils.events import Event
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QWidget

from ...engine import Layout, Settings
from ..layers.channels import channels_of
from ..layers.geometry import USER, Geometry, geometry_of, remember
from ..layers.outputs import is_result
from ..layers.subject import Subject
from .axes import AxisWords
from .fields import Note, Numbers, choice, wrapped
from .layout import form, labelled
from .listing import LayerChoice

#: Any of these changes a layer's pixels or geometry.
LAYER_EVENTS = ("data", "scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")


class Picker(QObject):
    """Shows what it assumes in `note`, and takes corrections in the `corrections` form."""

    changed = Signal()

    def __init__(self, viewer: Viewer, parent: QWidget) -> None:
        QObject.__init__(self, parent)
        self._viewer = viewer
        self._subject: Subject | None = None
        self._loaded: Settings | None = None

        self.layer = choice("Layer", [], "The image to work on. It is never changed.")
        self.level = choice("Resolution", [], "Which level of this multiscale image to process.")
        self.mode = choice(
            "Process",
            [("as a volume", "volume"), ("plane by plane", "each plane")],
            "As a volume, neighbouring planes help each other. Go plane by plane if they are far "
            "apart.",
        )
        self.axes = LineEdit(
            label="Axes",
            tooltip=wrapped(
                "One letter for each axis. Z, Y and X are smoothed together, and S is colour. "
                "T (time), C (channel) and any other letter are kept apart."
            ),
        )
        self.spacing = Numbers("Voxel size", "One number for each of Z, Y and X, in that order.")
        self.spacing.native.setPlaceholderText("equal")
        self.form = form(self.layer, self.level)
        self.words = AxisWords(self.mode.native)
        self.axes_row = labelled("Axes", self.words, parent)
        self.corrections = form(self.axes, self.spacing)
        self.note = Note()

        self.choice = LayerChoice(viewer, self.layer, self, Image, LAYER_EVENTS, self._preferred)
        self.choice.changed.connect(self._on_layer)
        self.level.changed.connect(self._update)
        self.mode.changed.connect(self._update)
        self.axes.changed.connect(self._correct_axes)
        self.words.chosen.connect(self.axes.set_value)
        self.spacing.changed.connect(self._correct_spacing)
        viewer.layers.events.inserted.connect(self._leave_sample)
        self.choice.relist()
        self.reread()

    def subject(self) -> Subject:
        """The chosen image: the same object for as long as nothing about it changes."""
        if (layer := self.choice.layer) is None:
            raise ValueError("Open an image first, or one of File > Open Sample > PAM.")
        if self._subject is None:
            self._check_corrections(layer)
            each_plane = self.mode.value == "each plane" and self._is_stack(layer)
            self._subject = Subject.of(layer, self.level.value, self._geometry(layer), each_plane)
        return self._subject

    def layout(self) -> Layout:
        """That of the subject, or of a plain picture while there is none."""
        try:
            return self.subject().stack().layout
        except (ValueError, TypeError):
            return Layout.of((1, 1), "YX", None)

    def suggest(self, settings: Settings | None) -> None:
        """Follow loaded settings, or stop following them."""
        self._loaded = settings
        self.mode.enabled = settings is None
        if settings is not None:
            self.mode.value = "volume" if "Z" in settings.chain[0].axes else "each plane"
        self.reread()

    def reread(self) -> None:
        """Show what is known about the layer now."""
        layer = self.choice.layer
        shapes = [] if layer is None else layer.level_shapes
        levels = [(" × ".join(map(str, shape)), k) for k, shape in enumerate(shapes)]
        with self.level.changed.blocked():
            self.level.choices = lambda _: levels
        self.level.visible = len(levels) > 1
        with self.axes.changed.blocked():
            self.axes.value = "" if layer is None else self._geometry(layer).axes
        self._show_spacing()
        self._update()

    def _preferred(self, images: list[Layer]) -> list[Layer | None]:
        sources = [layer for layer in images if not is_result(layer)]
        return [self._viewer.layers.selection.active, *sources[-1:]]

    def _leave_sample(self, event: Event) -> None:
        """Someone who opens a file of their own has finished with the sample."""
        on_sample = self.choice.layer is not None and self.choice.layer.source.sample
        if on_sample and event.value.source.path and isinstance(event.value, Image):
            self.choice.relist()
            self.layer.value = event.value

    def _on_layer(self) -> None:
        if self._subject is None or self._subject.layer is not self.choice.layer:
            with self.level.changed.blocked():
                self.level.choices = []  # another image starts at its finest level
        self.reread()

    def _geometry(self, layer: Image) -> Geometry:
        geometry = geometry_of(layer)
        return geometry if self._loaded is None else geometry.completed_by(self._loaded)

    def _is_stack(self, layer: Image) -> bool:
        axes = self._geometry(layer).axes
        return "Z" in axes and layer.data.shape[axes.index("Z")] > 1

    def _show_spacing(self) -> None:
        spacing = () if self.choice.layer is None else self._geometry(self.choice.layer).spacing
        with self.spacing.changed.blocked():
            self.spacing.value = ", ".join(f"{size:.6g}" for size in spacing)

    def _check_corrections(self, layer: Image) -> Layout:
        return Layout.of(layer.data.shape, self.axes.value.strip(), self.spacing.numbers() or None)

    def _correct_axes(self) -> None:
        if (layer := self.choice.layer) is not None:
            # A half-typed correction is not kept, and `_update` says what is wrong with it.
            with suppress(ValueError):
                axes = Layout.of(layer.data.shape, self.axes.value.strip(), None).axes
                self._remember(layer, replace(self._geometry(layer), axes=axes, axes_origin=USER))
                self._show_spacing()
        self._update()

    def _correct_spacing(self) -> None:
        if (layer := self.choice.layer) is not None:
            with suppress(ValueError):
                spacing = self._check_corrections(layer).spacing
                self._remember(layer, self._geometry(layer).with_spacing(spacing, USER))
        self._update()

    def _remember(self, layer: Image, geometry: Geometry) -> None:
        for channel in channels_of(layer, self._viewer.layers):
            remember(channel, geometry)

    def _update(self) -> None:
        self._subject = None
        layer = self.choice.layer
        self.mode.visible = layer is not None and self._is_stack(layer)
        if layer is not None:
            self.words.show_axes(self._geometry(layer).axes, layer.data.shape)
        self.axes_row.setVisible(layer is not None and bool(self.words.boxes))
        try:
            self.note.say(self.subject().geometry.summary())
        except ValueError as error:
            self.note.say(str(error), error=layer is not None)
        self.changed.emit()
