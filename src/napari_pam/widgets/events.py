"""Reacting to events: later, once for a burst of them, or on whichever layer is chosen."""

from collections.abc import Callable, Iterable

from napari import Viewer
from napari.layers import Layer
from napari.utils.events import EventEmitter, disconnect_events
from qtpy.QtCore import QObject, QTimer


def delayed(owner: QObject, action: Callable[[], None], milliseconds: int) -> QTimer:
    """A timer that acts once, this long after its last `start`, unless `owner` is gone by then."""
    timer = QTimer(owner)
    timer.setSingleShot(True)
    timer.setInterval(milliseconds)
    timer.timeout.connect(action)
    return timer


def soon(owner: QObject, action: Callable[[], None]) -> None:
    """Act once Qt has finished what it is doing."""
    timer = delayed(owner, action, 0)
    timer.timeout.connect(timer.deleteLater)
    timer.start()


def stop_listening(viewer: Viewer, widget: QObject) -> None:
    """For a widget that Qt is about to delete: napari 0.6 raises if it then calls a part of it."""
    layers = viewer.layers
    for part in widget, *widget.findChildren(QObject):
        if type(part).__module__.startswith(__package__):
            for events in layers.events, layers.selection.events, viewer.dims.events, viewer.events:
                disconnect_events(events, part)


class Listener:
    """Connects a callback to one set of napari's events at a time."""

    def __init__(self, callback: Callable[..., None]) -> None:
        self._callback = callback
        self._emitters: list[EventEmitter] = []

    def listen(self, emitters: Iterable[EventEmitter] = ()) -> None:
        for emitter in self._emitters:
            emitter.disconnect(self._callback)
        self._emitters = list(emitters)
        for emitter in self._emitters:
            emitter.connect(self._callback)

    def follow(self, layer: Layer | None, names: Iterable[str] = ()) -> None:
        self.listen(layer.events[n] for n in names if layer is not None and n in layer.events)
