"""Taking a dock's work elsewhere: to a file, to a folder of images, or to the clipboard."""

from collections.abc import Callable
from pathlib import Path

from napari.layers import Layer
from qtpy.QtCore import QObject
from qtpy.QtWidgets import QApplication

from ...batch.methods import methods_text
from ...batch.process import Processing
from ..controls.actions import Actions
from ..controls.fields import Note
from ..controls.targets import Targets
from ..files.saving import ask_where, save_results
from ..layers.geometry import source_path
from ..layers.results import Made, Results, made, notice_edits
from ..running.script import SUPPLY, program
from .folder import FolderDialog


class Sharing(QObject):
    """All of it is about the picked layer, and those of its channels that are ticked."""

    def __init__(
        self,
        buttons: Actions,
        status: Note,
        targets: Targets,
        results: Results,
        start: Callable[..., None],
        processing: Callable[[], Processing],
    ) -> None:
        """`start` runs a job in the background, and `processing` gives the dock's settings."""
        QObject.__init__(self, buttons)
        self._buttons, self._status, self._targets = buttons, status, targets
        self._results, self._start, self._processing = results, start, processing
        self.dialog: FolderDialog | None = None
        buttons.save.clicked.connect(self._ask_to_save)
        buttons.folder.clicked.connect(self._offer_folder)
        buttons.copy_python.triggered.connect(self._copy_python)
        buttons.copy_methods.triggered.connect(self._copy_methods)

    def save(self, path: Path) -> None:
        """Write the results in the background."""
        if layers := list(self._records()):
            saved = f"Saved {path.name}" + f", with {len(layers)} channels" * (len(layers) > 1)
            self._start(
                f"Saving {path.name}…",
                lambda stop: save_results(path, layers),
                lambda _: self._status.say(f"{saved}."),
            )

    def stop(self) -> None:
        if self.dialog is not None:
            self.dialog.worker.cancel()
            self.dialog.close()

    def _records(self) -> dict[Layer, Made]:
        layers = filter(None, map(self._results.main, self._targets.channels()))
        return {layer: record for layer in layers if (record := made(layer))}

    def _ask_to_save(self) -> None:
        role = next(iter(self._records().values())).role
        if path := ask_where(self._buttons, self._targets.picked, role):
            self.save(path)

    def _offer_folder(self) -> None:
        if self.dialog is None:
            self.dialog = FolderDialog(
                self._results.viewer, self._processing, self._results.roles[0], self._buttons
            )
            self.dialog.ended.connect(self._report)
        self.dialog.offer(self._targets.picked and source_path(self._targets.picked))

    def _report(self, text: str) -> None:
        if self.dialog is not None and not self.dialog.isVisible():
            self._status.say(f"The folder: {text}", error=self.dialog.status.is_error)

    def _copy_python(self) -> None:
        notice_edits(records := self._records())
        text = program(records, self._results.viewer.layers)
        missing = " Its input has changed since, so you must supply it." * (SUPPLY in text)
        self._copy(text, f"Copied the Python that repeats this run.{missing}")

    def _copy_methods(self) -> None:
        notice_edits(records := self._records())
        edited = any(record.edited for record in records.values())
        text = methods_text([layer.metadata["settings"] for layer in records], edited)
        self._copy(text, "Copied a paragraph for a paper.")

    def _copy(self, text: str, message: str) -> None:
        if clipboard := QApplication.clipboard():
            clipboard.setText(text)
            self._status.say(message)
