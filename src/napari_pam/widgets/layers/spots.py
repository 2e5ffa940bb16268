"""Spots as a Points layer, which the user may correct, and which is measured as labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image, Layer, Points

from ...engine import Array, Json, Table
from .history import Raw
from .outputs import GreyOutput
from .subject import Subject
from .tally import Tally


class SpotTally(Tally):
    """A point stands for the run's label under it. One that the user adds is a single pixel."""

    def __init__(
        self, subject: Subject, raw: Raw, run: Json, labels: Array, features: Table
    ) -> None:
        """The `labels` are numbered through all frames."""
        super().__init__(subject, raw, run, labels, features)
        self.found = np.asarray(labels)

    def numbers(self, points: np.ndarray) -> np.ndarray:
        """The label of each point."""
        numbers = self.found[self._pixels(points)]
        first = np.isin(np.arange(len(numbers)), np.unique(numbers, return_index=True)[1])
        added = ~first | (numbers == 0)
        return np.where(added, self.found.max() + np.cumsum(added), numbers)

    def labels(self, data: Any, point: Sequence[int] = ()) -> Array:
        numbers = self.numbers(data)
        labels = self.found * np.isin(self.found, numbers)
        added = numbers > self.found.max()
        labels[self._pixels(data[added])] = numbers[added]
        return labels

    def data(self, labels: Array, rows: Table) -> Array:
        centres = self.places(rows, "centre")
        return np.where(np.isnan(centres), self.places(rows), centres)

    def _pixels(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(np.rint(points).astype(int).clip(0, np.subtract(self.found.shape, 1)).T)


@dataclass(frozen=True)
class SpotOutput(GreyOutput):
    """Rings that leave the spot itself in view."""

    size: float = 7.0

    def update(self, layer: Layer, subject: Subject) -> bool:
        if fits := isinstance(layer, Points) and self._lies_on(layer, subject):
            layer.data = self.data
            self._describe(layer, subject)
        return fits

    def _create(self, data: Array, source: Image, **options: Any) -> Layer:
        look = {"face_color": "transparent", "border_color": "yellow", "border_width": 0.12}
        layer = Points(data, ndim=source.ndim, size=self.size, **look, **options)
        layer.current_size = self.size
        return layer
