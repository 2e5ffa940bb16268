"""Learning from the user's corrections, in the segmentation dock."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QFileDialog

from ... import Network, Progress, teach
from ...engine import NEEDS_TORCH, SIZED, can_teach
from ..controls.fields import Note, button, choice
from ..controls.layout import form, row
from ..events import soon
from ..files.destination import ask_path
from ..layers.corrections import IN_VIEW, PLANE, WHOLE, Corrections
from ..running.worker import EXPLAINED, Stop, explain

if TYPE_CHECKING:
    from .dock import Dock

#: The choice of method that stands for the taught network.
TAUGHT = "taught"
FILTER = "Taught network (*.npz)"


class Teacher(QObject):
    #: `network` is another one, or None.
    changed = Signal()

    def __init__(self, dock: "Dock") -> None:
        QObject.__init__(self, dock)
        self._dock, self._corrections = dock, Corrections()
        self.network: Network | None = None
        self.part = choice(
            "",
            [
                ("corrected: this view", IN_VIEW),
                ("corrected: this plane", PLANE),
                ("corrected: all planes", WHOLE),
            ],
            "Where you have made every label right, and left none out: in the part on screen, in "
            "all of this plane, or in all planes of this time point. Only that is learned from.",
        )
        self.learn_button = button(
            "Learn from my corrections",
            "Correct some labels with napari's brush, and press this. In about a minute the rest "
            "of the image follows, and so will a folder. Each round adds to the earlier ones.",
            self.learn,
        )
        self.row = row(self.part, self.learn_button, stretch=(1, 0))
        self.row.hide()
        self.verdict = Note()
        self.save_button = button("Save network…", "Saved settings hold it too.", self._ask_to_save)
        load_button = button("Load network…", "One that was taught before.", self._ask_to_load)
        forget = button("Forget", "The taught network, and the corrections so far.", self.forget)
        self.buttons = form(
            self.save_button, load_button, forget, layout="horizontal", labels=False
        )
        self.save_button.enabled = False

    def offer(self) -> None:
        """Show the row if the picked image has objects or cells to correct."""
        self.row.setVisible(self._method() in SIZED)

    def _method(self) -> str | None:
        layer = self._dock.results.of(self._dock.picker.layer.value).get("labels")
        return None if layer is None else layer.metadata["settings"]["labels"]["method"]

    def taught(self) -> Network:
        if self.network is None:
            raise ValueError(
                "Nothing is taught yet. Correct some labels of a run, and press Learn."
            )
        return self.network

    def learn(self) -> None:
        dock = self._dock
        if dock.worker.busy:
            return
        try:
            if not can_teach():
                raise ModuleNotFoundError(NEEDS_TORCH)
            if (method := self._method()) not in SIZED:
                raise ValueError("First find objects or cells, and correct some of them.")
            subject, threads = dock.picker.subject(), dock.threads.number()
            layer = dock.results.of(subject.layer)["labels"]
            window = layer.metadata["settings"]["channels"][0].get("window")
            self._corrections.add(dock.viewer, subject, layer, self.part.value, method == "cells")
        except EXPLAINED as error:
            dock.status.complain(explain(error))
            return
        frames = list(self._corrections)
        keywords = self._corrections.keywords | {"window": window, "threads": threads}

        def work(stop: Stop) -> Network:
            def watch(progress: Progress) -> bool:
                dock.progress.fraction = progress.fraction
                return stop()

            images, labels = [x.image for x in frames], [x.labels for x in frames]
            return teach(images, labels, callback=watch, **keywords)

        dock.start("Learning… This takes about a minute.", work, self._learned, [subject.layer])

    def _learned(self, network: Network) -> None:
        self._dock.settings_file.unload()  # or Run would not use it
        self._hold(network)
        soon(self._dock, self._dock.run)

    def load(self, path: str | Path) -> None:
        self._explained(lambda: self._hold(Network.load(path)))

    def save(self, path: str | Path) -> None:
        self._explained(lambda: self.taught().save(path), f"Saved {Path(path).name}.")

    def forget(self) -> None:
        self._corrections.clear()
        self._hold(None)

    def _hold(self, network: Network | None) -> None:
        self.network, self.save_button.enabled = network, network is not None
        worse = network is not None and network.teaching.after.f1 < network.teaching.before.f1
        self.verdict.say(network.summary() if network else "", error=worse)
        self.changed.emit()

    def _explained(self, action: Callable[[], None], success: str = "") -> None:
        try:
            action()
        except EXPLAINED as error:
            self._dock.status.complain(explain(error))
        else:
            self._dock.status.say(success)

    def _ask_to_save(self) -> None:
        if path := ask_path(self._dock, "Save network", "network.npz", {FILTER: ".npz"}):
            self.save(path)

    def _ask_to_load(self) -> None:
        if path := QFileDialog.getOpenFileName(self._dock, "Load network", "", FILTER)[0]:
            self.load(path)
