"""The count and the table of the frame in view, which follow the sliders and the user's edits."""

from functools import partial
from pathlib import Path

import numpy as np
from napari import Viewer
from napari.layers import Labels, Layer, Tracks
from napari.utils.events import Event
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from ...engine import SIZED, STROKES, Array, Table
from ...io.tables import described, with_millilitres, write_tables
from ...io.units import UNITS
from ..controls.fields import Note, button
from ..controls.layout import column, row
from ..controls.table import TableView
from ..events import Listener, delayed, soon
from ..files.destination import CSV, ask_path
from ..layers.numbering import TrackOutput, features
from ..layers.results import tally_of
from ..layers.tally import Index, Tally
from ..layers.view import data_point, world_point
from ..running.worker import Stop, Worker

#: Changes are gathered for this long before the labels are measured again.
DEBOUNCE_MS = 100
#: After any of these the labels may differ. An undo gives only the last.
LAYER_EVENTS = ("data", "paint", "set_data")


class Measurements(QWidget):
    """Shows the labels that were made or selected last."""

    #: The count and the table are those of the labels as they are now.
    updated = Signal()
    #: The table has been written to this path.
    exported = Signal(str)

    def __init__(self, viewer: Viewer, status: Note) -> None:
        super().__init__()
        self._viewer = viewer
        self.layer: Labels | None = None
        self._rows: Table | None = None
        self.count, self.table = Note(), TableView()
        self.export_button = button(
            "Export table…", "Save the measurements of all frames as CSV.", self._ask_to_export
        )
        column(
            self, row(self.count, self.export_button, stretch=(1, 0)), self.table, stretch=(0, 1)
        )
        self.hide()

        self._measurer, self._exporter = Worker(self, self._give_up), Worker(self, status.complain)
        self._debounce = delayed(self, self._measure, DEBOUNCE_MS)
        self._edits = Listener(self._on_change)
        self._exporter.finished.connect(lambda: self.export_button.native.setEnabled(True))
        self.exported.connect(lambda path: status.say(f"Saved {Path(path).name}."))
        self.table.chosen.connect(self._select)
        viewer.layers.selection.events.active.connect(self._on_active)
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.dims.events.point.connect(self._on_change)
        soon(self, self._on_active)  # not yet, or it would show as a window of its own

    def follow(self, layer: Labels | None) -> None:
        self.layer, self._rows = layer, None
        self._edits.follow(layer, LAYER_EVENTS)
        self._measurer.cancel()
        self.setVisible(layer is not None)
        self.table.show_table({}, "")
        self._on_change()

    def stop(self) -> None:
        """Let go of the viewer, and of all work."""
        self._viewer.layers.selection.events.active.disconnect(self._on_active)
        self._exporter.cancel()
        self.follow(None)

    def export(self, path: str | Path) -> None:
        """Write the table of all frames, as the labels are now, in the background."""
        if (seen := self._seen()) is None:
            return
        tally, labels, _ = seen

        def write(stop: Stop) -> None:
            tally.update(labels, stop=stop)
            write_tables(path, [described(tally.table(), tally.unit, image=tally.name)])

        self.export_button.enabled = False
        self._exporter.start(write, lambda _: self.exported.emit(str(path)))

    def _ask_to_export(self) -> None:
        if tally := tally_of(self.layer):
            name = f"{tally.name} measurements.csv"
            if path := ask_path(self, "Export the table", name, CSV):
                self.export(path)

    def _on_active(self) -> None:
        active: Layer | None = self._viewer.layers.selection.active
        if active is not self.layer and isinstance(active, Labels) and tally_of(active):
            self.follow(active)

    def _on_removed(self, event: Event) -> None:
        if event.value is self.layer:
            self.follow(None)
            self._on_active()

    def _on_change(self) -> None:
        if seen := self._seen():
            self._show(seen[0], seen[2])
            self._debounce.start()

    def _seen(self) -> tuple[Tally, Array, Index | None] | None:
        """The tally, its labels, and the frame that is in view."""
        tally = tally_of(self.layer)
        if tally is None or self.layer is None or self.layer not in self._viewer.layers:
            return None
        try:
            return tally, *tally.view(self.layer.data, data_point(self._viewer, self.layer))
        except ValueError as error:
            self._give_up(str(error))
            return None

    def _measure(self) -> None:
        if (seen := self._seen()) is None:
            return
        tally, labels, index = seen
        # Lazy labels cannot have changed, and each frame of them must be segmented first.
        wanted = ([] if index is None else [index]) if tally.lazy else None
        work = partial(tally.update, labels, wanted)
        self._measurer.start(work, lambda _: self._measured(tally, index))

    def _measured(self, tally: Tally, index: Index | None) -> None:
        if self.layer is not None and not tally.lazy and tally.changed:
            tally.changed, table = False, tally.table()
            self.layer.features = features(table)
            for layer in self._viewer.layers:
                own = isinstance(layer, Tracks) and tally_of(layer) is tally
                if own and (tracks := TrackOutput.of(table, tally)):
                    tracks.update(layer)
        if not self._debounce.isActive():
            self._show(tally, index)
            self.updated.emit()

    def _show(self, tally: Tally, index: Index | None) -> None:
        rows = tally.rows(index)
        if rows is not self._rows:
            self._rows, hidden = rows, {"size", *tally.index_names}
            shown = {name: column for name, column in (rows or {}).items() if name not in hidden}
            shown = with_millilitres(shown, tally.unit)
            self.table.show_table(shown, UNITS[tally.unit].symbol if tally.unit else "px")
        if rows is None or index is None:
            self.count.say("No frame is in view." if index is None else "Counting…")
            return
        count = len(rows["label"])
        noun = tally.method if count != 1 else tally.method.removesuffix("s")
        noun = "classes" if tally.method == STROKES else noun
        where = ", ".join(f"{name} = {k}" for name, k in zip(tally.index_names, index, strict=True))
        cut = np.count_nonzero(rows["touches_border"]) * (tally.method in SIZED)
        where, border = f" at {where}" * bool(where), f" ({cut:,} at the border)" * bool(cut)
        self.count.say(f"{count:,} {noun}{where}{border}")

    def _give_up(self, message: str) -> None:
        self._rows = None
        self.table.show_table({}, "")
        self.count.complain(f"Cannot measure: {message}")

    def _select(self, row: int) -> None:
        """Make a row's label the layer's selected one, and in a volume go to its plane."""
        layer, rows, tally = self.layer, self._rows, tally_of(self.layer)
        if layer is None or rows is None or tally is None:
            return
        layer.selected_label = int(rows["label"][row])
        self._viewer.layers.selection.active = layer
        point = np.array(data_point(self._viewer, layer), float)
        offset, own = self._viewer.dims.ndim - layer.ndim, tally.layer_axes()
        for k, size in tally.layout.frame_axes.items():
            if own[k] + offset not in self._viewer.dims.displayed:
                point[own[k]] = round(rows[f"centroid_{tally.layout.axes[k].lower()}"][row] / size)
                place = world_point(self._viewer, layer, point)[own[k]]
                self._viewer.dims.set_point(own[k] + offset, place)
