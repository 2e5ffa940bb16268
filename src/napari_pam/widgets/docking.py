"""Keeping the docks and the plot within the height of a laptop's screen."""

from collections.abc import Callable

from qtpy.QtCore import QObject, Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget


def soon(owner: QObject, action: Callable[[], None]) -> None:
    """Act once Qt has finished what it is doing, unless `owner` is gone by then."""
    timer = QTimer(owner)
    timer.setSingleShot(True)
    timer.timeout.connect(action)
    timer.timeout.connect(timer.deleteLater)
    timer.start(0)


def share_tabs(first: QWidget, second: QWidget) -> None:
    """Put `second` on a tab beside `first`, if both are on the same side of the window."""
    (window, one), (_, other) = _docked(first), _docked(second)
    if window and one and other and window.dockWidgetArea(one) == window.dockWidgetArea(other):
        window.tabifyDockWidget(one, other)
        other.show()
        other.raise_()


def fit_height(widget: QWidget) -> None:
    """Give a dock the height that it asks for, as far as its neighbours can spare it."""
    window, dock = _docked(widget)
    if window and dock:
        window.resizeDocks([dock], [dock.sizeHint().height()], Qt.Orientation.Vertical)


def _docked(widget: QWidget) -> tuple[QMainWindow, QDockWidget] | tuple[None, None]:
    dock, window = widget.parentWidget(), widget.window()
    if isinstance(dock, QDockWidget) and isinstance(window, QMainWindow) and not dock.isHidden():
        return window, dock
    return None, None
