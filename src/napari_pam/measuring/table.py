"""The columns of the table, a frame at a time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..core.axes import SPATIAL, Layout
from ..core.frames import Index, join_tables
from ..core.label_sums import LabelSums
from ..core.slices import Positions, fitting_slices, thicknesses
from ..core.stack import Stack
from ..core.types import Array, Json, Table
from .brightness import Band, brightness
from .filtering import select
from .options import Measuring
from .sums import intensities, surfaces
from .surroundings import parents, zones_around


@dataclass(frozen=True)
class Measurer:
    """Labels, and all that they are measured against."""

    labels: Array
    layout: Layout  # of the labels
    #: The raw image by channel. Each has the labels' axes without C, and perhaps S.
    channels: Mapping[int, Stack] = field(default_factory=dict)
    #: The channel of each step along the labels' C axis. Without any, all are theirs.
    own: Sequence[int] = ()
    #: The position of each slice, if they are not on a regular grid.
    positions: Positions = ()
    measuring: Measuring = field(default_factory=Measuring)
    #: The labels of the parents, and by name those of which each label gets a count.
    within: "Array | None" = None
    inside: Mapping[str, Array] = field(default_factory=dict)
    features: Table = field(default_factory=dict)

    @classmethod
    def of_run(
        cls, labels: Array, settings: Json, channels: Mapping[int, Array], **others: Any
    ) -> Self:
        """With the axes and the spacing of a run's settings."""
        axes, spacing = settings["axes"], settings["spacing"]
        stacks = {k: Stack.of(x, axes.replace("C", ""), spacing) for k, x in channels.items()}
        return cls(
            labels, Layout.of(labels.shape, axes.replace("S", ""), spacing), stacks, **others
        )

    @cached_property
    def slices(self) -> np.ndarray | None:
        return fitting_slices(self.positions, self.layout.axes, self.layout.shape)

    def indices(self) -> list[Index]:
        return list(np.ndindex(self.layout.stack_shape))

    def frame_of(self, labels: Array, index: Index) -> np.ndarray:
        """One frame of these or other labels. Those without C, or of one frame, serve all."""
        layout = self.layout
        lengths = [n for n in labels.shape if n > 1]
        for absent in "", "C", set(layout.axes) - set(SPATIAL):
            shape = [
                1 if a in absent else n for a, n in zip(layout.axes, layout.shape, strict=True)
            ]
            if [n for n in shape if n > 1] == lengths:
                frames = layout.frames(labels.reshape(shape))
                return np.asarray(frames[tuple(np.mod(index, frames.shape[: len(index)]))][0])
        raise ValueError(f"labels of shape {labels.shape} do not lie on those of {layout.shape}")

    def table(self, only: "Array | None" = None) -> Table:
        """The rows of all frames, or those of the labels that are also in `only`."""
        tables = []
        for index in self.indices():
            table = self.frame(index, self.frame_of(self.labels, index))
            if only is not None:
                table = select(table, np.isin(table["label"], self.frame_of(only, index)))
            tables.append(table)
        return join_tables(tables)

    def frame(self, index: Index, labels: np.ndarray) -> Table:
        """The rows for the `labels` of the frame at `index`."""
        labels = self._in_order(labels)
        sums = LabelSums.of(labels, self.slices)
        names, where = sums.names, zip(self.layout.index_names, index, strict=True)
        table = {name: np.full(len(names), k) for name, k in where}
        table |= _geometry(labels, sums, self.layout, self._frame_axes, self.slices)
        if self.within is not None:
            table["parent"] = parents(labels, self._in_order(self.frame_of(self.within, index)))
        for name, others in self.inside.items():
            found = np.sort(parents(self._in_order(self.frame_of(others, index)), labels))
            table[f"count_{name}"] = found.searchsorted(names, "right") - found.searchsorted(names)
        return with_features(table | self._photometry(index, labels, names), self.features)

    @property
    def _frame_axes(self) -> list[int]:
        """The axes of a frame in the order in which they are measured: ZYX for slice positions."""
        axes = self.layout.frame_axes
        return [*axes] if self.slices is None else [*map(self.layout.axes.index, SPATIAL)]

    def _in_order(self, frame: np.ndarray) -> np.ndarray:
        order = [[*self.layout.frame_axes].index(k) for k in self._frame_axes]
        return frame if self.slices is None else frame.transpose(order)

    def _photometry(self, index: Index, labels: np.ndarray, names: np.ndarray) -> Table:
        layout, table, zones = self.layout, {}, None
        thickness = np.ones(len(labels)) if self.slices is None else thicknesses(self.slices)
        if self.measuring.ring:
            spacing = [1.0, *(layout.frame_axes[k] for k in self._frame_axes)][-labels.ndim :]
            zones = zones_around(labels, spacing, self.measuring.ring)
            points = intensities(zones.ring, names, zones.ring, thickness)[0]
            table["ring_volume" if labels.ndim == 3 else "ring_area"] = points * math.prod(spacing)
        if not self.channels:
            return table
        at = tuple(k for axis, k in enumerate(index) if axis != layout.channel_axis)
        bands: dict[Band, np.ndarray] = {}
        for k, image in self.channels.items():
            colours = np.asarray(image.frames[at][: image.layout.colours])
            bands |= {(k, s): self._in_order(colour) for s, colour in enumerate(colours)}
        own = [self.own[layout.channel(index)]] if self.own else list(self.channels)
        background = self.measuring.background
        return table | brightness(labels, names, zones, bands, own, thickness, background)


def channels_of(image: Array, axes: str) -> dict[int, Array]:
    """Each step along C by its number, or the image alone."""
    if "C" not in axes:
        return {0: image}
    return dict(enumerate(image.transpose(sorted(range(image.ndim), key=lambda k: axes[k] != "C"))))


def with_features(table: Table, features: Table) -> Table:
    """`table` with the columns of `Result.features`, matched by frame and label.

    A label that the run did not make gets NaN, or 0 in a column of whole numbers.
    """
    if not features:
        return table
    names = list(features)
    keys = names[: names.index("label") + 1]
    near = np.flatnonzero(np.all([np.isin(features[k], table[k]) for k in keys], axis=0))
    known = dict(zip(_rows([features[k][near] for k in keys]), near, strict=True))
    rows = np.array([known.get(key, -1) for key in _rows([table[k] for k in keys])], int)
    return table | {
        name: np.append(column, np.nan if column.dtype.kind == "f" else 0)[rows]
        for name, column in features.items()
        if name not in keys
    }


def _rows(columns: list[np.ndarray]) -> list[tuple[int, ...]]:
    return list(map(tuple, np.column_stack(columns).tolist()))


def _geometry(
    labels: np.ndarray, sums: LabelSums, layout: Layout, axes: list[int], slices: np.ndarray | None
) -> Table:
    spacing = np.array([1.0, *map(layout.frame_axes.get, axes)][-labels.ndim :])
    solid, size = labels.ndim == 3, sums.count * math.prod(spacing)
    table = {"label": sums.names, "volume" if solid else "area": size, "size": size}
    centroids = (sums.centroid * spacing).T[-len(layout.spacing) :]
    for k, centroid in sorted(dict(zip(axes, centroids, strict=True)).items()):
        table[f"centroid_{layout.axes[k].lower()}"] = centroid

    # The axes of the ellipse or ellipsoid that has the same second moments.
    variances = np.linalg.eigvalsh(sums.covariance * np.outer(spacing, spacing)).clip(0)
    minor, *_, major = 2 * np.sqrt((labels.ndim + 2) * variances.T)
    diameter = (6 * size / math.pi) ** (1 / 3) if solid else np.sqrt(4 * size / math.pi)
    surface = surfaces(labels, sums.names, spacing, slices)
    table |= {
        "equivalent_diameter": diameter,
        "major_axis_length": major,
        "minor_axis_length": minor,
    }
    # A label of a few points can come out rounder than a circle.
    if solid:
        sphericity = np.minimum(math.pi * diameter**2 / surface, 1)
        table |= {"surface_area": surface, "sphericity": sphericity}
    else:
        flatness = np.divide(minor, major, out=np.ones_like(major), where=major > 0)
        table |= {
            "eccentricity": np.sqrt(1 - flatness**2),
            "perimeter": surface,
            "circularity": np.minimum((math.pi * diameter / surface) ** 2, 1),
        }
    faces = [labels.take([0, -1], k).ravel() for k, n in enumerate(labels.shape) if n > 1]
    table["touches_border"] = np.isin(sums.names, np.concatenate(faces or [labels.ravel()]))
    return table
