"""The intensities of an input and of its result, along a line that the user moves."""

from functools import partial

import numpy as np
from napari import Viewer
from napari.layers import Image, Shapes
from qtpy.QtCore import Signal

# isort: split
import pyqtgraph as pg  # after qtpy, so that it takes the same Qt binding

from ...io.units import UNITS, unit_name
from .. import versions
from ..controls.fields import Note
from ..events import Listener, delayed
from ..layers.results import made
from ..layers.subject import levels
from ..layers.view import data_point
from ..running.worker import Steps, Stop, Worker

DEBOUNCE_MS = 30
MOST_POINTS = 2000


class Profile(pg.PlotWidget):
    """Between `start` and `stop` it keeps a Shapes layer, and plots along the last line in it."""

    measured = Signal()

    def __init__(self, viewer: Viewer, note: Note, colour: str) -> None:
        super().__init__(enableMenu=False)
        self._viewer, self._note = viewer, note
        self.line: Shapes | None = None
        self.before = self.plot(pen=pg.mkPen("#8a8f98"), connect="finite")
        self.after = self.plot(pen=pg.mkPen(colour, width=2), connect="finite")
        self._worker, self._changes = Worker(self, self._blank), Listener(self.refresh)
        self._debounce = delayed(self, self._measure, DEBOUNCE_MS)
        self.hide()

    def start(self) -> None:
        dims, layers = self._viewer.dims, self._viewer.layers
        self._changes.listen(
            [dims.events.point, layers.selection.events.active, layers.events.removed]
        )
        self.refresh()

    def stop(self) -> None:
        self._changes.listen()
        line, self.line = self.line, None
        if line in self._viewer.layers:
            self._viewer.layers.remove(line)
        self._debounce.stop()
        self._worker.cancel()

    def refresh(self) -> None:
        self._debounce.start()

    def _blank(self, reason: str) -> None:
        self.before.setData([], [])
        self.after.setData([], [])
        self._note.say(reason)

    def _pair(self) -> tuple[Image, Image] | None:
        """The source and the layer of the selected result, or else of the topmost."""
        layers = self._viewer.layers
        for layer in (*layers.selection, *reversed(layers)):
            record = made(layer)
            if record and record.stands_in and (source := record.source()) in layers:
                return source, layer
        return None

    def _measure(self) -> None:
        if (pair := self._pair()) is None:
            self._blank("Denoise or deconvolve an image to see its profile.")
            return
        if (line := self.line) is None:
            self._blank("Preparing the line…")
            self._worker.start(lambda stop: versions.prepare_shapes(), self._add_line)
            return
        shapes = zip(line.data, line.shape_type, strict=True)
        lines = [ends for ends, kind in shapes if kind == "line"]
        if line not in self._viewer.layers or not lines:
            self._blank("There is no line. Draw one, or choose this view again.")
            return
        ends = np.array([line.data_to_world(end) for end in lines[-1]])
        count = int(np.clip(np.abs(np.diff(lines[-1], axis=0)).max() + 1, 2, MOST_POINTS))
        spans = [self._indices(layer, ends) for layer in pair]
        points = [np.linspace(first, last, count) for first, last in spans]
        distances = np.linspace(0, np.linalg.norm(ends[1] - ends[0]), count)
        unit = unit_name(str(line.units[-1]))
        symbol = UNITS[unit].symbol if unit else "px"
        self._worker.start(partial(_sample, pair, points), partial(self._draw, distances, symbol))

    def _draw(self, distances: np.ndarray, unit: str, values: list[np.ndarray]) -> None:
        self.before.setData(distances, values[0])
        self.after.setData(distances, values[1])
        self._note.say(f"Input in grey, result in blue, against {unit}. Drag the line.")
        self.measured.emit()

    def _indices(self, layer: Image, ends: np.ndarray) -> list[np.ndarray]:
        here = layer.data_to_world(data_point(self._viewer, layer))
        return [np.array(layer.world_to_data((*here[:-2], *end))) for end in ends]

    def _add_line(self, _: None) -> Steps:
        if pair := self._pair():
            line = _line_across(pair[1])
            yield
            versions.insert_unselected(self._viewer, len(self._viewer.layers), line)
            versions.visual(self._viewer, line).text.visible = False  # it would load a font
            self.line = line
            line.events.set_data.connect(self.refresh)
            line.mode = "direct"
            yield
            if line in self._viewer.layers:
                self._viewer.layers.selection.active = line
        self.refresh()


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
        data = levels(layer)[0]
        indices, values = np.round(along).astype(int), np.full(len(along), np.nan)
        inside = ((indices >= 0) & (indices < data.shape[: layer.ndim])).all(axis=1)
        if inside.any():
            low, high = indices[inside].min(axis=0), indices[inside].max(axis=0) + 1
            block = np.asarray(data[tuple(map(slice, low, high))])
            picked = block[tuple((indices[inside] - low).T)]
            values[inside] = picked[:, :3].mean(axis=1) if layer.rgb else picked
        curves.append(values)
    return curves
