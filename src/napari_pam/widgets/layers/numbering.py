"""Labels that are unique over a whole stack, and the layers that come with them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Image, Layer, Tracks

from ... import Result
from ...engine import SPATIAL, Table
from .outputs import LabelOutput, Output
from .results import checksum
from .subject import Subject
from .tally import Tally


@dataclass(frozen=True)
class MeasuredOutput(LabelOutput):
    """Labels that come with their table, unless they are lazy."""

    tally: Tally | None = None

    def _describe(self, layer: Layer, subject: Subject) -> None:
        super()._describe(layer, subject)
        if self.tally is not None:
            self.tally.attach(layer)


@dataclass(frozen=True)
class TrackOutput(Output):
    """Rows of a track's number and its place, along the source's axes from T on."""

    stands_in = False

    def update(self, layer: Layer, subject: Subject) -> bool:
        if fits := self.data.shape[1] == layer.data.shape[1]:
            layer.data = self.data
        return fits

    def layer(self, subject: Subject, corner: tuple[int, ...] = ()) -> Layer:
        place: dict[str, Any] = self.placed(subject)[1]
        first = len(place["scale"]) - (self.data.shape[1] - 1)
        options = {
            name: place[name][first:] for name in ("scale", "translate", "units", "axis_labels")
        }
        options |= {name: place[name][first:, first:] for name in ("rotate", "affine")}
        shear = np.eye(len(place["scale"]))
        shear[np.triu_indices(len(shear), 1)] = place["shear"]
        name = f"{subject.layer.name} {self.suffix}"
        return Tracks(self.data, name=name, shear=shear[first:, first:], **options)


def label_outputs(subject: Subject, channels: list[Image], result: Result) -> list[Output]:
    """The labels of a run, measured in the subject and its other `channels`, and any tracks."""
    assert result.labels is not None
    labels, chosen = result.labels, result.settings["labels"]
    if not isinstance(labels, np.ndarray):
        tally = Tally(subject, channels, result.settings, labels)
        return [MeasuredOutput("labels", labels, result.settings, None, tally)]
    axes = result.settings["axes"].replace("S", "")
    linked = chosen.get("link", False) and "T" in axes
    if linked or not chosen.get("seeded"):  # seeds have given theirs
        labels = number_throughout(labels, axes, shared="T" * linked)
    tally = Tally(subject, channels, result.settings, labels)
    tally.update(labels)
    table = tally.table()
    measured = MeasuredOutput("labels", labels, result.settings, features(table), tally)
    outputs: list[Output] = [replace(measured, checksum=checksum(measured.placed(subject)[0]))]
    if linked and (rows := track_rows(table, tally)) is not None:
        outputs.insert(0, TrackOutput("tracks", rows, result.settings))
    return outputs


def features(table: Table) -> Table:
    """napari looks a label's row up in the column named "index"."""
    return {"index": table["label"], **table}


def track_rows(table: Table, tally: Tally) -> np.ndarray | None:
    """A Tracks layer's data, or None if it cannot show them: it takes its first axis for time."""
    layout, names = tally.layout, iter(tally.index_names)
    sizes = dict(layout.frame_axes)
    columns = [
        table[f"centroid_{a.lower()}"] / sizes[k] if a in SPATIAL else table[next(names)]
        for k, a in enumerate(layout.axes)
    ]
    columns = columns[layout.axes.rfind("T") :]
    fits = tally.lies_as_its_source and not set(layout.axes[: -len(columns)]) & set(SPATIAL)
    if not (fits and len(columns) > 2 and len(table["label"])):
        return None
    return np.column_stack([table["label"], *columns])


def number_throughout(labels: np.ndarray, axes: str, shared: str = "") -> np.ndarray:
    """Labels that go on counting from frame to frame, but for those along the `shared` axes."""
    apart = [k for k, letter in enumerate(axes) if letter not in SPATIAL + shared]
    if not apart:
        return labels
    labels = labels.copy()
    groups, used = np.moveaxis(labels, apart, range(len(apart))), 0
    for index in np.ndindex(groups.shape[: len(apart)]):
        group = groups[index]
        np.add(group, used, out=group, where=group > 0)
        used = max(used, int(group.max()))
    return labels
