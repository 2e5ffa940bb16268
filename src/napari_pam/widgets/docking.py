"""Keeping the docks and the plot within the height of a laptop's screen."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget

PLUGIN = "napari-pam"


def share_tabs(first: QWidget, second: QWidget) -> None:
    """Put `second` on a tab beside `first`, if both are on the same side of the window."""
    (window, one), (_, other) = _docked(first), _docked(second)
    if window and one and other and window.dockWidgetArea(one) == window.dockWidgetArea(other):
        window.tabifyDockWidget(one, other)
        other.show()
        other.raise_()


def fit_height(widget: QWidget) -> None:
    """Give a dock's neighbours the height that they ask for, and it the rest of its column."""
    window, dock = _docked(widget)
    if window is None or dock is None:
        return
    others = [
        other
        for other in window.findChildren(QDockWidget)
        if window.dockWidgetArea(other) == window.dockWidgetArea(dock)
        and other.isVisible()
        and other not in (dock, *window.tabifiedDockWidgets(dock))
    ]
    column = dock.height() + sum(other.height() for other in others)
    spare = column - widget.sizeHint().height() - dock.height() + widget.height()
    rest = [max(min(other.sizeHint().height(), spare // len(others)), 1) for other in others]
    window.resizeDocks([dock, *others], [column - sum(rest), *rest], Qt.Orientation.Vertical)


def fit_screen(widget: QWidget) -> None:
    """Shrink the window to the screen: a new dock enlarges it before it becomes a tab."""
    window, screen = widget.window(), widget.screen()
    if window and screen and not window.isMaximized():
        window.resize(window.size().boundedTo(screen.availableSize()))


def _docked(widget: QWidget) -> tuple[QMainWindow, QDockWidget] | tuple[None, None]:
    dock, window = widget.parentWidget(), widget.window()
    if isinstance(dock, QDockWidget) and isinstance(window, QMainWindow) and not dock.isHidden():
        return window, dock
    return None, None
