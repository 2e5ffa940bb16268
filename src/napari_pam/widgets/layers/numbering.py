"""Labels that are unique over a whole stack, and the layers that come with them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from napari.layers import Image, Layer, Tracks

from ... import Result
from ...engine import SPATIAL, STROKES, Table
from .outputs import LabelOutput, Output
from .subject import Subject, checksum
from .tally import Tally


@dataclass(frozen=True)
class TrackOutput(Output):
    """Rows of a track's number and its place, along the source's axes from T on."""

    stands_in = False
    parents: dict[int, list[int]]  # of the tracks that began with a division

    @classmethod
    def of(cls, table: Table, tally: Tally) -> Self | None:
        """None if a Tracks layer cannot show them: it takes its first axis for time."""
        layout, names, labels = tally.layout, iter(tally.index_names), table["label"]
        sizes = dict(layout.frame_axes)
        columns = [
            table[f"centroid_{a.lower()}"] / sizes[k] if a in SPATIAL else table[next(names)]
            for k, a in enumerate(layout.axes)
        ]
        columns = columns[layout.axes.rfind("T") :]
        fits = tally.lies_as_its_source and not set(layout.axes[: -len(columns)]) & set(SPATIAL)
        if not (fits and len(columns) > 2 and len(labels)):
            return None
        pairs = np.column_stack([labels, table.get("parent_track", 0 * labels)])
        parents = {own: [parent] for own, parent in pairs[np.isin(pairs[:, 1], labels)].tolist()}
        return cls("tracks", np.column_stack([labels, *columns]), {}, parents, tally=tally)

    def update(self, layer: Layer, subject: Subject | None = None) -> bool:
        if fits := self.data.shape[1] == layer.data.shape[1]:
            layer.data, layer.graph = self.data, self.parents
        return fits

    def layer(self, subject: Subject, corner: tuple[int, ...] = ()) -> Layer:
        place = self.placed(subject)[1]
        first = len(place["scale"]) - (self.data.shape[1] - 1)
        options = {
            name: place[name][first:] for name in ("scale", "translate", "units", "axis_labels")
        }
        options |= {name: place[name][first:, first:] for name in ("rotate", "affine")}
        shear = np.eye(len(place["scale"]))
        shear[np.triu_indices(len(shear), 1)] = place["shear"]
        name = f"{subject.layer.name} {self.suffix}"
        return Tracks(
            self.data, graph=self.parents, name=name, shear=shear[first:, first:], **options
        )


def label_outputs(subject: Subject, channels: list[Image], result: Result) -> list[Output]:
    """The labels of a run, measured in the subject and its other `channels`, and any tracks."""
    settings, lazy = result.settings, not isinstance(result.labels, np.ndarray)
    linked = settings["labels"].get("link", False) and "T" in settings["axes"]
    given = settings["labels"].get("seeded") or settings["labels"]["method"] == STROKES
    if not lazy and (linked or not given):  # seeds and strokes keep their numbers
        result = number_throughout(result, shared="T" * linked)
    assert result.labels is not None
    tally, tracks = Tally(subject, channels, result), None
    output = LabelOutput("labels", result.labels, settings, tally=tally)
    if not lazy:
        tally.update(output.data)
        output = replace(output, features=features(table := tally.table()))
        tracks = TrackOutput.of(table, tally) if linked else None
    output = replace(output, checksum=checksum(output.placed(subject)[0]))
    return [tracks, output] if tracks else [output]


def features(table: Table) -> Table:
    """napari looks a label's row up in the column named "index"."""
    return {"index": table["label"], **table}


def number_throughout(result: Result, shared: str = "") -> Result:
    """With labels that go on counting from frame to frame, except along the `shared` axes."""
    axes = result.settings["axes"].replace("S", "")
    apart = [k for k, letter in enumerate(axes) if letter not in SPATIAL + shared]
    if not apart:
        return result
    labels, own = np.array(result.labels), dict(result.features)
    groups = np.moveaxis(labels, apart, range(len(apart)))
    offsets, used = np.zeros(groups.shape[: len(apart)], int), 0
    for index in np.ndindex(offsets.shape):
        group, offsets[index] = groups[index], used
        np.add(group, used, out=group, where=group > 0)
        used = max(used, int(group.max()))
    # The first columns of the features give the frame.
    frames = zip([a for a in axes if a not in SPATIAL], own.values(), strict=False)
    offset = offsets[tuple(column for letter, column in frames if letter not in shared)]
    for name in own.keys() & {"label", "parent_track"}:
        own[name] = own[name] + offset * (own[name] > 0)
    return replace(result, labels=labels, features=own)
