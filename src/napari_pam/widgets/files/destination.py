"""The dialog that asks where to save."""

from collections.abc import Mapping
from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

from ...io import formats

CSV = {"CSV (*.csv)": ".csv"}


def ask_path(parent: QWidget, title: str, name: str, endings: Mapping[str, str]) -> Path | None:
    """Show a save dialog with the filters in `endings`, and add the ending if none is typed."""
    typed, chosen = QFileDialog.getSaveFileName(parent, title, name, ";;".join(endings))
    if not typed:
        return None
    path, ending = Path(typed), endings.get(chosen, next(iter(endings.values())))
    both_images = formats.by_name(path) and formats.by_name(Path(ending))
    if both_images or typed.lower().endswith(ending):
        return path
    path = Path(typed + ending)
    if path.exists():  # the dialog has asked only about the name as it was typed
        answer = QMessageBox.question(parent, title, f"{path.name} exists. Replace it?")
        return path if answer == QMessageBox.StandardButton.Yes else None
    return path
