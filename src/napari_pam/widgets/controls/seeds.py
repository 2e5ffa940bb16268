"""The control that picks a Labels or Points layer to grow labels from."""

from weakref import WeakKeyDictionary

from napari import Viewer
from napari.layers import Labels, Points
from qtpy.QtCore import QObject, Signal

from ..layers.seeds import Seeds
from ..layers.subject import Subject
from .fields import choice, form
from .listing import follow_layers, layers_of, offer


class SeedPicker(QObject):
    """Its `form` shows only while there is a layer to pick."""

    #: Another layer is picked, or the seeds in it have changed.
    changed = Signal()

    def __init__(self, viewer: Viewer, parent: QObject) -> None:
        QObject.__init__(self, parent)
        self._viewer = viewer
        self._current: Labels | Points | None = None
        self._made: WeakKeyDictionary[Subject, Seeds] = WeakKeyDictionary()
        self.layer = choice(
            "Grow from",
            [],
            "Seeds, such as the nuclei of another channel or points that you have placed. Each "
            "grows into one label, until an edge stops it.",
        )
        self.form = form(self.layer)
        self.layer.changed.connect(self._follow)
        follow_layers(viewer, self._list_layers)
        self._list_layers()

    def seeds(self, subject: Subject) -> Seeds | None:
        """The same object for as long as nothing about them changes."""
        if self._current is None:
            return None
        if subject not in self._made:
            self._made[subject] = Seeds.of(self._current, subject)
        return self._made[subject]

    def _list_layers(self) -> None:
        layers = layers_of(self._viewer, Labels | Points)
        offer(self.layer, layers, none="no seeds")
        self.layer.visible = bool(layers)
        self._follow()

    def _follow(self) -> None:
        old, new = self._current, self.layer.value
        if new is old:
            return
        self._current = new
        for name in ("data", "paint", "scale", "translate", "rotate", "affine"):
            if old is not None and name in old.events:
                old.events[name].disconnect(self._forget)
            if new is not None and name in new.events:
                new.events[name].connect(self._forget)
        self._forget()

    def _forget(self) -> None:
        self._made.clear()
        self.changed.emit()
