"""The controls that save settings, and that hold loaded ones in place of a dock's own."""

from pathlib import Path

from magicgui.widgets import Container, PushButton
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QFileDialog

from ...engine import Settings, Task, load_settings
from ..files.destination import ask_path
from ..running.worker import EXPLAINED
from .fields import wrapped

FILTER = "Settings (*.json)"


class SettingsFile(QObject):
    #: `loaded` has changed, and this says how.
    changed = Signal(str)
    failed = Signal(str)
    #: The user wants the dock's settings written to this path.
    save_requested = Signal(str)

    def __init__(self, task: Task, parent: QObject) -> None:
        QObject.__init__(self, parent)
        self._task = task
        self.loaded: Settings | None = None
        self.save_button = PushButton(
            text="Save settings…",
            tooltip=wrapped("Save what Run would do, to repeat it here or on the command line."),
        )
        self.load_button = PushButton(
            text="Load settings…", tooltip=wrapped("Apply saved settings, estimating nothing.")
        )
        self.unload_button = PushButton(text="Stop using the loaded settings", visible=False)
        self.buttons = Container(
            widgets=[self.save_button, self.load_button], layout="horizontal", labels=False
        )
        self.buttons.margins = (0, 0, 0, 0)
        self.save_button.clicked.connect(self._ask_to_save)
        self.load_button.clicked.connect(self._ask_to_load)
        self.unload_button.clicked.connect(self.unload)

    def load(self, path: str | Path) -> None:
        try:
            settings = self._task.parse(load_settings(path))
        except EXPLAINED as error:
            self.failed.emit(str(error))
        else:
            self._hold(settings, f"Run applies {Path(path).name} as it is.")

    def unload(self) -> None:
        self._hold(None, "")

    def _hold(self, settings: Settings | None, message: str) -> None:
        self.loaded = settings
        self.unload_button.visible = settings is not None
        self.changed.emit(message)

    def _ask_to_save(self) -> None:
        window, name = self.buttons.native, f"{self._task.name}.json"
        if path := ask_path(window, "Save settings", name, {FILTER: ".json"}):
            self.save_requested.emit(str(path))

    def _ask_to_load(self) -> None:
        if path := QFileDialog.getOpenFileName(self.buttons.native, "Load settings", "", FILTER)[0]:
            self.load(path)
