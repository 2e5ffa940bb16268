"""The measurements of one layer, kept frame by frame so that they can follow its edits."""

import weakref
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Layer

from ... import Cancelled
from ...engine import (
    SPATIAL,
    Array,
    Json,
    Measurer,
    Measuring,
    Table,
    as_array,
    join_tables,
    parted,
    rejoined,
    select,
)
from ...io.tables import with_names
from ..running.worker import Stop
from .geometry import is_rgb
from .history import Raw
from .subject import Subject, checksum

Index = tuple[int, ...]


class Held(NamedTuple):
    """A layer's data, which a worker may read."""

    tally: "Tally"
    data: Any

    def labels(self) -> Array:
        return self.tally.labels(self.data)


class Filtered(NamedTuple):
    """What a changed filter makes of a layer."""

    data: Array
    left_out: "Array | None"
    key: Hashable


class _Frame(NamedTuple):
    key: Hashable
    table: Table  # with the labels that are left out
    kept: np.ndarray
    rows: Table


class Tally:
    """A worker calls `update`. Nothing here touches Qt, or keeps a layer alive."""

    def __init__(
        self, subject: Subject, raw: Raw, run: Json, labels: Array, features: Table
    ) -> None:
        """`run` has the axes and the spacing of the `labels`, as settings do."""
        positions, axes = subject.calibration.slice_positions, subject.geometry.axes
        self._measurer = Measurer.of_run(
            labels, run, raw.channels, own=raw.own, positions=positions, features=features
        )
        self._measurer = replace(self._measurer, labels=np.empty(0))  # they are the layer's
        self.layout, self.raw = self._measurer.layout, raw
        if "S" in axes:  # the numbers that its columns end in are those of colours
            self.raw = raw._replace(own=[], names={}, titles={})
        self.name, self.unit = subject.layer.name, subject.geometry.unit
        self.method: str = (run.get("labels") or {}).get("method", "labels")
        self.lazy = not isinstance(labels, np.ndarray)
        # See `GreyOutput.placed` for the two ways in which a layer may hold its labels otherwise.
        rgb = is_rgb(subject.layer)
        self._colour_slider = axes.find("S") if not (rgb and axes.endswith("S")) else -1
        self._colours = subject.array.shape[self._colour_slider]
        self._last_first = rgb and not axes.endswith("S")
        self._renamed = {"q": "z"} if "Z" in axes and "Z" not in run["axes"] else {}

        self.measuring = Measuring()
        #: The layer of the parents.
        self.within: weakref.ref[Layer] | None = None
        #: What takes back each choice or deletion so far, given the layer.
        self.undoing: list[Callable[[Any], None]] = []
        #: What the filter has taken from the layer. Of lazy labels, it has the kept ones too.
        self.left_out: Array | None = None
        self._applied: Hashable = None
        self._frames: dict[Index, _Frame] = {}
        #: Whether the table has changed since a reader last reset this.
        self.changed = False

    @property
    def lies_as_its_source(self) -> bool:
        return self._colour_slider < 0 and not self._last_first

    @property
    def index_names(self) -> list[str]:
        """The columns that say which frame a row is of."""
        return [self._renamed.get(name, name) for name in self.layout.index_names]

    def layer_axes(self) -> list[int]:
        """The layer's axis for each of the labels' own."""
        axes = list(range(len(self.layout.axes) + (self._colour_slider >= 0)))
        if self._last_first:
            axes = [*axes[1:], 0]
        return [axis for k, axis in enumerate(axes) if k != self._colour_slider]

    def index_axes(self) -> list[int]:
        """Those along which the layer's frames lie."""
        pairs = zip(self.layer_axes(), self.layout.axes, strict=True)
        return [k for k, letter in pairs if letter not in SPATIAL]

    def index(self, point: Sequence[int]) -> Index | None:
        """Of the frame that holds a point of the layer, if one does."""
        index = tuple(point[k] for k in self.index_axes())
        inside = all(0 <= k < n for k, n in zip(index, self.layout.stack_shape, strict=True))
        return index if inside else None

    def labels(self, data: Any, point: Sequence[int] = ()) -> Array:
        """A layer's `data` as labels. Of those on a slider for colours, the ones at `point`."""
        data, own, slider = as_array(data), self.layer_axes(), self._colour_slider
        fits = data.ndim == len(own) + (slider >= 0)
        if not fits or tuple(data.shape[k] for k in own) != self.layout.shape:
            raise ValueError("the labels no longer have the shape of their image")
        if slider < 0:
            return data.transpose(own)
        return data.transpose(slider, *own)[
            np.clip(point[slider], 0, self._colours - 1) if point else 0
        ]

    def data(self, labels: Array, rows: Table) -> Array:
        """The inverse of `labels`, given their `rows`."""
        data = labels.transpose(np.argsort(self.layer_axes()).tolist())
        slider = self._colour_slider
        return data if slider < 0 else np.stack([data] * self._colours, slider)

    def update(
        self,
        labels: Array,
        within: Held | None = None,
        inside: Mapping[str, Held] = {},
        indices: Sequence[Index] | None = None,
        stop: Stop = lambda: False,
    ) -> Filtered | None:
        """Measure the frames that have changed: of those at `indices`, or of all.

        napari has no event for an undo, or for a change by a script, so checksums are compared.
        Edits are not filtered until the filter, or something that it may depend on, changes.
        """
        measuring, left_out = self.measuring, self.left_out
        others = {name: held.labels() for name, held in inside.items()}
        parents = within.labels() if within else None
        measurer = replace(self._measurer, measuring=measuring, within=parents, inside=others)
        counted = tuple((name, checksum(x)) for name, x in others.items())
        context = measuring.ring, measuring.background, counted, checksum(parents)
        anew = (measuring, counted) != self._applied and (measuring.keep or left_out is not None)
        if self.lazy:
            whole = labels if left_out is None else left_out
        else:
            labels = np.array(labels)  # the user may go on painting
            whole = rejoined(labels, left_out)

        frames = {}
        for index in measurer.indices() if indices is None or anew else indices:
            if stop():
                raise Cancelled
            key = checksum(whole if self.lazy else measurer.frame_of(whole, index)), context
            last = self._frames.get(index)
            if last and last.key == key:
                table = last.table
            else:
                found = measurer.frame(index, measurer.frame_of(whole, index))
                table = {self._renamed.get(name, name): column for name, column in found.items()}
            kept = np.ones(len(table["label"]), bool)
            if anew or self.lazy:
                kept = measuring.kept(table)
            elif left_out is not None:
                kept = np.isin(table["label"], measurer.frame_of(labels, index))
            if not (last and last.table is table and np.array_equal(last.kept, kept)):
                last, self.changed = _Frame(key, table, kept, select(table, kept)), True
            frames[index] = self._frames[index] = last
        if not anew:
            return None
        tables, masks = (
            {k: getattr(f, name) for k, f in frames.items()} for name in ("table", "kept")
        )
        chosen, rest = parted(whole, self.layout, tables, masks)
        rest = whole if self.lazy else rest
        data = self.data(chosen, self.table())
        return Filtered(data, rest if measuring.keep else None, (measuring, counted))

    def accept(self, filtered: Filtered) -> None:
        """Its data is the layer's from now on."""
        self.left_out, self._applied = filtered.left_out, filtered.key

    def inherit(self, old: "Tally") -> None:
        """Take over from the tally of the same layer on another image."""
        self.measuring, self.within, self.undoing = old.measuring, old.within, old.undoing
        if old.layout.shape == self.layout.shape:
            self.left_out = old.left_out

    def forget(self) -> None:
        """For lazy labels that were painted on, which no checksum shows."""
        self._frames = {}

    def rows(self, index: Index | None) -> Table | None:
        return self._frames[index].rows if index in self._frames else None

    def count_left_out(self, index: Index) -> int:
        return int(np.count_nonzero(~self._frames[index].kept))

    def table(self, *, unfiltered: bool = False) -> Table:
        """Of the frames that have been measured, with the channels by number."""
        frames = [frame for _, frame in sorted(self._frames.copy().items())]
        # While a worker is adding or removing columns, only some frames have them.
        frames = [f for f in frames if f.table.keys() == frames[0].table.keys()]
        return join_tables(f.table if unfiltered else f.rows for f in frames) if frames else {}

    def named_table(self) -> Table:
        return with_names(self.table(), self.raw.names)

    def places(self, rows: Table, column: str = "centroid") -> np.ndarray:
        """Where the labels of some rows lie, in points along each of the labels' axes."""
        names, sizes = iter(self.index_names), self.layout.frame_axes
        return np.column_stack(
            [
                rows[f"{column}_{a.lower()}"] / sizes[k] if a in SPATIAL else rows[next(names)]
                for k, a in enumerate(self.layout.axes)
            ]
        )


_tallies: weakref.WeakKeyDictionary[Layer, Tally] = weakref.WeakKeyDictionary()


def tally_of(layer: Layer | None) -> Tally | None:
    return None if layer is None else _tallies.get(layer)


def attach(layer: Layer, tally: Tally) -> None:
    _tallies[layer] = tally
