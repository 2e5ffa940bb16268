"""A first guess at each point's class, from its distance to the strokes and its appearance."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import softmax
from skimage.measure import label

from ...core.progress import CancelCheck
from ..merging.filters import depth
from .canvas import Canvas, face_counts, leaders, relative
from .looks import evenly, likeness
from .paths import Paths

#: A path costs DOUBT_COST √d + UNLIKE_COST d² for each `Canvas.gap` of its length, where d is twice
#: the probability, by appearance, that a point is of another class.
DOUBT_COST, UNLIKE_COST = 0.3, 0.3
#: Distances under this are not told apart.
NEAR = 0.03
#: The weight of a point's appearance beside the logarithm of its distance.
LOOK = 1.3
#: In a volume, strokes lie on few planes, and their shape says more than a voxel's look does.
#: Distance counts this much more there, and the look this much less.
IN_VOLUMES = 2.0
#: The class nearest to this share of the border is the outside. Users never paint all of it, so its
#: distance is capped at REACH times the typical distance from the other classes to its strokes.
#: Without the cap, an object would run on above and below the painted planes of a volume.
OUTSIDE, REACH = 0.6, 0.7
#: The second guess also learns each class's appearance from points that lie within AROUND gaps of
#: a stroke, and whose class led by at least SURE in the first.
AROUND, SURE = 1.5, 0.3


class Guess(NamedTuple):
    field: np.ndarray
    samples: list[np.ndarray]  # of each class's look
    outside: int  # the class that holds most of the border


def first_guess(canvas: Canvas, check_cancel: CancelCheck) -> Guess:
    """Guess from the pixels under the strokes, and again with those of their surroundings."""
    image, paths = canvas.image, Paths(canvas.image, canvas.steps)
    painted = [evenly(image[:, *points]) for points in canvas.strokes]
    field, _, outside = _guess(canvas, paths, painted, check_cancel)
    leader, margin = leaders(field)
    leader = without_islands(canvas, leader, outside)
    distance = depth(~canvas.mask(canvas.points), canvas.steps, check_cancel)
    leader[(margin < SURE) | (distance > AROUND * canvas.gap)] = -1
    found = [image[:, (leader == k) | canvas.mask(own)] for k, own in enumerate(canvas.strokes)]
    samples = [np.hstack([a, evenly(b)]) for a, b in zip(painted, found, strict=True)]
    return _guess(canvas, paths, samples, check_cancel)


def _guess(
    canvas: Canvas, paths: Paths, samples: list[np.ndarray], check_cancel: CancelCheck
) -> Guess:
    looks, distances = likeness(canvas.image, samples), []
    for points, chance in zip(canvas.strokes, softmax(looks, axis=0), strict=True):
        check_cancel()
        doubt = 2 * np.maximum(1 - chance, 0)
        cost = (DOUBT_COST * np.sqrt(doubt) + UNLIKE_COST * doubt**2) / canvas.gap
        distances.append(paths.distance(canvas.mask(points), cost))

    faces = [(axis, end) for axis, n in enumerate(canvas.shape) if n > 1 for end in (0, -1)]
    border = face_counts(np.argmin(distances, axis=0), faces, len(samples))
    outside = int(border.argmax())
    if border[outside] > OUTSIDE * border.sum():
        others = np.delete(distances, outside, axis=0)[:, *canvas.strokes[outside]].min(axis=0)
        np.minimum(distances[outside], REACH * np.quantile(others, 0.3), out=distances[outside])
    weight = IN_VOLUMES if np.greater(canvas.shape, 1).sum() == 3 else 1.0
    scores = LOOK / weight * looks - weight * np.log(np.array(distances) + NEAR)
    return Guess(relative(scores), samples, outside)


def without_islands(canvas: Canvas, classes: np.ndarray, outside: int) -> np.ndarray:
    """`classes`, in which a part that holds no stroke has taken the class of a neighbour.

    The outside is exempt: it may lie in a hole, or beyond an object that crosses the frame.
    """
    classes = classes.copy()
    classes[*canvas.points] = canvas.classes
    parts = label(classes + 1, connectivity=classes.ndim)
    island = ~np.isin(parts, parts[*canvas.points]) & (classes != outside)
    if island.any():
        around = ndimage.maximum_filter(np.where(island, -1, classes), 3)
        heir = np.full(parts.max() + 1, -1)
        np.maximum.at(heir, parts[island], around[island])
        classes[island] = np.where(heir < 0, outside, heir)[parts[island]]
    return classes
