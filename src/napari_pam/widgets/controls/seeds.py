"""The control that picks a Labels or Points layer to grow labels from."""

from weakref import WeakKeyDictionary

from napari import Viewer
from napari.layers import Labels, Points
from qtpy.QtCore import QObject, Signal

from ..layers.seeds import Seeds
from ..layers.subject import Subject
from .fields import choice
from .layout import form
from .listing import LayerChoice

#: An undo gives only "set_data".
EVENTS = "data", "paint", "set_data", "scale", "translate", "rotate", "affine"


class SeedPicker(QObject):
    """Its `form` shows only while there is a layer to pick."""

    #: Another layer is picked, or the seeds in it have changed.
    changed = Signal()

    def __init__(self, viewer: Viewer, parent: QObject) -> None:
        QObject.__init__(self, parent)
        self._made: WeakKeyDictionary[Subject, Seeds] = WeakKeyDictionary()
        self.layer = choice(
            "Grow from",
            [],
            "Seeds, such as the nuclei of another channel or points that you have placed. Each "
            "grows into one label, until an edge stops it.",
        )
        self.form = form(self.layer)
        self._choice = LayerChoice(
            viewer, self.layer, self, Labels | Points, EVENTS, none="no seeds"
        )
        self._choice.listed.connect(self._show)
        self._choice.changed.connect(self._forget)
        self._choice.relist()

    def seeds(self, subject: Subject) -> Seeds | None:
        """The same object for as long as nothing about them changes."""
        if self._choice.layer is None:
            return None
        if subject not in self._made:
            self._made[subject] = Seeds.of(self._choice.layer, subject)
        return self._made[subject]

    def _show(self) -> None:
        self.layer.visible = len(self.layer.choices) > 1

    def _forget(self) -> None:
        self._made.clear()
        self.changed.emit()
