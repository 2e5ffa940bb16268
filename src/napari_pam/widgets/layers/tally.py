"""The measurements of one Labels layer, kept frame by frame so that they can follow its edits."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from napari.layers import Image

from ... import Cancelled, Result
from ...engine import (
    SPATIAL,
    Array,
    Measurer,
    Stack,
    Table,
    grey_layout,
    join_tables,
    with_features,
)
from ..running.worker import Stop
from .subject import Subject

Index = tuple[int, ...]


class Tally:
    """A worker calls `update`. Nothing here touches Qt, or keeps a layer alive."""

    def __init__(self, subject: Subject, channels: Sequence[Image], result: Result) -> None:
        settings, self._features = result.settings, result.features

        def stack(of: Subject) -> Stack:
            return Stack.of(of.array, settings["axes"], settings["spacing"])

        others = {
            layer.name: stack(Subject.of(layer, subject.level, subject.geometry, False))
            for layer in channels
        }
        image, axes = stack(subject), subject.geometry.axes
        self.layout = grey_layout(image.layout)
        self.name, self.unit = subject.layer.name, subject.geometry.unit
        self.method: str = settings["labels"]["method"]
        self.lazy = not isinstance(result.labels, np.ndarray)
        # See `GreyOutput.placed` for the two ways in which a layer may hold its labels otherwise.
        rgb = subject.layer.rgb
        self._colour_slider = axes.find("S") if not (rgb and axes.endswith("S")) else -1
        self._last_first = rgb and not axes.endswith("S")
        self._renamed = {"q": "z"} if subject.each_plane else {}
        positions = subject.calibration.slice_positions
        self._measurer = Measurer(np.empty(0), self.layout, image, others, positions)
        self._frames: dict[Index, tuple[int, Table]] = {}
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

    def view(self, data: Array, point: Sequence[int]) -> tuple[Array, Index | None]:
        """A layer's `data` as labels, and the frame that holds a `point` of it, if one does."""
        own = self.layer_axes()
        if data.ndim != len(point) or tuple(data.shape[k] for k in own) != self.layout.shape:
            raise ValueError("the labels no longer have the shape of their image")
        spare = [k for k in range(data.ndim) if k not in own]
        at = tuple(min(max(point[k], 0), data.shape[k] - 1) for k in spare)
        apart = [
            k for k, letter in zip(own, self.layout.axes, strict=True) if letter not in SPATIAL
        ]
        inside = all(0 <= point[k] < data.shape[k] for k in apart)
        return data.transpose(*spare, *own)[at], tuple(point[k] for k in apart) if inside else None

    def update(
        self, labels: Array, indices: Sequence[Index] | None = None, stop: Stop = lambda: False
    ) -> None:
        """Measure the frames that have changed: of those at `indices`, or of all.

        napari has no event for an undo, or for a change by a script, so checksums are compared.
        """
        measurer = replace(self._measurer, labels=labels)
        for index in measurer.indices() if indices is None else indices:
            if stop():
                raise Cancelled
            if self.lazy and index in self._frames:
                continue
            frame = np.array(measurer.labels_at(index), order="C")  # the user may go on painting
            checksum = zlib.crc32(frame.data)
            if index not in self._frames or self._frames[index][0] != checksum:
                table = with_features(measurer.frame(index, frame), self._features)
                renamed = {self._renamed.get(name, name): column for name, column in table.items()}
                self._frames[index] = checksum, renamed
                self.changed = True

    def rows(self, index: Index | None) -> Table | None:
        return self._frames[index][1] if index in self._frames else None

    def table(self) -> Table:
        return join_tables(self._frames[index][1] for index in sorted(self._frames))
