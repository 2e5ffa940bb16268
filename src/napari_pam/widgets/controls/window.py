"""The intensity window, which follows a layer's contrast limits."""

from collections.abc import Callable, Sequence
from weakref import WeakKeyDictionary

import numpy as np
from napari import Viewer
from napari.layers import Image
from napari.utils.events import Event
from qtpy.QtCore import QObject, Signal

from .. import versions
from ..layers.calibration import CALIBRATION
from .fields import check_box

Limits = tuple[float, float]
#: For a lazy image of these types, napari's slider spans the type, and its limits the first slice.
TYPE_RANGES = {(np.iinfo(code).min, np.iinfo(code).max) for code in "bhHiIqQ"}


class WindowSwitch(QObject):
    """Its `box` shows only while one of the `targets` has narrowed limits."""

    #: The window of a target is another now.
    changed = Signal()

    def __init__(
        self, viewer: Viewer, targets: Callable[[], Sequence[Image]], parent: QObject
    ) -> None:
        QObject.__init__(self, parent)
        self._layers, self._targets = viewer.layers, targets
        self._first: WeakKeyDictionary[Image, Limits] = WeakKeyDictionary()
        self._shown: list[Limits | None] = []
        self.box = check_box(
            "",
            "What you see is what is segmented: values beyond the layer's contrast limits count "
            "as black or white. Untick this to use them all.",
            label="",
            value=True,
        )
        viewer.layers.events.connect(self._on_layer_event)

    def of(self, layer: Image) -> Limits | None:
        return self._narrowed(layer) if self.box.value else None

    def update(self) -> None:
        for layer in self._layers:
            if isinstance(layer, Image):
                self._narrowed(layer)  # to know its first limits
        before, self._shown = self._shown, list(map(self._narrowed, self._targets()))
        span = "within each layer's contrast limits"
        if len(self._shown) == 1 and self._shown[0]:
            span = "from {:g} to {:g}, as shown".format(*self._shown[0])
        self.box.text, self.box.visible = f"Only values {span}", any(self._shown)
        if self._shown != before:
            self.changed.emit()

    def _on_layer_event(self, event: Event) -> None:
        if event.type in ("inserted", "contrast_limits", "contrast_limits_range", "auto_contrast"):
            self.update()

    def _narrowed(self, layer: Image) -> Limits | None:
        """The limits, if the user or a DICOM file has chosen them, and not napari."""
        low, high = map(float, layer.contrast_limits)
        limits, whole = (low, high), tuple(layer.contrast_limits_range)
        if limits == getattr(layer.metadata.get(CALIBRATION), "window", None):
            return limits
        if limits == whole or versions.has_auto_contrast(layer):
            return None
        if whole in TYPE_RANGES and limits == self._first.setdefault(layer, limits):
            return None
        return limits
