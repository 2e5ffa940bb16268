"""The controls that save settings, and that hold loaded ones in place of a dock's own."""

from pathlib import Path
from typing import Any

from magicgui.widgets import Container, PushButton
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QFileDialog

from ..restore.replay import understood
from ..restore.settings import Settings, load_settings
from .fields import wrapped
from .worker import EXPLAINED

FILTER = "Settings (*.json)"


class SettingsFile(QObject):
    #: `loaded` has changed, and this says how.
    changed = Signal(str)
    failed = Signal(str)
    #: The user wants the dock's settings written to this path.
    save_requested = Signal(str)

    def __init__(self, task: str, parent: Any) -> None:
        super().__init__(parent)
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
            settings = load_settings(path)
            self._check(settings)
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

    def _check(self, settings: Settings) -> None:
        """Find out now, and not at Run, whether the settings can be used."""
        if settings.get("task") != self._task:
            raise ValueError(f"These settings are for {settings.get('task')}, not {self._task}.")
        understood(settings)

    def _ask_to_save(self) -> None:
        window, name = self.buttons.native, f"{self._task}.json"
        if path := QFileDialog.getSaveFileName(window, "Save settings", name, FILTER)[0]:
            self.save_requested.emit(path)

    def _ask_to_load(self) -> None:
        if path := QFileDialog.getOpenFileName(self.buttons.native, "Load settings", "", FILTER)[0]:
            self.load(path)
