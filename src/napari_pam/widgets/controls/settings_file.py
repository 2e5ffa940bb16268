"""The controls that save settings, and that hold loaded ones in place of a dock's own."""

from pathlib import Path

from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QFileDialog

from ...engine import Settings, Task, load_settings
from ..files.destination import ask_path
from ..running.worker import EXPLAINED
from .fields import Note, button
from .layout import form

FILTER = "Settings (*.json)"


class SettingsFile(QObject):
    #: `loaded` has changed.
    changed = Signal()
    #: The user wants the dock's settings written to this path.
    save_requested = Signal(str)

    def __init__(self, task: Task, status: Note, parent: QObject) -> None:
        QObject.__init__(self, parent)
        self._task, self._status = task, status
        self.loaded: Settings | None = None
        self.name = ""  # of the loaded file
        self.save_button = button(
            "Save settings…", "Save what Run would do, to repeat it anywhere.", self._ask_to_save
        )
        self.load_button = button(
            "Load settings…", "Apply saved settings, estimating nothing.", self._ask_to_load
        )
        self.unload_button = button(
            "Stop using the loaded settings", "Go back to the controls.", self.unload, visible=False
        )
        self.buttons = form(self.save_button, self.load_button, layout="horizontal", labels=False)

    def load(self, path: str | Path) -> None:
        try:
            settings = self._task.parse(load_settings(path))
        except EXPLAINED as error:
            self._status.complain(str(error))
        else:
            self._hold(settings, Path(path).name)

    def unload(self) -> None:
        self._hold(None, "")

    def _hold(self, settings: Settings | None, name: str) -> None:
        self.loaded, self.name = settings, name
        self.unload_button.visible = settings is not None
        self.changed.emit()
        self._status.say(f"Run applies {name} as it is." * bool(name))

    def _ask_to_save(self) -> None:
        window, name = self.buttons.native, f"{self._task.name}.json"
        if path := ask_path(window, "Save settings", name, {FILTER: ".json"}):
            self.save_requested.emit(str(path))

    def _ask_to_load(self) -> None:
        if path := QFileDialog.getOpenFileName(self.buttons.native, "Load settings", "", FILTER)[0]:
            self.load(path)
