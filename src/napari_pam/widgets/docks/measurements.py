"""The count, the filter and the table of the frame in view, which follow sliders and edits."""

import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels, Layer, Points, Tracks
from napari.utils.events import Event
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QLabel, QWidget

from ...engine import SIZED, STROKES, Table
from ...io.tables import described, with_millilitres, write_tables
from ...io.units import UNITS
from ..controls.fields import Note, Numbers, button, choice
from ..controls.filter import Filter
from ..controls.layout import column, labelled, row
from ..controls.listing import LayerChoice
from ..controls.table import TableView, headings_of
from ..events import Listener, delayed, soon
from ..files.destination import CSV, ask_path
from ..layers.family import adopt, children_of, held, is_measurable, parent_of, settings_of
from ..layers.numbering import TrackOutput, features
from ..layers.results import made, refill
from ..layers.spots import SpotTally
from ..layers.tally import Filtered, Index, Tally, tally_of
from ..layers.view import data_point, world_point
from ..running.worker import EXPLAINED, Stop, Worker

#: Changes are gathered for this long before the labels are measured again.
DEBOUNCE_MS = 100
#: After any of these the labels may differ. An undo gives only the last.
LAYER_EVENTS = ("data", "paint", "set_data")


class Measurements(QWidget):
    """Shows the labels or spots that were made or selected last."""

    #: The count and the table are those of the labels as they are now.
    updated = Signal()
    #: The table has been written to this path.
    exported = Signal(str)

    def __init__(self, viewer: Viewer, status: Note, picked: Callable[[], Image | None]) -> None:
        """Labels from elsewhere are measured in the `picked` image, if they have its shape."""
        super().__init__()
        self._viewer, self._status, self._picked = viewer, status, picked
        self.layer: Labels | Points | None = None
        self._rows: Table | None = None
        self.count, self.table = Note(), TableView()
        self.export_button = button(
            "Export table…", "Save the measurements of all frames as CSV.", self._ask_to_export
        )
        self.ring = Numbers(
            "Ring", "The width of a band around each object, for the ratio of the two intensities."
        )
        self.ring.max_width = 60
        self.background = Numbers(
            "Background",
            "The level where there is no specimen, for the corrected ratio. Give one number, or "
            "one for each channel, if the cells leave no gaps to measure it in.",
        )
        self.within = choice(
            "Within", [], "Give each its parent among these labels, whose table gets their count."
        )
        self._parents = LayerChoice(viewer, self.within, self, Labels, (), none="nothing")
        self.filter = Filter(self._undo, status.complain)
        self._unit, self.details = QLabel(), QWidget()
        options = row(self.ring, self._unit, QLabel(" Within"), self.within, stretch=(0, 0, 0, 1))
        column(self.details, labelled("Ring", options, self), self.filter).addWidget(self.table, 1)
        column(self, row(self.count, self.export_button, stretch=(1,))).addWidget(self.details, 1)
        self.ring.native.setPlaceholderText("none")
        self.fold(False)
        self.hide()

        self._measurer, self._exporter = Worker(self, self._give_up), Worker(self, status.complain)
        self._debounce = delayed(self, self._measure, DEBOUNCE_MS)
        self._edits, self._paint = Listener(self._on_change), Listener(self._on_paint)
        self._exporter.finished.connect(lambda: self.export_button.native.setEnabled(True))
        self.exported.connect(lambda path: status.say(f"Saved {Path(path).name}."))
        self.table.chosen.connect(self._select)
        self.table.deleted.connect(self._delete)
        self.filter.changed.connect(lambda keep: self._choose(keep=keep))
        for field in self.ring, self.background:
            field.native.editingFinished.connect(self._on_typed)
        self._parents.changed.connect(self._on_parent)
        viewer.layers.selection.events.active.connect(self._on_active)
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.dims.events.point.connect(self._on_change)
        soon(self, self._on_active)  # not yet, or it would show as a window of its own

    def follow(self, layer: Labels | Points | None) -> None:
        self.layer = self._rows = None
        self._measurer.cancel()
        self._parents.excluded = layer
        self._parents.relist()
        self.within.value = parent_of(layer, self._viewer.layers)
        self.layer = layer
        self._edits.follow(layer, LAYER_EVENTS)
        self._paint.follow(layer, ["paint"])
        self.setVisible(layer is not None)
        self.table.show_table({}, {})
        if layer is not None and not made(layer):
            adopt(layer, self._viewer.layers, self._picked())
        self._show_options()
        self.filter.show_first_range()
        self._on_change()

    def fold(self, folded: bool) -> None:
        """Show the count alone, or let the table take all the height that is free."""
        self.details.setHidden(folded)
        policy = self.sizePolicy()
        policy.setVerticalStretch(0 if folded else 255)
        policy.setVerticalPolicy(policy.Policy.Maximum if folded else policy.Policy.Expanding)
        self.setSizePolicy(policy)

    def stop(self) -> None:
        """Let go of the viewer, and of all work."""
        self._viewer.layers.selection.events.active.disconnect(self._on_active)
        self._exporter.cancel()
        self.follow(None)

    def export(self, path: str | Path) -> None:
        """Write the table of all frames, as the labels are now, in the background."""
        if (tally := tally_of(self.layer)) is None:
            return
        update = self._update(tally, None)

        def write(stop: Stop) -> None:
            update(stop)
            write_tables(path, [described(tally.named_table(), tally.unit, image=tally.name)])

        self.export_button.enabled = False
        self._exporter.start(write, lambda _: self.exported.emit(str(path)))

    def _ask_to_export(self) -> None:
        if tally := tally_of(self.layer):
            name = f"{tally.name} measurements.csv"
            if path := ask_path(self, "Export the table", name, CSV):
                self.export(path)

    # What the user chooses

    def _on_typed(self) -> None:
        try:
            self._choose(ring=self.ring.number() or None, background=(*self.background.numbers(),))
        except EXPLAINED as error:
            self._status.complain(str(error))

    def _choose(self, **options: Any) -> None:
        if (tally := tally_of(self.layer)) is None:
            return
        before, wanted = tally.measuring, replace(tally.measuring, **options)
        if wanted != before:
            tally.measuring = replace(wanted, unit=tally.unit or "pixel")
            tally.undoing.append(lambda x: setattr(tally_of(x), "measuring", before))
            self._status.say()
            self._on_choice()

    def _undo(self) -> None:
        if tally := tally_of(self.layer):
            tally.undoing.pop()(self.layer)
            self._on_choice()

    def _on_parent(self) -> None:
        parent, before = self._parents.layer, parent_of(self.layer, self._viewer.layers)
        if (tally := tally_of(self.layer)) and parent is not before:
            if parent is not None and not tally_of(parent):
                adopt(parent, self._viewer.layers, self._picked())
            tally.within = None if parent is None else weakref.ref(parent)
            self._on_choice()

    def _on_choice(self) -> None:
        self._show_options()
        self._record()
        self._measure()

    def _record(self) -> None:
        """A result's settings hold the options of its table."""
        for layer in filter(made, filter(is_measurable, self._viewer.layers)):
            layer.metadata["settings"] = settings_of(layer, self._viewer.layers).to_json()

    def _delete(self, row: int) -> None:
        """Remove a row's object from the frame in view."""
        layer, rows, tally = self.layer, self._rows, tally_of(self.layer)
        if layer is None or rows is None or tally is None:
            return
        if tally.lazy or layer.multiscale:
            self._status.complain("Only labels that are in memory can be deleted.")
            return
        number, data = rows["label"][row], layer.data
        if isinstance(tally, SpotTally):
            gone = tally.numbers(data) == number
            layer.data = data[~gone]
            tally.undoing.append(lambda x: setattr(x, "data", np.r_[x.data, data[gone]]))
        else:
            points = np.argwhere(data == number)
            frame = [rows[name][row] for name in tally.index_names]
            where = tuple(points[(points[:, tally.index_axes()] == frame).all(axis=1)].T)
            layer.data_setitem(where, 0)
            tally.undoing.append(lambda x: x.data_setitem(where, number))
        self._on_choice()

    def _select(self, row: int) -> None:
        """Make a row's label the layer's selected one, and in a volume go to its plane."""
        layer, rows, tally = self.layer, self._rows, tally_of(self.layer)
        if layer is None or rows is None or tally is None:
            return
        self._viewer.layers.selection.active = layer
        point = np.array(data_point(self._viewer, layer), float)
        offset, own = self._viewer.dims.ndim - layer.ndim, tally.layer_axes()
        point[own] = tally.places(rows)[row].round()
        place = world_point(self._viewer, layer, point)
        for k in tally.layout.frame_axes:
            if own[k] + offset not in self._viewer.dims.displayed:
                self._viewer.dims.set_point(own[k] + offset, place[own[k]])
        if isinstance(tally, SpotTally):
            layer.selected_data = np.flatnonzero(tally.numbers(layer.data) == rows["label"][row])
        else:
            layer.selected_label = int(rows["label"][row])

    # Following the layer

    def _on_active(self) -> None:
        active: Layer | None = self._viewer.layers.selection.active
        if active is not self.layer and is_measurable(active):
            self.follow(active)

    def _on_removed(self, event: Event) -> None:
        if event.value is self.layer:
            self.follow(None)
            self._on_active()
        self._on_change()

    def _on_paint(self) -> None:
        if (tally := tally_of(self.layer)) and tally.lazy:
            tally.forget()

    def _on_change(self) -> None:
        if seen := self._seen():
            self._show(*seen)
            self._debounce.start()

    def _seen(self) -> tuple[Tally, Index | None] | None:
        """The tally, and the frame that is in view."""
        tally = tally_of(self.layer)
        if tally is None or self.layer is None or self.layer not in self._viewer.layers:
            return None
        if self.layer.ndim < len(tally.layer_axes()):
            self._give_up("the labels no longer have the shape of their image")
            return None
        return tally, tally.index(data_point(self._viewer, self.layer))

    def _update(self, tally: Tally, indices: list[Index] | None) -> Callable[[Stop], Any]:
        """The work that brings the tally up to date with the layers as they are now."""
        layer, layers = self.layer, self._viewer.layers
        data, point = held(layer).data, data_point(self._viewer, layer)
        within = None if (parent := parent_of(layer, layers)) is None else held(parent)
        inside = {name: held(child) for name, child in children_of(layer, layers).items()}
        return lambda stop: tally.update(tally.labels(data, point), within, inside, indices, stop)

    def _measure(self) -> None:
        self._debounce.stop()
        if seen := self._seen():
            tally, index = seen
            # Each frame of lazy labels must be segmented first.
            wanted = ([] if index is None else [index]) if tally.lazy else None
            self._measurer.start(self._update(tally, wanted), partial(self._measured, *seen))

    def _measured(self, tally: Tally, index: Index | None, filtered: Filtered | None) -> None:
        layer = self.layer
        if layer is None or self._debounce.isActive():  # it has changed again
            return
        if filtered:
            refill(layer, filtered.data)
            tally.accept(filtered)
            self._debounce.stop()
        if tally.changed:
            tally.changed = False
            self._show_options()
            if made(layer) and not tally.lazy:
                self._share(tally, layer)
        self._show(tally, index)
        self.updated.emit()

    def _share(self, tally: Tally, layer: Layer) -> None:
        """Bring a result's features, settings and tracks up to date."""
        layer.features = features(tally, layer.data)
        self._record()
        for other in self._viewer.layers:
            own = isinstance(other, Tracks) and tally_of(other) is tally
            if own and (tracks := TrackOutput.of(tally)):
                tracks.update(other)

    # Showing

    def _headings(self, tally: Tally, table: Table) -> dict[str, str]:
        names = [name for name in table if name not in ("size", *tally.index_names)]
        return headings_of(names, self._unit.text(), tally.raw.titles, tally.raw.own)

    def _show_options(self) -> None:
        if (tally := tally_of(self.layer)) is None:
            return
        options, table = tally.measuring, tally.table(unfiltered=True)
        self._unit.setText(UNITS[tally.unit].symbol if tally.unit else "px")
        if not self.ring.native.hasFocus() or not self.ring.native.isModified():
            self.ring.value = f"{options.ring:.10g}" if options.ring else ""
        self.background.value = ", ".join(f"{level:.10g}" for level in options.background)
        self.filter.show_limits(options.keep, table, self._headings(tally, table))
        self.filter.undo_button.enabled = bool(tally.undoing)

    def _show(self, tally: Tally, index: Index | None) -> None:
        rows = tally.rows(index)
        if rows is not self._rows:
            self._rows, shown = rows, with_millilitres(rows or {}, tally.unit)
            self.table.show_table(shown, self._headings(tally, shown))
        if rows is None or index is None:
            self.count.say("No frame is in view." if index is None else "Counting…")
            return
        count = len(rows["label"])
        noun = tally.method if count != 1 else tally.method.removesuffix("s")
        noun = "classes" if tally.method == STROKES else noun
        where = ", ".join(f"{name} = {k}" for name, k in zip(tally.index_names, index, strict=True))
        where = f" at {where}" * bool(where)
        if tally.raw.channels and not (made(self.layer) and tally.raw.is_raw):
            where += f" on {tally.name}"
        cut = np.count_nonzero(rows["touches_border"]) * (tally.method in SIZED)
        others = {"at the border": cut, "left out": tally.count_left_out(index)}
        remarks = ", ".join(f"{number:,} {words}" for words, number in others.items() if number)
        self.count.say(f"{count:,} {noun}{where}" + f" ({remarks})" * bool(remarks))

    def _give_up(self, message: str) -> None:
        self._rows = None
        self.table.show_table({}, {})
        self.count.complain(f"Cannot measure: {message}")
