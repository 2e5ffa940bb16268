"""What the outline network is to answer for a label image."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage.segmentation import find_boundaries

from ..steps.outlines.appearance import SIZE

#: Beyond these sizes the network is asked only to tell that the zoom is wrong.
SMALLEST, LARGEST = 6, 90
#: The planes of `targets`: the network's five outputs, and two weights.
TARGETS = 7


class Example(NamedTuple):
    #: Of shape (planes, inputs and then targets, Y, X).
    planes: np.ndarray
    conditions: np.ndarray


class Geometry:
    """Of a label image whose points are `steps` apart, in pixels of a plane."""

    def __init__(self, labels: np.ndarray, steps: np.ndarray) -> None:
        self.labels, self.steps = labels, steps
        self.inside, self.count = labels > 0, int(labels.max())

    @cached_property
    def contact(self) -> np.ndarray:
        """1 on both sides of where two objects touch or nearly do, and less just beside that."""
        grown = np.where(self.inside, self.labels, _widened(self.labels))
        marked = np.zeros(grown.shape, np.float32)
        for axis in range(grown.ndim):
            labels = np.moveaxis(self.labels if axis < grown.ndim - 2 else grown, axis, 0)
            marks = np.moveaxis(marked, axis, 0)
            touch = (labels[1:] != labels[:-1]) & (labels[1:] > 0) & (labels[:-1] > 0)
            marks[1:][touch] = marks[:-1][touch] = 1
        return np.maximum(marked, 0.6 * _widened(marked))

    @cached_property
    def distance(self) -> np.ndarray:
        """From the nearest outline."""
        edges = find_boundaries(self.labels)
        if not edges.any():
            return np.full(edges.shape, 50, np.float32)
        distance = ndimage.distance_transform_edt(~edges, self.steps) + 0.5
        if edges.ndim == 3:  # an outline that lies between two planes is half a step away
            within = np.array([find_boundaries(plane) for plane in self.labels])
            flat = ndimage.distance_transform_edt(~within, (1e3, 1, 1)) + 0.5
            distance = np.minimum(flat, distance + (self.steps[0] - 1) / 2)
        return distance.astype(np.float32)

    @cached_property
    def radii(self) -> np.ndarray:
        """Of the largest ball within each label."""
        radii = np.ones(self.count + 1, np.float32)
        np.maximum.at(radii, self.labels.ravel(), self.distance.ravel())
        return radii

    @cached_property
    def depth(self) -> np.ndarray:
        """0 on an object's outline and outside, and 1 at its deepest point."""
        return self.inside * self.distance / self.radii[self.labels]


def _widened(values: np.ndarray) -> np.ndarray:
    return ndimage.maximum_filter(values, 3, axes=(-2, -1))


def targets(geometry: Geometry, size: float) -> np.ndarray:
    """The outputs for objects of about this `size`, and how much each point counts.

    The first weight is for the outlines, and stresses contacts and the right zoom. The second is
    for the two outputs that tell the zoom.
    """
    log_size = np.full(geometry.labels.shape, np.log(size / SIZE))
    fit = geometry.inside * np.exp(-((log_size / 0.6) ** 4))
    weight = (1 + geometry.contact) * (0.4 + 0.6 * np.exp(-(log_size**4)))
    weight *= SMALLEST < size < LARGEST
    outputs = geometry.inside, geometry.depth, geometry.contact, fit, log_size
    return np.stack([*outputs, weight, np.ones_like(weight)], -3)
