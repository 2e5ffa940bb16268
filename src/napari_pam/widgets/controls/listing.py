"""A drop-down list of the viewer's layers."""

from collections.abc import Callable, Iterable, Sequence
from types import UnionType
from typing import Any

from magicgui.widgets import ComboBox
from napari import Viewer
from napari.layers import Layer
from napari.utils.events import Event
from qtpy.QtCore import QObject, Signal

from ..events import Listener
from ..layers.outputs import is_preview, shortened


class LayerChoice(QObject):
    """Keeps `box` filled with the layers of a `kind`, after an entry for `none` if given.

    When the chosen layer goes, the first that `prefer` returns takes its place.
    """

    #: A layer has come, gone, moved or been renamed.
    listed = Signal()
    #: `layer` is another one now, or has emitted one of `events`.
    changed = Signal()

    def __init__(
        self,
        viewer: Viewer,
        box: ComboBox,
        parent: QObject,
        kind: type[Layer] | UnionType,
        events: Sequence[str],
        prefer: Callable[[list[Layer]], Iterable[Layer | None]] = lambda layers: (),
        none: str = "",
    ) -> None:
        QObject.__init__(self, parent)
        self.layer: Any = None
        self.excluded: Layer | None = None
        self._layers, self._box, self._events = viewer.layers, box, events
        self._kind, self._prefer, self._none = kind, prefer, none
        self._listener = Listener(self._on_edit)
        box.changed.connect(self._follow)
        for name in "inserted", "removed", "reordered":
            viewer.layers.events[name].connect(self.relist)
        viewer.layers.events.connect(self._on_layer_event)  # napari 0.6 has no "renamed"

    def relist(self) -> None:
        layers = [x for x in self._layers if isinstance(x, self._kind) and not is_preview(x)]
        layers = [x for x in layers if x is not self.excluded]
        names = [shortened(x.name) for x in layers]
        names = names if len(set(names)) == len(names) else [x.name for x in layers]
        choices = [(self._none, None)] * bool(self._none) + list(zip(names, layers, strict=True))
        values, box = [value for _, value in choices], self._box
        wanted = [x for x in (box.value, *self._prefer(layers), *values) if x in values]
        with box.changed.blocked():
            box.choices = []  # or magicgui would confuse two layers that swap names
            box.choices = lambda _: choices  # a plain list is lost when Qt reparents
            if wanted:
                box.value = wanted[0]
        self._follow()
        self.listed.emit()

    def _on_layer_event(self, event: Event) -> None:
        if event.type == "name":
            self.relist()

    def _on_edit(self) -> None:
        self.changed.emit()

    def _follow(self) -> None:
        if self._box.value is not self.layer:
            self.layer = self._box.value
            self._listener.follow(self.layer, self._events)
            self.changed.emit()
