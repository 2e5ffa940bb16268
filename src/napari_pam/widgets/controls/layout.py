"""Rows, columns and forms, tight enough for a dock."""

from collections.abc import Sequence
from itertools import chain, repeat
from typing import Any

from magicgui.widgets import Container, Widget
from qtpy.QtWidgets import QBoxLayout, QHBoxLayout, QLabel, QVBoxLayout, QWidget

LABEL_WIDTH = 90
SPACING = 3


def form(*widgets: Widget, labels: bool = True, **options: Any) -> Container:
    """Labelled rows, which line up with those of other forms."""
    container = Container(widgets=widgets, labels=labels, **options)
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(SPACING)
    for label in container.native.findChildren(QLabel) if labels else ():
        label.setFixedWidth(LABEL_WIDTH)
    return container


def labelled(label: str, widget: QWidget, parent: QWidget) -> QWidget:
    """A row for one of Qt's own widgets, which lines up with those of a `form`."""
    word = QLabel(label)
    word.setFixedWidth(LABEL_WIDTH + SPACING)
    return row(word, widget, stretch=(0, 1), on=QWidget(parent))


def row(
    *items: QWidget | Widget, stretch: Sequence[int] = (), on: QWidget | None = None
) -> QWidget:
    """Side by side, `on` a given widget or on a new one."""
    on = on or QWidget()
    _filled(QHBoxLayout(on), items, stretch)
    return on


def column(on: QWidget, *items: QWidget | Widget, stretch: Sequence[int] = ()) -> QBoxLayout:
    return _filled(QVBoxLayout(on), items, stretch)


def _filled(
    box: QBoxLayout, items: Sequence[QWidget | Widget], stretch: Sequence[int]
) -> QBoxLayout:
    box.setContentsMargins(0, 0, 0, 0)
    box.setSpacing(SPACING)
    for item, share in zip(items, chain(stretch, repeat(0)), strict=False):
        box.addWidget(item.native if isinstance(item, Widget) else item, share)
    return box
