"""An image with its strokes, at one resolution."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from ...kernels.graph.classes import find_leaders
from .looks import evenly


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
    def strokes(self) -> list[np.ndarray]:
        """The `points` of each class."""
        return [self.points[:, self.classes == k] for k in range(self.classes.max() + 1)]

    @cached_property
    def gap(self) -> float:
        """The usual distance from a stroke to one of another class. It is the unit of length."""
        places = [evenly(points, 256).T * self.steps for points in self.strokes]
        trees = (KDTree(np.vstack(places[:k] + places[k + 1 :])) for k in range(len(places)))
        gaps = [np.median(tree.query(own)[0]) for tree, own in zip(trees, places, strict=True)]
        return float(np.median(np.sort(gaps)[:-1])) + 1  # the outside's strokes may be anywhere

    def mask(self, points: np.ndarray) -> np.ndarray:
        mask = np.zeros(self.shape, bool)
        mask[*points] = True
        return mask

    @property
    def finest_axes(self) -> list[int]:
        """Those that `halved` halves, so that voxels become more nearly cubes."""
        sizes = {axis: h for axis, h in enumerate(self.steps) if self.shape[axis] > 1}
        return [axis for axis, h in sizes.items() if h < math.sqrt(2) * min(sizes.values())]

    @cached_property
    def halved(self) -> Self:
        image, factors = self.image, np.ones(len(self.steps), int)
        for axis in self.finest_axes:
            lines, factors[axis] = np.moveaxis(image, axis + 1, 0), 2
            pairs = len(lines) // 2
            means = lines[::2].copy(order="K")
            means[:pairs] += lines[1::2]
            means[:pairs] /= 2
            image = np.moveaxis(means, 0, axis + 1)
        sizes = factors * self.steps
        steps = tuple((sizes / sizes.min()).tolist())
        return type(self)(image, self.points // factors[:, None], self.classes, steps)

    def doubled(self, field: np.ndarray) -> np.ndarray:
        """Linear interpolation of a field on the `halved` canvas."""
        for axis in reversed(self.finest_axes):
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
