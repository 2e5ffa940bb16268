"""A sortable view of some columns, which stays quick with any number of rows."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, QModelIndex, QSize, Qt, Signal
from qtpy.QtGui import QKeyEvent
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from ...engine import Table
from ...io.tables import with_names

#: The power of length in a column's unit, by the last or the first word of its name.
POWERS = dict.fromkeys(["centroid", "centre", "diameter", "length", "perimeter"], "")
POWERS |= {"area": "²", "volume": "³"}
ROW_HEIGHT = 19
#: The columns that most people want begin with these words, and come first.
WANTED = (
    *("label", "parent", "height", "area", "volume", "count"),
    *("corrected_ratio", "mean_intensity", "ring_ratio"),
)


def headings_of(
    names: Collection[str], unit: str, channels: Mapping[int, str], own: Collection[int]
) -> dict[str, str]:
    """By column, in the order in which to show them. The labels' `own` channel is least wanted."""
    titles = dict(zip(names, with_names(dict.fromkeys(names), channels), strict=True))
    if len(channels) > 1 and len(own) == 1:  # each is there again, under its channel's name
        titles = {name: x for name, x in titles.items() if f"{name}_{min(own)}" not in titles}

    def rank(name: str) -> tuple[int, bool]:
        first = next((k for k, word in enumerate(WANTED) if name.startswith(word)), len(WANTED))
        return first, first < len(WANTED) and name.endswith(tuple(f"_{k}" for k in own))

    return {name: _heading(name, titles[name], unit) for name in sorted(titles, key=rank)}


def _heading(name: str, title: str, unit: str) -> str:
    if name == "volume_ml":
        return "volume (mL)"
    words = name.split("_")
    power = None if "intensity" in words else POWERS.get(words[-1], POWERS.get(words[0]))
    return title.replace("_", " ") + ("" if power is None else f" ({unit}{power})")


class _Model(QAbstractTableModel):
    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.columns: list[np.ndarray] = []
        self.headings: list[str] = []
        self.order = np.zeros(0, int)

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.order)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.columns)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> object:
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        value = self.columns[index.column()][self.order[index.row()]].item()
        if np.isnan(value):
            return ""
        if isinstance(value, bool):
            return "yes" if value else "no"
        return (
            f"{value:.4g}" if isinstance(value, float) and not abs(value) >= 1e4 else f"{value:.0f}"
        )

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole
    ) -> object:
        wanted = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self.headings[section] if wanted else None

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self.beginResetModel()
        self.order = np.zeros(0, int)
        if self.columns:
            values = self.columns[column if 0 <= column < len(self.columns) else 0].astype(float)
            sign = 1 if order == Qt.SortOrder.AscendingOrder else -1
            self.order = np.argsort(sign * values, kind="stable")
        self.endResetModel()


class TableView(QTableView):
    #: The user has chosen this row of the table, counted as it was given.
    chosen = Signal(int)
    #: The user has pressed Delete on it.
    deleted = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self._model = _Model(self)
        self.setModel(self._model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setStyleSheet("QHeaderView::section { padding: 1px 4px } ::item { padding: 0 4px }")
        rows, self._header = QHeaderView(Qt.Orientation.Vertical), self.horizontalHeader()
        rows.setMinimumSectionSize(ROW_HEIGHT)
        rows.setDefaultSectionSize(ROW_HEIGHT)
        self.setVerticalHeader(rows)
        rows.hide()
        assert self._header is not None
        wrapping: Any = Qt.TextFlag.TextWordWrap  # Qt takes it among the flags of alignment
        self._header.setDefaultAlignment(Qt.AlignmentFlag.AlignCenter | wrapping)
        self._header.setFixedHeight(2 * ROW_HEIGHT - 2)
        self.sortByColumn(0, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        self.clicked.connect(self._announce)

    def sizeHint(self) -> QSize:
        return QSize(200, 8 * ROW_HEIGHT)

    def minimumSizeHint(self) -> QSize:
        return QSize(200, ROW_HEIGHT)

    def show_table(self, table: Table, headings: Mapping[str, str]) -> None:
        """Show other rows, sorted as these were, in the columns that have `headings`."""
        assert self._header is not None
        texts = list(headings.values())
        same = texts == self._model.headings
        self._model.columns, self._model.headings = [table[name] for name in headings], texts
        self._model.sort(self._header.sortIndicatorSection(), self._header.sortIndicatorOrder())
        for k, text in enumerate(() if same else texts):
            self.setColumnWidth(k, self._width(text.split(" ")) + 22)

    def _width(self, words: list[str]) -> int:
        """Of a heading that is broken into two lines at the best place."""
        width = self.fontMetrics().horizontalAdvance
        breaks = ((" ".join(words[:k]), " ".join(words[k:])) for k in range(len(words)))
        return max(min(max(map(width, lines)) for lines in breaks), width("0.000"))

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        current = self.currentIndex()
        if event and event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace) and current.isValid():
            self.deleted.emit(int(self._model.order[current.row()]))
        else:
            super().keyPressEvent(event)

    def currentChanged(self, current: QModelIndex, previous: QModelIndex) -> None:
        super().currentChanged(current, previous)
        if previous.isValid():  # by the arrow keys, and not merely because the view got the focus
            self._announce(current)

    def _announce(self, index: QModelIndex) -> None:
        if index.isValid():
            self.chosen.emit(int(self._model.order[index.row()]))
