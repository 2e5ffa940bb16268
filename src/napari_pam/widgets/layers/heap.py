"""Keeping Python's garbage collector from halting the interface.

A full collection visits every object of napari, Qt and numba, for about 0.3 s in which no thread
runs, and napari asks for one whenever a layer goes. So whatever is older than our layers is frozen,
and then passed over. What is frozen is never freed, and so all is thawed before any other layer
goes.
"""

import gc
from collections.abc import Callable
from weakref import WeakSet

from napari.layers import Layer
from napari.utils.events import Event

from .. import versions

#: Our layers that were made since the last freeze. One that is deleted stays until it is collected.
_young: WeakSet[Layer] = WeakSet()


def freeze() -> None:
    """Spare the collector all that exists now, unless that would include a layer of ours."""
    for viewer in versions.viewers():
        viewer.layers.events.removing.connect(_on_removing)
    if not _young:
        gc.freeze()


def thaw() -> None:
    gc.unfreeze()
    _young.clear()


def young(make: Callable[[], Layer]) -> Layer:
    """A new layer, which will be quick to delete."""
    freeze()
    _young.add(layer := make())
    return layer


def _on_removing(event: Event) -> None:
    if event.source[event.index] not in _young:
        thaw()
