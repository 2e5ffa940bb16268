"""The buttons for what follows a run: comparing, keeping, saving, repeating and citing."""

from qtpy.QtGui import QAction
from qtpy.QtWidgets import QMenu, QPushButton, QWidget

from ..layers.compare import KEY, Comparison
from .fields import check_box, wrapped
from .layout import column, row


class Actions(QWidget):
    def __init__(self, comparison: Comparison, parent: QWidget) -> None:
        QWidget.__init__(self, parent)
        self.hold = _button("Hold for input", f"Or hold the {KEY} key over the image.")
        self.split = _button("Split view", "The input left of a line that you can drag.")
        self.split.setCheckable(True)
        self.keep = check_box("Keep old runs", "Add new layers instead of updating the last ones.")
        self.save = _button(
            "Save…", "Save the result with its calibration and settings: all channels in one file."
        )
        self.folder = _button("Apply to a folder…", "Do the same to every image in a folder.")
        self.copy = _button("Copy", "Copy the last run as Python, or as text for a paper.")
        menu = QMenu(self.copy)
        self.copy_python = QAction("Copy as Python", menu)
        self.copy_methods = QAction("Copy methods text", menu)
        menu.addActions([self.copy_python, self.copy_methods])
        self.copy.setMenu(menu)

        self._comparing = row(self.hold, self.split, self.keep)
        column(self, self._comparing, row(self.save, self.folder, self.copy))

        self.hold.pressed.connect(comparison.hold)
        self.hold.released.connect(comparison.release)
        self.split.setChecked(comparison.splitting)
        self.split.toggled.connect(comparison.split)
        comparison.toggled.connect(self.split.setChecked)

    def offer(self, result: bool, preview: bool, busy: bool) -> None:
        """Show what applies, given what the picked layer has."""
        self._comparing.setVisible(result or preview)
        self.save.setEnabled(result and not busy)
        self.copy.setEnabled(result)


def _button(text: str, tooltip: str) -> QPushButton:
    button = QPushButton(text)
    button.setToolTip(wrapped(tooltip))
    return button
