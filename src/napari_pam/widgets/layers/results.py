"""Putting results in the viewer: in place of the last run's, but never of what the user edited."""

import weakref
from collections.abc import Callable, Collection, Generator, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace

from napari import Viewer
from napari.layers import Image, Labels, Layer, Points
from napari.utils.events import Event

from ...engine import SPOTS, Array, Limit, parse_settings
from .. import versions
from .channels import other_channels
from .geometry import source_path
from .history import History
from .outputs import Output, is_result, result_name
from .subject import Subject, checksum, levels
from .tally import attach

#: What was chosen for a run: the text of each control, by its label.
Choices = dict[str, str]


@dataclass(eq=False)
class Made:
    """How a layer came to be. It keeps no layer alive."""

    source: weakref.ref[Image]
    task: str
    history: History
    role: str = ""
    #: Results of different kinds, such as nuclei and the spots in them, leave each other alone.
    kind: str = ""
    #: Whether it is the run's image, which a chain hands to the next task.
    is_image: bool = False
    #: Whether it shows in place of its source, which is then hidden.
    stands_in: bool = False
    #: Whether it is of the last run, so that the next may replace it.
    current: bool = True
    edited: bool = False
    checksum: Hashable = None
    #: Writes the Python that repeats the run, given the viewer's layers by then, and the filter.
    script: Callable[[Collection[Layer], Sequence[Limit]], str] | None = None
    choices: Choices = field(default_factory=dict)
    #: The name that we gave it. One that the user gives is left alone.
    name: str = ""
    #: The file at the start of the runs that led to it, whose layer may be gone by now.
    file: str | None = None


_made: weakref.WeakKeyDictionary[Layer, Made] = weakref.WeakKeyDictionary()


def made(layer: Layer | None) -> Made | None:
    return None if layer is None else _made.get(layer)


def register(layer: Layer, record: Made) -> None:
    _made[layer] = record


def source_of(layer: Layer) -> Image | None:
    return _made[layer].source() if layer in _made else None


def input_path(layer: Layer) -> str | None:
    """The file that a layer was opened or computed from."""
    return _made[layer].file if layer in _made else source_path(layer)


def kind_of(method: str | None) -> str:
    return SPOTS if method == SPOTS else ""


def history_of(subject: Subject, layers: Collection[Layer]) -> History:
    """The start of the history of a run on `subject`."""
    layer, record = subject.layer, made(subject.layer)
    if not is_result(layer):
        return History.begin(subject, layers)
    if record and record.is_image:
        raw, level = record.history.raw(), record.history.level
        if raw is None or [x.shape for x in levels(raw)[level:]][:1] == [subject.array.shape]:
            chain = parse_settings(layer.metadata["settings"]).chain
            return replace(record.history, earlier=tuple(chain))
    obstacle = f"The way from a file to {layer.name} cannot be repeated on other images."
    return replace(History.begin(subject, layers), obstacle=obstacle)


def refill(layer: Labels | Points, data: Array) -> None:
    """Give a layer its filtered labels, which is no edit."""
    if layer.multiscale:
        raise ValueError("multiscale labels cannot be filtered")
    if record := made(layer):
        notice_edits([layer])
    edited = record and record.edited
    layer.data = data
    if record:
        record.edited, record.checksum = bool(edited), checksum(data)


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
        #: The kind of the last run on each source.
        self.kinds: weakref.WeakKeyDictionary[Layer, str] = weakref.WeakKeyDictionary()
        viewer.layers.events.removed.connect(self._on_removed)

    def of(self, source: Layer | None, kind: str | None = None) -> dict[str, Layer]:
        """The layers of the last run on `source`, or of the last of some kind, by role."""
        kind = self.kinds.get(source, "") if kind is None and source is not None else kind
        records = self._all_of(source).items()
        return {
            r.role: x for x, r in records if (r.task, r.kind) == (self._task, kind) and r.current
        }

    def main(self, source: Layer | None, kind: str | None = None) -> Layer | None:
        layers = self.of(source, kind)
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
            if isinstance(layer, Labels | Points):
                layer.events.data.connect(_on_edit)
        stands_in = output.stands_in and output.visible
        run = replace(run, role=output.suffix, name=name, file=input_path(source))
        _made[layer] = replace(
            run, stands_in=stands_in, is_image=output.stands_in, checksum=output.checksum
        )
        if output.tally:
            attach(layer, output.tally)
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
                    layer.name = result_name(source, role) + f" ({own})" * bool(own)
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
        if source is not None and not self.of(source):
            self.kinds.pop(source, None)
        if ours and event.value.visible and source is not None and source in layers:
            source.visible = True


def _on_edit(event: Event) -> None:
    if record := made(event.source):
        record.edited = True
