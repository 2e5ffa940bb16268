"""Drop-down lists of the viewer's layers."""

from collections.abc import Callable, Iterable, Sequence
from types import UnionType
from typing import Any

from magicgui.widgets import ComboBox
from napari import Viewer
from napari.layers import Layer

from .. import versions
from ..layers.outputs import is_preview


def follow_layers(viewer: Viewer, relist: Callable[[], None]) -> None:
    """Call `relist` whenever a layer comes, goes, moves or is renamed."""
    events = viewer.layers.events
    for event in events.inserted, events.removed, events.reordered, versions.layer_renamed(viewer):
        event.connect(relist)


def layers_of(viewer: Viewer, kind: type[Layer] | UnionType) -> list[Any]:
    return [layer for layer in viewer.layers if isinstance(layer, kind) and not is_preview(layer)]


def offer(
    box: ComboBox, layers: Sequence[Layer], preferred: Iterable[Layer | None] = (), none: str = ""
) -> None:
    """List `layers`, after an entry for `none` if that is named, and emit nothing.

    The choice stays if it can. Otherwise it is the first that is `preferred`, or else listed.
    """
    choices = [(none, None)] * bool(none) + [(layer.name, layer) for layer in layers]
    values = [value for _, value in choices]
    wanted = [x for x in (box.value, *preferred, *values) if x in values]
    with box.changed.blocked():
        box.choices = []  # or magicgui would confuse two layers that swap names
        box.choices = lambda _: choices  # a plain list is lost when Qt reparents
        if wanted:
            box.value = wanted[0]
