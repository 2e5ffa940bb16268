"""An image with its strokes, at one resolution."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from ...kernels.graph.classes import find_leaders
from .looks import SAMPLES

#: Strokes are measured in cells, so many of which span them all.
CELLS = 18
#: A canvas of at most so many points has none to spare. It is not halved.
SMALL = 1 << 15


@dataclass(frozen=True)
class Canvas:
    """A field on it has a score for each class but the last, whose score is 0."""

    image: np.ndarray  # (colours, *shape), encoded by `Contrast`
    points: np.ndarray  # (axes, n): the indices of the painted points
    classes: np.ndarray  # of each of those, from 0
    steps: tuple[float, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.image.shape[1:]

    @cached_property
    def marks(self) -> list[np.ndarray]:
        """Evenly spaced points of each class. A stroke counts by its length, and not its area.

        Otherwise one dab, which corrects an untypical spot, would outweigh the lines before it.
        """
        places = (self.points.T - self.points.min(axis=1)) * self.steps
        cells = (CELLS * places / (np.linalg.norm(places.max(axis=0)) + 1)).astype(int)
        cells, marks = np.ravel_multi_index(cells.T, (CELLS,) * len(self.steps)), []
        for k in range(self.classes.max() + 1):
            own = np.flatnonzero(self.classes == k)
            length = np.cumsum(1 / np.bincount(cells[own])[cells[own]])
            picks = np.searchsorted(length, (np.arange(SAMPLES) + 0.5) / SAMPLES * length[-1])
            marks.append(self.points[:, own[picks]])
        return marks

    @cached_property
    def gap(self) -> float:
        """The usual distance from a stroke to one of another class. It is the unit of length."""
        places = [points.T * self.steps for points in self.marks]
        others = (np.vstack(places[:k] + places[k + 1 :]) for k in range(len(places)))
        gaps = [cdist(a, b).min(axis=1).mean() for a, b in zip(places, others, strict=True)]
        return float(np.median(np.sort(gaps)[:-1])) + 1  # the outside's strokes may be anywhere

    @cached_property
    def squared_slopes(self) -> np.ndarray:
        """|Df|² as the solver has it: the mean over the forward and the backward differences."""
        total = np.zeros(self.shape, np.float32)
        for axis, step in enumerate(self.steps):
            lines = np.moveaxis(total, axis, 0)
            for colour in self.image:
                squares = np.moveaxis(np.diff(colour, axis=axis), axis, 0)
                squares *= squares
                squares /= 2 * step**2
                lines[1:] += squares
                lines[:-1] += squares
        return total

    @property
    def factors(self) -> np.ndarray:
        """2 for the axes that `coarser` halves, so that voxels become more nearly cubes."""
        sizes = np.where(np.greater(self.shape, 1), self.steps, np.inf)
        return 1 + (sizes < math.sqrt(2) * sizes.min()) * (math.prod(self.shape) > SMALL)

    def coarser(self) -> Self:
        image, factors = self.image, self.factors
        for axis in np.flatnonzero(factors > 1) + 1:
            lines = np.moveaxis(image, axis, 0)
            pairs = len(lines) // 2
            means = lines[::2].copy(order="K")
            means[:pairs] += lines[1::2]
            means[:pairs] /= 2
            image = np.moveaxis(means, 0, axis)
        sizes = factors * self.steps
        steps = tuple((sizes / sizes.min()).tolist())
        return type(self)(image, self.points // factors[:, None], self.classes, steps)

    def cropped(self, low: np.ndarray, high: np.ndarray) -> Self:
        kept = np.all((low <= self.points.T) & (high > self.points.T), axis=1)
        image, points = self.image[:, *map(slice, low, high)], self.points[:, kept] - low[:, None]
        return type(self)(np.ascontiguousarray(image), points, self.classes[kept], self.steps)

    def doubled(self, field: np.ndarray) -> np.ndarray:
        """Linear interpolation of a field on the `coarser` canvas."""
        for axis in np.flatnonzero(np.less(field.shape[1:], self.shape))[::-1]:
            shape = list(field.shape)
            shape[axis + 1] = self.shape[axis]
            coarse, field = np.moveaxis(field, axis + 1, 0), np.empty(shape, np.float32)
            even, odd = (np.moveaxis(field, axis + 1, 0)[k::2] for k in (0, 1))
            even[...], odd[...] = coarse, coarse[: len(odd)]
            quarter = (coarse[1:] - coarse[:-1]) / 4
            even[1:] -= quarter
            odd[: len(quarter)] += quarter
        return field


def relative(scores: np.ndarray) -> np.ndarray:
    """A field, from a score for every class."""
    return scores[:-1] - scores[-1]


def leaders(field: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's best class, and its lead over the second."""
    leader, margin = (np.empty(field.shape[1:], kind) for kind in (np.int32, np.float32))
    flat = np.ascontiguousarray(field, np.float32).reshape(len(field), -1)
    find_leaders(flat, leader.reshape(-1), margin.reshape(-1))
    return leader, margin


def indicator(classes: np.ndarray, count: int) -> np.ndarray:
    """The field in which each point's class, of `count`, leads by 1."""
    return relative(np.eye(count, dtype=np.float32)).take(classes, axis=1)


def face_counts(labels: np.ndarray, faces: list[tuple[int, int]], count: int) -> np.ndarray:
    """How many points of each class lie on some faces, given as an axis and 0 or −1."""
    counts = (np.bincount(labels.take(end, axis).ravel(), minlength=count) for axis, end in faces)
    return sum(counts, np.zeros(count, int))
