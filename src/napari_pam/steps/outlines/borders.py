"""Where labels meet."""

from collections.abc import Iterator, Sequence

import numpy as np

Axes = Sequence[int] | None


def faces(labels: np.ndarray, axes: Axes = None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each axis, the flat indices on the two sides of where the label changes."""
    for axis in range(labels.ndim) if axes is None else axes:
        changes, lines = np.zeros(labels.shape, bool), np.moveaxis(labels, axis, 0)
        np.not_equal(lines[:-1], lines[1:], out=np.moveaxis(changes, axis, 0)[:-1])
        here = np.flatnonzero(changes)
        yield here, here + changes.strides[axis]


def outline(labels: np.ndarray, axes: Axes = None) -> np.ndarray:
    """The points on both sides of every change of label."""
    marked = np.zeros(labels.size, bool)
    for here, there in faces(labels, axes):
        marked[here] = marked[there] = True
    return marked.reshape(labels.shape)
