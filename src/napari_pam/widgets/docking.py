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


def put_under_canvas(widget: QWidget) -> None:
    """Between the two columns of docks, which keep their whole height."""
    dock, window = widget.parentWidget(), widget.window()
    if not (isinstance(dock, QDockWidget) and isinstance(window, QMainWindow)):
        return
    areas = Qt.DockWidgetArea
    window.setCorner(Qt.Corner.BottomLeftCorner, areas.LeftDockWidgetArea)
    window.setCorner(Qt.Corner.BottomRightCorner, areas.RightDockWidgetArea)
    window.addDockWidget(areas.BottomDockWidgetArea, dock)
    window.resizeDocks([dock], [widget.sizeHint().height()], Qt.Orientation.Vertical)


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
