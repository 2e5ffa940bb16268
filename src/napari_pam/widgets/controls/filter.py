"""The controls that leave objects out: at the border, or beyond a range of some column."""

from collections.abc import Callable, Mapping

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QSizePolicy, QWidget

# isort: split
import pyqtgraph as pg  # after qtpy, so that it takes the same Qt binding

from ...engine import Limit, Table
from .fields import Numbers, button, check_box, choice
from .layout import column, labelled, row

BORDER = Limit("touches_border", 0, 0)
ANY = "any size or brightness", None
BINS = 40


class Filter(QWidget):
    """It shows one range at a time, over the histogram of its column. All of them apply."""

    #: The user wants these limits.
    changed = Signal(tuple)

    def __init__(self, undo: Callable[[], None], complain: Callable[[str], None]) -> None:
        super().__init__()
        self._complain = complain
        self._limits: dict[str, Limit] = {}
        self._table: Table = {}
        self.column = choice(
            "Keep", [ANY], "Keep a range of this column. • marks those that have one."
        )
        self.column.native.view().setMinimumWidth(260)
        self.low = Numbers("The lowest", "The lowest value to keep, in the column's unit.")
        self.high = Numbers("The highest", "The highest value to keep, in the column's unit.")
        for field, word in (self.low, "from"), (self.high, "to"):
            field.native.setPlaceholderText(word)
            field.max_width = 60
            field.native.editingFinished.connect(self._typed)
        self.border = check_box("None at the border", "Leave out what the frame cuts.")
        self.undo_button = button("Undo", "Take back the last filter or deletion.", undo)

        self.plot = pg.PlotWidget(background=None, enableMenu=False)
        self.plot.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.plot.setFixedHeight(50)
        self.plot.setMouseEnabled(False, False)
        self.plot.hideAxis("left")
        self.plot.hideButtons()
        self.plot.setToolTip("All objects, with those that are left out. Drag the range's ends.")
        self.bars = self.plot.plot(stepMode="center", fillLevel=0, brush="#8a939c", pen=None)
        self.range = pg.LinearRegionItem(brush="#3d9be940", pen=pg.mkPen("#3d9be9", width=2))
        self.plot.addItem(self.range, ignoreBounds=True)

        ranges = labelled("Keep", row(self.column, self.low, self.high, stretch=(1,)), self)
        column(self, ranges, row(self.border, self.plot, self.undo_button, stretch=(1, 100)))
        self.column.changed.connect(self._show_range)
        self.border.changed.connect(lambda on: self._ask(BORDER.column, *[0 if on else None] * 2))
        self.range.sigRegionChangeFinished.connect(self._dragged)
        self._show_range()

    def show_limits(
        self, limits: tuple[Limit, ...], table: Table, headings: Mapping[str, str]
    ) -> None:
        """`table` has all objects, and `headings` names the columns to offer."""
        self._limits, self._table = {limit.column: limit for limit in limits}, table
        offered = {**headings, **{name: headings.get(name, name) for name in self._limits}}
        choices = [ANY] + [
            ("• " * (name in self._limits) + text, name)
            for name, text in offered.items()
            if name not in (BORDER.column, "parent")
        ]
        box, chosen = self.column, self.column.value
        with box.changed.blocked(), self.border.changed.blocked():
            if [box.native.itemText(k) for k in range(box.native.count())] != [
                t for t, _ in choices
            ]:
                box.choices = []
                box.choices = lambda _: choices
                box.value = chosen if chosen in offered else None
            self.border.value = self._limits.get(BORDER.column) == BORDER
        self._show_range()

    def show_first_range(self) -> None:
        self.column.value = next((x for x in self._limits if x in self.column.choices), None)

    def _show_range(self) -> None:
        name = self.column.value
        limit = self._limits.get(name, Limit(name))
        for field, end in (self.low, limit.low), (self.high, limit.high):
            field.enabled = name is not None
            if not (field.native.hasFocus() and field.native.isModified()):
                field.value = "" if end is None else f"{end:.10g}"
        values = self._table.get(name, np.empty(0)).astype(float)
        values = values[np.isfinite(values)]
        self.plot.setVisible(len(values) > 0)
        if len(values):
            counts, edges = np.histogram(values, BINS)
            self.bars.setData(edges, counts)
            ends = limit.low, limit.high
            self.range.blockSignals(True)
            self.range.setBounds((edges[0], edges[-1]))
            self.range.setRegion([edges[-k] if x is None else x for k, x in enumerate(ends)])
            self.range.blockSignals(False)

    def _typed(self) -> None:
        for field in self.low, self.high:
            field.native.setModified(False)
        try:
            self._ask(self.column.value, self.low.number(), self.high.number())
        except ValueError as error:
            self._complain(str(error))

    def _dragged(self) -> None:
        """An end that is left at the edge is open, or the next image would be cut off there."""
        (low, high), edges = self.range.getRegion(), self.bars.xData
        digits = 1 - int(np.floor(np.log10(edges[1] - edges[0])))
        ends = (low, low > edges[0]), (high, high < edges[-1])
        self._ask(
            self.column.value, *(round(float(x), digits) if set_ else None for x, set_ in ends)
        )

    def _ask(self, name: str, low: float | None, high: float | None) -> None:
        limits = self._limits | {name: Limit(name, low, high)}
        limits = {name: x for name, x in limits.items() if (x.low, x.high) != (None, None)}
        if limits != self._limits:
            self._limits = limits
            self.changed.emit(tuple(limits.values()))
