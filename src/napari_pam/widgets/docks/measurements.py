"""The count and the table of the frame in view, which follow the sliders and the user's edits."""

import weakref
from functools import partial
from pathlib import Path

import numpy as np
from magicgui.widgets import PushButton
from napari import Viewer
from napari.layers import Labels, Layer
from napari.utils.events import Event
from qtpy.QtCore import QTimer, Signal
from qtpy.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from ...engine import Array, Table
from ...io.tables import described, write_tables
from ...io.units import UNITS
from ..controls.fields import Note, wrapped
from ..controls.table import TableView
from ..docking import soon
from ..files.destination import CSV, ask_path
from ..layers.numbering import features
from ..layers.tally import Index, Tally, tally_of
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
    #: The labels of a layer have been edited, and this is its whole table.
    edited = Signal(object, object)
    #: The table has been written to this path.
    exported = Signal(str)
    failed = Signal(str)

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self._viewer = viewer
        self.layer: Labels | None = None
        self._rows: Table | None = None
        # A tally holds its image, which must go when its layers do.
        self._published: tuple[weakref.ref[Tally], dict[Index, int]] | None = None
        self.count, self.table = Note(), TableView()
        self.export_button = PushButton(
            text="Export table…",
            tooltip=wrapped("Save the measurements of all frames and channels, for a spreadsheet."),
        )
        top = QHBoxLayout()
        top.addWidget(self.count, 1)
        top.addWidget(self.export_button.native)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(3)
        column.addLayout(top)
        column.addWidget(self.table, 1)
        self.hide()

        self._measurer, self._exporter = Worker(self), Worker(self)
        self._debounce = QTimer(self)
        self._debounce.setSingleShot(True)
        self._debounce.timeout.connect(self._measure)
        self._measurer.failed.connect(self._give_up)
        self._exporter.failed.connect(self.failed)
        self._exporter.finished.connect(lambda: self.export_button.native.setEnabled(True))
        self.export_button.clicked.connect(self._ask_to_export)
        self.table.chosen.connect(self._select)
        viewer.layers.selection.events.active.connect(self._on_active)
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.dims.events.point.connect(self._on_change)
        soon(self, self._on_active)  # not yet, or it would show as a window of its own

    def follow(self, layer: Labels | None) -> None:
        old, self.layer, self._rows = self.layer, layer, None
        for name in LAYER_EVENTS:
            if old is not None:
                old.events[name].disconnect(self._on_change)
            if layer is not None:
                layer.events[name].connect(self._on_change)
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
            self._debounce.start(DEBOUNCE_MS)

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
        now = weakref.ref(tally), tally.state()
        if self.layer is not None and not tally.lazy and now != self._published:
            self._published, table = now, tally.table()
            self.layer.features = features(table)
            self.edited.emit(self.layer, table)
        if not self._debounce.isActive():
            self._show(tally, index)
            self.updated.emit()

    def _show(self, tally: Tally, index: Index | None) -> None:
        rows = tally.rows(index)
        if rows is not self._rows:
            self._rows, hidden = rows, {"size", *tally.index_names}
            shown = {name: column for name, column in (rows or {}).items() if name not in hidden}
            self.table.show_table(shown, UNITS[tally.unit].symbol if tally.unit else "px")
        if rows is None or index is None:
            self.count.say("No frame is in view." if index is None else "Counting…")
            return
        count = len(rows["label"])
        noun = tally.method if count != 1 else tally.method.removesuffix("s")
        where = ", ".join(f"{name} = {k}" for name, k in zip(tally.index_names, index, strict=True))
        cut = np.count_nonzero(rows["touches_border"]) * (tally.method != "regions")
        parts = (
            f"{count:,} {noun}",
            f" at {where}" * bool(where),
            f" ({cut:,} at the border)" * bool(cut),
        )
        self.count.say("".join(parts))

    def _give_up(self, message: str) -> None:
        self._rows = None
        self.table.show_table({}, "")
        self.count.say(f"Cannot measure: {message}", error=True)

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
                self._viewer.dims.set_point(
                    own[k] + offset, world_point(self._viewer, layer, point)[own[k]]
                )
