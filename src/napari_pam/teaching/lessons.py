"""The user's images and corrected labels, checked and cut down to what can be learned from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from skimage.measure import label

from ..core.axes import grey_layout
from ..core.checks import BadValue
from ..core.stack import Stack, as_array
from ..core.window import clipped
from ..steps.merging.frame import flattened
from ..steps.outlines.maps import normalised
from ..steps.outlines.zooming import as_planes
from .targets import Geometry

#: The label of what is not to be learned from.
UNKNOWN = -1
#: A lesson keeps so much of the image around what is known, in pixels.
MARGIN = 256
#: One object in so many is kept back, to test the network on.
TEST_EVERY = 5
#: A piece with less than this share of the largest one of its number is no object of its own.
CRUMB = 0.1


@dataclass(frozen=True)
class Lesson:
    """Part of one frame, as planes. An image is a single plane."""

    colours: np.ndarray  # (colours, planes, Y, X), in units of their range
    labels: np.ndarray  # from 1 without gaps, 0 for the background, or UNKNOWN
    steps: tuple[float, ...]
    size: float | None  # about the width of a typical object, if there are any
    stain: tuple[float, ...] | None = None  # in which they are bright, if it has its own

    @property
    def count(self) -> int:
        return max(int(self.labels.max()), 0)

    def split(self) -> tuple["Lesson", "Lesson"]:
        """Without a strip at one end that holds a fifth of the objects, and that strip alone."""
        tested = np.zeros(self.labels.shape, bool)
        if self.count >= TEST_EVERY:
            boxes = ndimage.find_objects(self.labels.clip(0))
            centres = np.array([[(x.start + x.stop) / 2 for x in box] for box in boxes])
            axis = 1 + int(np.ptp(centres[:, 1:], axis=0).argmax())
            cut = np.quantile(centres[:, axis], 1 - 1 / TEST_EVERY)
            np.moveaxis(tested, axis, 0)[int(cut) :] = True
            inside = self.labels > 0
            tested[inside] = (centres[:, axis] > cut)[self.labels[inside] - 1]
        shown, kept = (np.where(hidden, UNKNOWN, self.labels) for hidden in (tested, ~tested))
        return replace(self, labels=shown), replace(self, labels=kept)


def lessons_of(stack: Stack, labels: ArrayLike) -> Iterator[Lesson]:
    """One for each frame of which something is known."""
    layout, given = grey_layout(stack.layout), as_array(labels)
    if given.shape != layout.shape:
        raise BadValue("labels", f"must have the shape {layout.shape}, not {given.shape}")
    if given.dtype.kind not in "iu":
        raise BadValue("labels", f"must be a whole number for each object, not {given.dtype}")
    for index in np.ndindex(layout.stack_shape):
        marks = np.asarray(layout.frames(given)[index][0])
        if not (boxes := ndimage.find_objects((marks >= 0).view(np.uint8))):
            continue
        margins = np.ceil(MARGIN / np.array(layout.steps)).astype(int)
        box = [slice(max(x.start - m, 0), x.stop + m) for x, m in zip(*boxes, margins, strict=True)]
        frame = np.asarray(stack.frames[index][: stack.layout.colours, *box])
        frame = clipped(frame, stack.window) if stack.window else frame
        steps, marks, frame = flattened(layout.steps, marks[*box], frame)
        colours = np.array([as_planes(colour, steps)[0] for colour in normalised(frame)])
        marks, steps = as_planes(marks, steps)
        marks = np.where(np.isnan(colours[0]), UNKNOWN, marks.astype(np.int64))
        if (marks >= 0).any():
            marks = _with_rims(_numbered(marks))
            yield Lesson(colours, marks, steps, _size(marks, steps))


def _numbered(labels: np.ndarray) -> np.ndarray:
    """Each connected piece as an object, since a painter may use one number for many.

    A crumb beside a far larger piece of the same number is neither an object nor background.
    """
    pieces = label(labels.clip(0))
    areas, names = np.bincount(pieces.ravel()), np.zeros(pieces.max() + 1, labels.dtype)
    names[pieces] = labels.clip(0)
    which, largest = np.unique(names, return_inverse=True)[1], np.zeros(len(areas))
    np.maximum.at(largest, which, areas)
    kept = areas >= CRUMB * largest[which]
    numbers = np.where(kept, kept.cumsum() - 1, UNKNOWN).astype(np.int32)
    return np.where(labels < 0, UNKNOWN, numbers[pieces])


def _with_rims(labels: np.ndarray) -> np.ndarray:
    """With background around the objects that were marked on their own, amid the unknown.

    An object with only a part of its outline in the unknown was cut by the corrected area.
    """
    grown = ndimage.maximum_filter(labels, (1, 3, 3))
    around, length = (labels <= 0) & (grown > 0), labels.max() + 1
    unknown = np.bincount(grown[around], labels[around] < 0, length)
    touching = labels[(labels > 0) & (ndimage.minimum_filter(labels, (1, 3, 3)) != labels)]
    alone = unknown > 0.7 * np.bincount(touching, minlength=length)
    near = ndimage.maximum_filter(alone[labels.clip(0)], (1, 5, 5))
    return np.where(near & (labels < 0), 0, labels)


def _size(labels: np.ndarray, steps: Sequence[float]) -> float | None:
    """The geometric mean of an object's width and of the diameter that has its area.

    Both are measured in the plane where it is largest. The median is weighted by that size, so
    that specks and cut objects count little.
    """
    sizes, within = [], np.array(steps[1:])
    for k, box in enumerate(ndimage.find_objects(labels.clip(0)), 1):
        own = labels[box] == k
        plane = np.pad(own[own.sum(axis=(1, 2)).argmax()], 1)
        width = 2 * Geometry(plane.view(np.uint8), within).radii[1]
        sizes.append(np.sqrt(width * 2 * np.sqrt(plane.sum() * within.prod() / np.pi)))
    return float(np.quantile(sizes, 0.5, weights=sizes, method="inverted_cdf")) if sizes else None
