"""The columns of the table, a frame at a time."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..core.axes import SPATIAL, Layout
from ..core.label_sums import LabelSums
from ..core.stack import Stack
from ..core.types import Array
from .sums import intensities, surfaces

#: Columns of equal length, by name.
Table = dict[str, np.ndarray]


@dataclass(frozen=True)
class Measurer:
    """Labels, and images that have their axes and perhaps C and S besides."""

    labels: Array
    layout: Layout  # of the labels
    image: Stack | None = None
    #: Further channels, by the ending of their columns' names.
    others: Mapping[str, Stack] = field(default_factory=dict)

    @property
    def index_names(self) -> list[str]:
        """The columns that say which frame a row is of."""
        letters = [a.lower() for a in self.layout.axes if a not in SPATIAL]
        return [
            f"{a}{letters[:k].count(a)}" if letters.count(a) > 1 else a
            for k, a in enumerate(letters)
        ]

    def indices(self) -> list[tuple[int, ...]]:
        return list(np.ndindex(self.layout.stack_shape))

    def labels_at(self, index: tuple[int, ...]) -> np.ndarray:
        return np.asarray(self.layout.frames(self.labels)[index][0])

    def table(self) -> Table:
        return join_tables(self.frame(index, self.labels_at(index)) for index in self.indices())

    def frame(self, index: tuple[int, ...], labels: np.ndarray) -> Table:
        """The rows for the `labels` of the frame at `index`."""
        sums = LabelSums.of(labels)
        where = zip(self.index_names, index, strict=True)
        table = {name: np.full(len(sums.names), k) for name, k in where}
        table |= _geometry(labels, sums, self.layout)
        if self.image is not None:
            table |= self._brightness(index, labels, sums.names, self.image, "")
        for name, other in self.others.items():
            table |= self._brightness(index, labels, sums.names, other, f"_{name}")
        return table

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
        # By channel and colour.
        totals = np.array(
            [intensities(labels, names, x) for x in colours.reshape(-1, *labels.shape)]
        ).reshape(layout.channels, layout.colours, 4, len(names))

        mine = totals if own is None or layout.channels == 1 else totals[[index[own]]]
        groups = {end: mine}
        if layout.colours > 1:
            groups |= {f"{end}_{k}": mine[:, [k]] for k in range(layout.colours)}
        if layout.channels > 1:
            mark = "c" * (layout.colours > 1)
            groups |= {f"{end}_{mark}{k}": totals[[k]] for k in range(layout.channels)}
        table: dict[str, np.ndarray] = {}
        for ending, group in groups.items():
            count, total = group[:, :, :2].sum(axis=(0, 1))
            total = np.where(count > 0, total, np.nan)
            table |= {
                f"mean_intensity{ending}": total / np.maximum(count, 1),
                f"sum_intensity{ending}": total,
                f"min_intensity{ending}": np.fmin.reduce(group[:, :, 2], axis=(0, 1)),
                f"max_intensity{ending}": np.fmax.reduce(group[:, :, 3], axis=(0, 1)),
            }
        return table


def join_tables(tables: Iterable[Table]) -> Table:
    """The rows of some tables that have the same columns."""
    parts = list(tables)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _geometry(labels: np.ndarray, sums: LabelSums, layout: Layout) -> Table:
    spacing = np.array([1.0, *layout.frame_axes.values()][-labels.ndim :])
    solid, size = labels.ndim == 3, sums.count * math.prod(spacing)
    table = {"label": sums.names, "volume" if solid else "area": size, "size": size}
    centroids = (sums.centroid * spacing).T[-len(layout.spacing) :]
    for k, centroid in sorted(dict(zip(layout.frame_axes, centroids, strict=True)).items()):
        table[f"centroid_{layout.axes[k].lower()}"] = centroid

    # The axes of the ellipse or ellipsoid that has the same second moments.
    spreads = np.linalg.eigvalsh(sums.covariance * np.outer(spacing, spacing)).clip(0)
    minor, *_, major = 2 * np.sqrt((labels.ndim + 2) * spreads.T)
    diameter = (6 * size / math.pi) ** (1 / 3) if solid else np.sqrt(4 * size / math.pi)
    surface = surfaces(labels, sums.names, spacing)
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
    rims = [labels.take([0, -1], k).ravel() for k, n in enumerate(labels.shape) if n > 1]
    table["touches_border"] = np.isin(sums.names, np.concatenate(rims or [labels.ravel()]))
    return table
