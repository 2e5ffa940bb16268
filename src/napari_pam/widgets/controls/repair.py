"""The offer to mend a layer that another reader opened."""

from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer
from qtpy.QtWidgets import QWidget

from ...engine import Array
from ...io import describe, formats
from ..files.reader import LayerData, position, read_layers
from ..layers.calibration import CALIBRATION
from ..layers.channels import channels_of
from ..layers.geometry import FILE, calibration_of, geometry_of
from ..layers.results import source_of
from ..running.worker import EXPLAINED, Stop, Worker
from .fields import Note, button
from .layout import row
from .picker import Picker

#: This many planes of a DICOM stack are compared with their files.
SAMPLED = 12


class Repair(QWidget):
    """It shows only while something is amiss with the picked layer."""

    def __init__(self, viewer: Viewer, picker: Picker, status: Note, parent: QWidget) -> None:
        QWidget.__init__(self, parent)
        self._viewer, self._picker = viewer, picker
        self._checked: Image | None = None
        self._misread = False
        self.note, self.button = Note(), button("Fix", "Follow the file's headers.", self._fix)
        row(self.note, self.button, stretch=(1, 0), on=self)
        self.worker = Worker(self, status.complain)
        picker.changed.connect(self._check)
        self._check()

    def _check(self) -> None:
        layer = self._picker.layer.value
        if layer is not self._checked:
            self._checked, self._misread = layer, False
            self.worker.cancel()
            if layer is not None and layer.source.path and CALIBRATION not in layer.metadata:
                self.worker.start(partial(_is_misread, layer.source.path, layer.data), self._found)
        self._show()

    def _found(self, misread: bool) -> None:
        self._misread = misread
        self._show()

    def _show(self) -> None:
        layer, text = self._checked, ""
        if self._misread:
            text = "These DICOM slices are not stacked or scaled as their headers say."
        elif layer is not None and geometry_of(layer).size_origin == FILE:
            text = "The layer lacks its file's calibration."
        self.note.say(text, error=self._misread)
        self.setVisible(bool(text))

    def _fix(self) -> None:
        if (layer := self._checked) is None:
            return
        if self._misread:
            path = layer.source.path
            self.worker.start(lambda stop: read_layers(path), partial(self._replace, layer))
            return
        layers = self._viewer.layers
        for channel in channels_of(layer, layers):
            calibration = calibration_of(channel, geometry_of(channel))
            channel.metadata[CALIBRATION] = calibration
            results = [x for x in layers if x.ndim == channel.ndim and source_of(x) is channel]
            for each in (channel, *results):
                for name, value in position(calibration, channel.rgb, named=True).items():
                    setattr(each, name, value)
        self._viewer.reset_view()

    def _replace(self, old: Image, parts: list[LayerData]) -> None:
        self._viewer.layers.remove(old)
        added = [self._viewer.add_layer(Layer.create(*part)) for part in parts]
        self._picker.layer.value = added[0]
        self._viewer.reset_view()


def _is_misread(path: str, data: Array, stop: Stop) -> bool:
    """Whether a layer holds something other than the first series of a DICOM folder."""
    with suppress(*EXPLAINED):
        if Path(path).is_dir() and formats.identify(Path(path)) is formats.DICOM:
            source = describe(path, series=0)
            if tuple(data.shape) != source.shape:
                return True
            planes = np.unique(np.linspace(0, len(data) - 1, SAMPLED).astype(int)).tolist()
            return any(not stop() and not np.allclose(data[k], source[k,]) for k in planes)
    return False
