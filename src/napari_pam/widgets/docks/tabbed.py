"""A dock's place in napari's window: on a tab beside its siblings, until it is closed."""

from functools import partial

from napari import Viewer
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QWidget

from .. import docking


class Tabbed(QWidget):
    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        # napari may hand over a proxy, whose layers would not be identical to the real ones.
        self.viewer: Viewer = getattr(viewer, "__wrapped__", viewer)

    def event(self, event: QEvent | None) -> bool:
        kind = None if event is None else event.type()
        if kind == QEvent.Type.ParentChange and self.parent() is None:
            self._close()  # this is the only sign that napari has closed the dock
        elif kind == QEvent.Type.ParentChange:
            docking.soon(self, self._join_siblings)
        elif kind == QEvent.Type.Hide:
            docking.soon(self, self._check_hidden)  # moving a dock hides it for a moment
        return super().event(event)

    def _close(self) -> None:
        """Told that the dock was closed."""

    def _hidden(self) -> None:
        """Told that it is out of sight."""

    def _check_hidden(self) -> None:
        if not self.isVisible():
            self._hidden()

    def _siblings(self) -> list["Tabbed"]:
        widgets = self.viewer.window.dock_widgets.values()
        return [widget for widget in widgets if isinstance(widget, Tabbed) and widget is not self]

    def _join_siblings(self) -> None:
        for other in self._siblings():
            docking.share_tabs(other, self)
            docking.soon(self, partial(docking.fit_screen, self))

    def _claim_room(self) -> None:
        docking.soon(self, partial(docking.fit_height, self))
