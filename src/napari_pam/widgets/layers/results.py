"""Putting results in the viewer: in place of the last run's, but never of what the user edited."""

import weakref
from collections.abc import Callable, Collection, Generator, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace

from napari import Viewer
from napari.layers import Image, Labels, Layer
from napari.utils.events import Event

from .. import versions
from .channels import other_channels
from .geometry import source_path
from .outputs import Output
from .subject import Subject, checksum
from .tally import Tally

#: What was chosen for a run: the text of each control, by its label.
Choices = dict[str, str]


@dataclass(eq=False)
class Made:
    """How a layer came to be. It keeps no layer alive."""

    source: weakref.ref[Image]
    task: str
    role: str = ""
    #: Whether it shows in place of its source, which is then hidden.
    stands_in: bool = False
    #: Whether it is of the last run, so that the next may replace it.
    current: bool = True
    edited: bool = False
    checksum: Hashable = None
    tally: Tally | None = None
    #: Writes the Python that repeats the run, given the viewer's layers as they are by then.
    script: Callable[[Collection[Layer]], str] | None = None
    choices: Choices = field(default_factory=dict)
    #: The name that we gave it. One that the user gives is left alone.
    name: str = ""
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


def tally_of(layer: Layer | None) -> Tally | None:
    return _made[layer].tally if layer in _made else None


def differences(runs: Sequence[Choices], always: Collection[str] = ()) -> list[str]:
    """For each run, the choices in which another differs from it: "model GemanYang, sweeps 10"."""
    named = {key for a in runs for b in runs for key in a.keys() & b if a[key] != b[key]}
    named.update(always)
    return [", ".join(f"{k} {v}".strip() for k, v in r.items() if v and k in named) for r in runs]


def notice_edits(layers: Iterable[Layer]) -> None:
    """Find the labels that a script has changed, for which napari has no event. This is slow."""
    for layer in layers:
        if isinstance(layer, Labels) and checksum(layer.data) != _made[layer].checksum:
            _made[layer].edited = True


class Results:
    """One task's layers in one viewer."""

    def __init__(self, viewer: Viewer, task: str, roles: Sequence[str]) -> None:
        """The first of `roles` that a run has made is its main result."""
        self.viewer, self._task, self.roles = viewer, task, roles
        viewer.layers.events.removed.connect(self._on_removed)

    def of(self, source: Layer | None) -> dict[str, Layer]:
        """The layers of the last run on `source`, by role."""
        records = self._all_of(source).items()
        return {r.role: layer for layer, r in records if r.task == self._task and r.current}

    def main(self, source: Layer | None) -> Layer | None:
        layers = self.of(source)
        return next((layers[role] for role in self.roles if role in layers), None)

    def _all_of(self, source: Layer | None) -> dict[Layer, Made]:
        return {x: _made[x] for x in self.viewer.layers if source and source_of(x) is source}

    def set_aside(self, layers: Iterable[Layer]) -> None:
        """Leave these as they are from now on, hidden."""
        for layer in layers:
            _made[layer].current = layer.visible = False
            if _made[layer].edited:
                layer.name += " (edited)"

    def edited(self, source: Layer) -> list[Layer]:
        return [layer for layer in self.of(source).values() if _made[layer].edited]

    def remove_others(self, source: Layer, kept: Sequence[Layer]) -> None:
        """Remove the last run's layers that this run has not updated: they are out of date."""
        for layer in self.of(source).values():
            if layer not in kept:
                self.viewer.layers.remove(layer)

    def show(self, subject: Subject, output: Output, run: Made) -> Generator[None, None, Layer]:
        """Update the layer that has the output's role, or add one, in steps."""
        source, layers = subject.layer, self.viewer.layers
        layer = old = self.of(source).get(output.suffix)
        if layer is not None and output.update(layer, subject):
            name = _made[layer].name
        else:
            if old is not None:
                layers.remove(old)
                yield
            layer = output.layer(subject)
            yield
            versions.insert_unselected(self.viewer, self._place(source, output), layer)
            name = layer.name
            if isinstance(layer, Labels):
                layer.events.paint.connect(_on_edit)
                layer.events.data.connect(_on_edit)
        stands_in = output.stands_in and output.visible
        run = replace(run, role=output.suffix, name=name, file=input_path(source))
        _made[layer] = replace(
            run, stands_in=stands_in, checksum=output.checksum, tally=output.tally
        )
        if stands_in:
            # Additive layers would be summed, and any would show through in 3D.
            for other in source, *(x for x, r in self._all_of(source).items() if r.stands_in):
                if other.visible != (other is layer):  # setting it makes napari slice again
                    other.visible = other is layer
        return layer

    def rename(self, source: Layer) -> None:
        """Name the layers that have the same source and role by how their runs differ."""
        records = self._all_of(source)
        for role in {record.role for record in records.values()}:
            alike = {layer: record for layer, record in records.items() if record.role == role}
            words = differences([record.choices for record in alike.values()])
            for (layer, record), own in zip(alike.items(), words, strict=True):
                if layer.name == record.name:
                    layer.name = f"{source.name} {role}" + f" ({own})" * bool(own)
                    record.name = layer.name  # napari numbers it if another has that name

    def _place(self, source: Image, output: Output) -> int:
        """On top, unless it would cover the channels that lie above its own."""
        layers = self.viewer.layers
        own = layers.index(source)
        above = [k for k in map(layers.index, other_channels(source, layers)) if k > own]
        return min(above) if above and (output.stands_in or not output.visible) else len(layers)

    def _on_removed(self, event: Event) -> None:
        """Without its stand-in, a hidden source would leave the canvas empty."""
        record, layers = made(event.value), self.viewer.layers
        ours = record and record.task == self._task and record.stands_in
        source = source_of(event.value)
        if ours and event.value.visible and source is not None and source in layers:
            source.visible = True


def _on_edit(event: Event) -> None:
    if record := made(event.source):
        record.edited = True
