"""Taking a dock's work elsewhere: to a file, to a folder of images, or to the clipboard."""

from pathlib import Path
from typing import TYPE_CHECKING

from napari.layers import Layer
from qtpy.QtCore import QObject
from qtpy.QtWidgets import QApplication

from ..files.saving import ask_where, save_results
from ..layers.channels import channels_of
from ..layers.geometry import source_path
from ..layers.results import Made, made
from ..running.methods import methods_text
from ..running.script import program
from .folder import FolderDialog

if TYPE_CHECKING:
    from .dock import Dock


class Sharing(QObject):
    """All of it is about the picked layer, and those of its channels that are ticked."""

    def __init__(self, dock: "Dock") -> None:
        QObject.__init__(self, dock)
        self._dock = dock
        self.dialog: FolderDialog | None = None
        dock.buttons.save.clicked.connect(self._ask_to_save)
        dock.buttons.folder.clicked.connect(self._offer_folder)
        dock.buttons.copy_python.triggered.connect(self._copy_python)
        dock.buttons.copy_methods.triggered.connect(self._copy_methods)

    def save(self, path: Path) -> None:
        """Write the results in the background."""
        dock, layers = self._dock, list(self._results())
        if layers and not dock.worker.busy:
            saved = f"Saved {path.name}" + f", with {len(layers)} channels" * (len(layers) > 1)
            dock.occupy(f"Saving {path.name}…", [])
            dock.cancel_button.enabled = False  # a file is written whole
            dock.worker.start(
                lambda stop: save_results(path, layers), lambda _: dock.status.say(f"{saved}.")
            )

    def stop(self) -> None:
        if self.dialog is not None:
            self.dialog.worker.cancel()
            self.dialog.close()

    def _results(self) -> dict[Layer, Made]:
        dock, picked = self._dock, self._dock.picker.layer.value
        channels = [
            x for x in channels_of(picked, dock.viewer.layers) if x in dock.targets.layers()
        ]
        layers = filter(None, map(dock.result_of, channels))
        return {layer: record for layer in layers if (record := made(layer))}

    def _ask_to_save(self) -> None:
        role = next(iter(self._results().values())).role
        if path := ask_where(self._dock, self._dock.picker.layer.value, role):
            self.save(path)

    def _offer_folder(self) -> None:
        dock, layer = self._dock, self._dock.picker.layer.value
        if self.dialog is None:
            self.dialog = FolderDialog(dock.processing, dock.roles[0], dock)
            self.dialog.ended.connect(self._report)
        self.dialog.offer(None if layer is None else source_path(layer))

    def _report(self, text: str) -> None:
        if self.dialog is not None and not self.dialog.isVisible():
            self._dock.status.say(f"The folder: {text}", error=self.dialog.status.is_error)

    def _copy_python(self) -> None:
        runs = [(r.script, layer.metadata["settings"]) for layer, r in self._results().items()]
        self._copy(program(runs), "Copied the Python that repeats this run.")

    def _copy_methods(self) -> None:
        results = self._results()
        edited = any(record.edited for record in results.values())
        text = methods_text([layer.metadata["settings"] for layer in results], edited)
        self._copy(text, "Copied two sentences for a paper.")

    def _copy(self, text: str, message: str) -> None:
        if clipboard := QApplication.clipboard():
            clipboard.setText(text)
            self._dock.status.say(message)
