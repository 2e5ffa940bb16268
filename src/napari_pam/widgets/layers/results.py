"""Putting results in the viewer: in place of the last run's, but never of what the user edited."""

import weakref
import zlib
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels, Layer
from napari.utils.events import Event

from ...engine import Array
from .. import versions
from . import heap
from .channels import other_channels
from .geometry import source_path
from .outputs import Output
from .subject import Subject


@dataclass(eq=False)
class Made:
    """How a layer came to be. It keeps no layer alive."""

    source: weakref.ref[Image]
    task: str
    role: str
    #: Whether it shows in place of its source, which is then hidden.
    stands_in: bool = False
    #: Whether it is of the last run, so that the next may replace it.
    current: bool = True
    edited: bool = False
    checksum: int | None = None
    script: str = ""
    #: The file at the start of the runs that led to it, whose layer may be gone by now.
    file: str | None = None


_made: weakref.WeakKeyDictionary[Layer, Made] = weakref.WeakKeyDictionary()


def made(layer: Layer) -> Made | None:
    return _made.get(layer)


def register(layer: Layer, record: Made) -> None:
    _made[layer] = record


def source_of(layer: Layer) -> Image | None:
    return _made[layer].source() if layer in _made else None


def input_path(layer: Layer) -> str | None:
    """The file that a layer was opened or computed from."""
    return _made[layer].file if layer in _made else source_path(layer)


def results_of(source: Layer | None, task: str, layers: Iterable[Layer]) -> dict[str, Layer]:
    """The layers of a task's last run on `source`, by role."""
    records = ((layer, _made[layer]) for layer in layers if source and source_of(layer) is source)
    return {r.role: layer for layer, r in records if r.task == task and r.current}


def checksum(data: Array) -> int | None:
    return zlib.crc32(np.ascontiguousarray(data).data) if isinstance(data, np.ndarray) else None


def notice_edits(layers: Iterable[Layer]) -> None:
    """Find the labels that a script has changed, for which napari has no event. This is slow."""
    for layer in layers:
        if isinstance(layer, Labels) and checksum(layer.data) != _made[layer].checksum:
            _made[layer].edited = True


class Results:
    """One task's layers in one viewer."""

    def __init__(self, viewer: Viewer, task: str) -> None:
        self._viewer, self._task = viewer, task
        viewer.layers.events.removed.connect(self._on_removed)

    def of(self, source: Layer | None) -> dict[str, Layer]:
        return results_of(source, self._task, self._viewer.layers)

    def set_aside(self, layers: Iterable[Layer]) -> None:
        """Leave these as they are from now on, hidden."""
        for layer in layers:
            _made[layer].current = layer.visible = False
            if _made[layer].edited:
                layer.name += " (edited)"

    def spare_edited(self, source: Layer) -> list[Layer]:
        """Set aside the labels that the user has worked on, and return them."""
        edited = [layer for layer in self.of(source).values() if _made[layer].edited]
        self.set_aside(edited)
        return edited

    def remove_others(self, source: Layer, kept: Sequence[Layer]) -> None:
        """What the last run made and this one did not would pass for part of this one."""
        for layer in self.of(source).values():
            if layer not in kept:
                self._viewer.layers.remove(layer)

    def show(self, subject: Subject, output: Output, script: str) -> Generator[None, None, Layer]:
        """Update the layer that has the output's role, or add one, in steps."""
        source, layers = subject.layer, self._viewer.layers
        layer = old = self.of(source).get(output.suffix)
        if layer is None or not output.update(layer, subject):
            if old is not None:
                layers.remove(old)
                yield
            layer = heap.young(partial(output.layer, subject))
            yield
            versions.insert_unselected(self._viewer, self._place(source, output), layer)
            if isinstance(layer, Labels):
                layer.events.paint.connect(_on_edit)
                layer.events.data.connect(_on_edit)
        stands_in = output.stands_in and output.visible
        _made[layer] = Made(
            weakref.ref(source),
            self._task,
            output.suffix,
            stands_in,
            checksum=output.checksum,
            script=script,
            file=input_path(source),
        )
        if stands_in:
            # Additive layers would be summed, and any would show through in 3D.
            rivals = [x for x in layers if source_of(x) is source and _made[x].stands_in]
            for other in (source, *rivals):
                _set_visible(other, other is layer)
        return layer

    def _place(self, source: Image, output: Output) -> int:
        """On top, unless it would cover the channels that lie above its own."""
        layers = self._viewer.layers
        own = layers.index(source)
        above = [k for k in map(layers.index, other_channels(source, layers)) if k > own]
        return min(above) if above and (output.stands_in or not output.visible) else len(layers)

    def _on_removed(self, event: Event) -> None:
        """Without its stand-in, a hidden source would leave the canvas empty."""
        record, layers = made(event.value), self._viewer.layers
        ours = record and record.task == self._task and record.stands_in
        source = source_of(event.value)
        if ours and event.value.visible and source is not None and source in layers:
            source.visible = True


def _set_visible(layer: Layer, visible: bool) -> None:
    if layer.visible != visible:  # napari would slice it again
        layer.visible = visible


def _on_edit(event: Event) -> None:
    if record := made(event.source):
        record.edited = True
