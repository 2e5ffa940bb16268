"""Labels that are unique over a whole stack, and the layers that come with them."""

import weakref
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from napari.layers import Layer, Tracks

from ... import Result
from ...engine import SPATIAL, SPOTS, STROKES, Measuring, Table, parse_settings, select
from .history import Raw
from .outputs import LabelOutput, Output, result_name
from .spots import SpotOutput, SpotTally
from .subject import Subject, checksum
from .tally import Held, Tally


@dataclass(frozen=True)
class TrackOutput(Output):
    """Rows of a track's number and its place, along the source's axes from T on."""

    stands_in = False
    parents: dict[int, list[int]]  # of the tracks that began with a division

    @classmethod
    def of(cls, tally: Tally) -> Self | None:
        """None if a Tracks layer cannot show them: it takes its first axis for time."""
        layout, table = tally.layout, tally.table()
        labels, columns = table["label"], tally.places(table).T[layout.axes.rfind("T") :]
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
        name = result_name(subject.layer, self.suffix)
        return Tracks(
            self.data, graph=self.parents, name=name, shear=shear[first:, first:], **options
        )


class Tabling(NamedTuple):
    """What the table of a run needs to know of the viewer."""

    raw: Raw
    measuring: Measuring
    within: weakref.ref[Layer] | None
    inside: Mapping[str, Held]


def label_outputs(subject: Subject, tabling: Tabling, result: Result) -> list[Output]:
    """The labels or spots of a run, measured and filtered, and any tracks."""
    settings, lazy = result.settings, not isinstance(result.labels, np.ndarray)
    method = settings["labels"]["method"]
    linked = settings["labels"].get("link", False) and "T" in settings["axes"]
    given = settings["labels"].get("seeded") or method == STROKES
    if not lazy and (linked or not given):  # seeds and strokes keep their numbers
        result = number_throughout(result, shared="T" * linked)
    labels, role = result.labels, SPOTS if method == SPOTS else "labels"
    assert labels is not None
    tally = Tally(subject, tabling.raw, settings, labels, result.features)
    if as_points := method == SPOTS and tally.lies_as_its_source and not (lazy or linked):
        tally = SpotTally(subject, tabling.raw, settings, labels, result.features)
    tally.measuring, tally.within = tabling.measuring, tabling.within
    if filtered := tally.update(labels, inside=tabling.inside, indices=[] if lazy else None):
        tally.accept(filtered)
        labels = labels if as_points else tally.labels(filtered.data)
    settings = replace(parse_settings(settings), measuring=tally.measuring or None).to_json()
    if as_points:
        return [SpotOutput(role, tally.data(labels, tally.table()), settings, tally=tally)]
    table, children = None if lazy else features(tally), [x.tally for x in tabling.inside.values()]
    output = LabelOutput(role, labels, settings, table, children, tally=tally)
    output = replace(output, checksum=checksum(output.placed(subject)[0]))
    tracks = TrackOutput.of(tally) if linked and not lazy else None
    return [tracks, output] if tracks else [output]


def features(tally: Tally, data: Any = None) -> Table:
    """napari looks a label's row up in the column named "index", and a point's by its place."""
    table = tally.named_table()
    if isinstance(tally, SpotTally):
        order = np.argsort(table["label"])
        return select(table, order[np.searchsorted(table["label"][order], tally.numbers(data))])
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
