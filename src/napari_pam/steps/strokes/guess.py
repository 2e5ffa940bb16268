"""A first guess at each point's class, from its distance to the strokes and its appearance."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import softmax
from skimage.measure import label

from ...core.progress import CancelCheck
from .canvas import Canvas, face_counts, leaders, relative
from .looks import likeness, typical
from .paths import Paths

#: A path costs LEAST_COST + DOUBT_COST √d + UNLIKE_COST d² for each `Canvas.gap` of its length,
#: where d is twice the probability, by appearance, that a point is of another class.
LEAST_COST, DOUBT_COST, UNLIKE_COST = 0.035, 0.27, 0.36
#: The weight of the local mean slope, as one more colour.
TEXTURE = 0.8
#: Distances under this are not told apart.
NEAR = 0.02
#: The weights of a point's appearance and of the logarithm of its distance. In a volume, strokes
#: lie on few planes, and their shape says more than a voxel's look does.
IN_PLANES, IN_VOLUMES = (1.8, 1.6), (0.2, 0.8)
#: The class nearest to this share of the border is the outside. Users never paint all of it, so its
#: distance is capped at REACH times the mean distance from the other classes to its strokes.
#: Without the cap, an object would run on above and below the painted planes of a volume.
OUTSIDE, REACH = 0.55, 0.57
#: An object is painted along its middle, but the outside close to the outline, and a correction
#: closer still. So the outside's strokes start with this share of that distance.
HANDICAP = 0.25
#: The second guess also learns each class's look from where it led by this much in the first.
SURE = 0.5


class Guess(NamedTuple):
    field: np.ndarray
    samples: list[np.ndarray]  # of each class's colours
    outside: int  # the class that holds most of the border


def first_guess(canvas: Canvas, check_cancel: CancelCheck) -> Guess:
    """Guess from the pixels under the strokes, and again with those that this gave each class."""
    texture = TEXTURE * ndimage.gaussian_filter(np.sqrt(canvas.squared_slopes), 1)
    clues, paths = np.concatenate([canvas.image, [texture]]), Paths(canvas.image, canvas.steps)
    look, nearness = IN_VOLUMES if np.greater(canvas.shape, 1).sum() == 3 else IN_PLANES
    faces = [(axis, end) for axis, n in enumerate(canvas.shape) if n > 1 for end in (0, -1)]
    starts = np.zeros(len(canvas.classes))

    def guess(samples: list[np.ndarray]) -> Guess:
        looks = likeness(clues, samples)
        distances = np.empty_like(looks)
        for k, chance in enumerate(softmax(looks, axis=0)):
            check_cancel()
            doubt, own = 2 * np.maximum(1 - chance, 0), canvas.classes == k
            cost = LEAST_COST + DOUBT_COST * np.sqrt(doubt) + UNLIKE_COST * doubt**2
            distances[k] = paths.distance(canvas.points[:, own], starts[own], cost / canvas.gap)

        border = face_counts(leaders(relative(-distances))[0], faces, len(samples))
        outside = int(border.argmax())
        if border[outside] > OUTSIDE * border.sum():
            others = np.delete(distances, outside, axis=0).min(axis=0)
            reach = REACH * others[*canvas.marks[outside]].mean()
            np.minimum(distances[outside], reach, out=distances[outside])
            starts[:] = HANDICAP * others[*canvas.points] * (canvas.classes == outside)
        scores = look * looks - nearness * np.log(distances + NEAR)
        return Guess(relative(scores), [own[:-1] for own in samples], outside)

    field, _, outside = guess(painted := [clues[:, *points] for points in canvas.marks])
    leader, margin = leaders(field)
    leader = np.where(margin < SURE, -1, without_islands(canvas, leader, outside))
    found = [np.hstack([own, clues[:, leader == k]]) for k, own in enumerate(painted)]
    return guess([np.hstack([a, typical(b)]) for a, b in zip(painted, found, strict=True)])


def without_islands(canvas: Canvas, classes: np.ndarray, outside: int) -> np.ndarray:
    """`classes`, in which a part that holds no stroke has taken the class of a neighbour.

    The outside is exempt: it may lie in a hole, or beyond an object that crosses the frame.
    """
    classes = classes.copy()
    classes[*canvas.points] = canvas.classes
    parts = label(classes + 1, connectivity=classes.ndim)
    unpainted = np.bincount(parts[*canvas.points], minlength=parts.max() + 1) == 0
    island = unpainted[parts] & (classes != outside)
    if island.any():
        around = ndimage.maximum_filter(np.where(island, -1, classes), 3)
        heir = np.full(parts.max() + 1, -1)
        np.maximum.at(heir, parts[island], around[island])
        classes[island] = np.where(heir < 0, outside, heir)[parts[island]]
    return classes
