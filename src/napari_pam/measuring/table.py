"""The columns of the table, a frame at a time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..core.axes import SPATIAL, Layout
from ..core.frames import join_tables
from ..core.label_sums import LabelSums
from ..core.slices import Positions, fitting_slices, thicknesses
from ..core.stack import Stack
from ..core.types import Array, Table
from .sums import intensities, surfaces


@dataclass(frozen=True)
class Measurer:
    """Labels, and images that have their axes and perhaps C and S besides."""

    labels: Array
    layout: Layout  # of the labels
    image: Stack | None = None
    #: Further channels, by the ending of their columns' names.
    others: Mapping[str, Stack] = field(default_factory=dict)
    #: The position of each slice, if they are not on a regular grid.
    positions: Positions = ()

    @cached_property
    def slices(self) -> np.ndarray | None:
        return fitting_slices(self.positions, self.layout.axes, self.layout.shape)

    def indices(self) -> list[tuple[int, ...]]:
        return list(np.ndindex(self.layout.stack_shape))

    def labels_at(self, index: tuple[int, ...]) -> np.ndarray:
        return np.asarray(self.layout.frames(self.labels)[index][0])

    def table(self) -> Table:
        return join_tables(self.frame(index, self.labels_at(index)) for index in self.indices())

    def frame(self, index: tuple[int, ...], labels: np.ndarray) -> Table:
        """The rows for the `labels` of the frame at `index`."""
        labels = self._in_order(labels)
        sums = LabelSums.of(labels, self.slices)
        where = zip(self.layout.index_names, index, strict=True)
        table = {name: np.full(len(sums.names), k) for name, k in where}
        table |= _geometry(labels, sums, self.layout, self._frame_axes, self.slices)
        if self.image is not None:
            table |= self._brightness(index, labels, sums.names, self.image, "")
        for name, other in self.others.items():
            table |= self._brightness(index, labels, sums.names, other, f"_{name}")
        return table

    @property
    def _frame_axes(self) -> list[int]:
        """The axes of a frame in the order in which they are measured: ZYX for slice positions."""
        axes = self.layout.frame_axes
        return [*axes] if self.slices is None else [*map(self.layout.axes.index, SPATIAL)]

    def _in_order(self, frame: np.ndarray) -> np.ndarray:
        order = [[*self.layout.frame_axes].index(k) for k in self._frame_axes]
        return frame if self.slices is None else frame.transpose(order)

    def _brightness(
        self, index: tuple[int, ...], labels: np.ndarray, names: np.ndarray, image: Stack, end: str
    ) -> Table:
        layout, own = image.layout, self.layout.channel_axis
        at: list[int | slice] = [k for axis, k in enumerate(index) if axis != own]
        if layout.channel_axis is not None:
            at.insert(layout.channel_axis, slice(None))
        colours = np.asarray(
            image.frames[(*at, ..., slice(layout.colours), *[slice(None)] * labels.ndim)]
        )
        thickness = np.ones(len(labels)) if self.slices is None else thicknesses(self.slices)
        frames = map(self._in_order, colours.reshape(-1, *self.layout.frame_shape))
        totals = np.array([intensities(labels, names, frame, thickness) for frame in frames])
        totals = totals.reshape(layout.channels, layout.colours, 5, len(names))

        mine = totals if own is None or layout.channels == 1 else totals[[index[own]]]
        groups = {end: mine}
        if layout.colours > 1:
            groups |= {f"{end}_{k}": mine[:, [k]] for k in range(layout.colours)}
        if layout.channels > 1:
            mark = "c" * (layout.colours > 1)
            groups |= {f"{end}_{mark}{k}": totals[[k]] for k in range(layout.channels)}
        table: dict[str, np.ndarray] = {}
        for ending, group in groups.items():
            volume, integral, total = group[:, :, :3].sum(axis=(0, 1))
            volume[volume == 0] = np.nan
            table |= {
                f"mean_intensity{ending}": integral / volume,
                f"sum_intensity{ending}": np.where(volume > 0, total, np.nan),
                f"min_intensity{ending}": np.fmin.reduce(group[:, :, 3], axis=(0, 1)),
                f"max_intensity{ending}": np.fmax.reduce(group[:, :, 4], axis=(0, 1)),
            }
        return table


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
