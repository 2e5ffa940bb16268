"""The intensities of an input and of its result, along a line that the user moves."""

from functools import partial

import numpy as np
from napari import Viewer
from napari.layers import Image, Shapes
from napari.utils.events import Event
from qtpy.QtCore import QObject, QTimer, Signal

from ...io.units import UNITS, unit_name
from .. import versions
from ..docking import soon
from ..layers import heap
from ..layers.results import made
from ..layers.view import data_point
from ..running.worker import Steps, Stop, Worker

DEBOUNCE_MS = 30
MOST_POINTS = 2000


class Profile(QObject):
    """Between `start` and `stop` it keeps a Shapes layer, and follows the last line in it."""

    #: The distances, the input's values and the result's; and a label for the distances.
    measured = Signal(object, str)
    #: There is nothing to draw, for this reason.
    failed = Signal(str)

    def __init__(self, viewer: Viewer, parent: QObject) -> None:
        QObject.__init__(self, parent)
        self._viewer, self._active = viewer, False
        self.line: Shapes | None = None
        self._worker, self._debounce = Worker(self), QTimer(self)
        self._worker.failed.connect(self.failed)
        self._debounce.setSingleShot(True)
        self._debounce.timeout.connect(self._measure)
        events = viewer.layers.events
        for event in (
            viewer.dims.events.point,
            viewer.layers.selection.events.active,
            events.removed,
        ):
            event.connect(self.refresh)

    def start(self) -> None:
        self._active = True
        self.refresh()

    def stop(self) -> None:
        self._active, line, self.line = False, self.line, None
        self._debounce.stop()
        self._worker.cancel()
        if line in self._viewer.layers:
            self._viewer.layers.remove(line)

    def refresh(self, event: Event | None = None) -> None:
        if self._active:
            self._debounce.start(DEBOUNCE_MS)

    def _pair(self) -> tuple[Image, Image] | None:
        """The selected result, or else the topmost, after its source."""
        layers = self._viewer.layers
        for layer in (*layers.selection, *reversed(layers)):
            record = made(layer)
            if record and record.stands_in and (source := record.source()) in layers:
                return source, layer
        return None

    def _measure(self) -> None:
        if (pair := self._pair()) is None:
            self.failed.emit("Denoise or deconvolve an image to see its profile.")
            return
        if (line := self.line) is None:
            self.failed.emit("Preparing the line…")
            self._worker.start(lambda stop: versions.prepare_shapes(), self._add_line)
            return
        shapes = zip(line.data, line.shape_type, strict=True)
        lines = [ends for ends, kind in shapes if kind == "line"]
        if line not in self._viewer.layers or not lines:
            self.failed.emit("There is no line. Draw one, or choose this view again.")
            return
        ends = np.array([line.data_to_world(end) for end in lines[-1]])
        count = int(np.clip(np.abs(np.diff(lines[-1], axis=0)).max() + 1, 2, MOST_POINTS))
        spans = [self._indices(layer, ends) for layer in pair]
        points = [np.linspace(first, last, count) for first, last in spans]
        distances = np.linspace(0, np.linalg.norm(ends[1] - ends[0]), count)
        unit = unit_name(str(line.units[-1]))
        self._worker.start(
            partial(_sample, pair, points),
            lambda values: self.measured.emit(
                (distances, *values), UNITS[unit].symbol if unit else "px"
            ),
        )

    def _indices(self, layer: Image, ends: np.ndarray) -> list[np.ndarray]:
        here = layer.data_to_world(data_point(self._viewer, layer))
        return [np.array(layer.world_to_data((*here[:-2], *end))) for end in ends]

    def _add_line(self, _: None) -> Steps:
        if pair := self._pair():
            line = heap.young(partial(_line_across, pair[1]))
            yield
            versions.insert_unselected(self._viewer, len(self._viewer.layers), line)
            versions.visual(self._viewer, line).text.visible = False  # it would load a font
            self.line = line
            line.events.set_data.connect(self.refresh)
            line.mode = "direct"
            soon(self, self._select_line)
        self.refresh()

    def _select_line(self) -> None:
        if self.line in self._viewer.layers:
            self._viewer.layers.selection.active = self.line


def _line_across(layer: Image) -> Shapes:
    (top, left), (bottom, right) = layer.extent.world[:, -2:] / np.abs(layer.scale[-2:])
    row, margin = (top + bottom) / 2, (right - left) / 8
    return Shapes(
        [[(row, left + margin), (row, right - margin)]],
        shape_type="line",
        name="profile line",
        edge_color="yellow",
        edge_width=max((right - left) / 250, 0.3),
        scale=np.abs(layer.scale[-2:]),
        units=layer.units[-2:],
        axis_labels=layer.axis_labels[-2:],
    )


def _sample(pair: tuple[Image, Image], points: list[np.ndarray], stop: Stop) -> list[np.ndarray]:
    """The nearest pixels, since interpolating would smooth the noise. Colours are averaged."""
    curves = []
    for layer, along in zip(pair, points, strict=True):
        data = layer.data[0] if layer.multiscale else layer.data
        indices, values = np.round(along).astype(int), np.full(len(along), np.nan)
        inside = ((indices >= 0) & (indices < data.shape[: layer.ndim])).all(axis=1)
        if inside.any():
            low, high = indices[inside].min(axis=0), indices[inside].max(axis=0) + 1
            block = np.asarray(data[tuple(map(slice, low, high))])
            picked = block[tuple((indices[inside] - low).T)]
            values[inside] = picked[:, :3].mean(axis=1) if layer.rgb else picked
        curves.append(values)
    return curves
