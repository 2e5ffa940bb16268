"""Working only around the strokes, so that a lesion in a large scan costs what the lesion does."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.memory import require_memory
from ...core.progress import Monitor
from ...core.types import Region
from ...solver.problem import Solution
from .canvas import Canvas, face_counts, leaders
from .looks import Contrast, evenly
from .solve import Solver

#: The box reaches beyond the strokes by this share of their extent, and by at least so many of
#: the smallest voxels. It grows by GROWTH while an outline leaves it.
MARGIN, LEAST_MARGIN, GROWTH = 0.35, 12, 3
#: For each point of the box, and each of its classes and about two colours.
BYTES = 48


class Patch(NamedTuple):
    """The part of a frame that was solved."""

    box: Region
    labels: np.ndarray
    beyond: int  # the label of all that lies outside the box
    solution: Solution


def solve_patch(
    read: Callable[[Region], np.ndarray],
    strokes: np.ndarray,
    steps: tuple[float, ...],
    solver: Solver,
    monitor: Monitor | None,
) -> Patch:
    """For `strokes` with two classes or more. `read` gives a box of the image, with its colours."""
    points = np.array(np.unravel_index(np.flatnonzero(strokes != 0), strokes.shape))
    labels = strokes[*points].astype(np.int32)
    names, classes = np.unique(labels, return_inverse=True)
    low, high, shape = points.min(axis=1), points.max(axis=1) + 1, np.array(strokes.shape)
    margin = max(MARGIN * np.max((high - low) * steps), LEAST_MARGIN)
    while True:
        reach = np.ceil(margin / np.array(steps)).astype(int)
        first, last = np.maximum(low - reach, 0), np.minimum(high + reach, shape)
        box = tuple(map(slice, first.tolist(), last.tolist()))
        needed = BYTES * (len(names) + 2) * math.prod((last - first).tolist())
        require_memory(needed, "paint the outside closer to the object, or crop the image")
        source, inside = read(box), points - first[:, None]
        contrast = _contrast(source, inside, classes)
        canvas = Canvas(contrast.encode(source), inside, classes, steps)
        cuts = [(axis, 0) for axis in np.flatnonzero(first > 0).tolist()]
        cuts += [(axis, -1) for axis in np.flatnonzero(last < shape).tolist()]
        coarsest = solver.coarsest(canvas)
        on_cuts = face_counts(leaders(coarsest.field)[0], cuts, len(names))
        if np.count_nonzero(on_cuts) <= 1:
            break
        margin *= GROWTH

    solution, field, _ = solver.refined(canvas, coarsest, monitor)
    found, missing = names[leaders(field)[0]], ~np.isfinite(source).all(axis=0)
    image = contrast.decode(solution.image)
    image[~np.isfinite(source)], solution.edges[missing], found[missing] = np.nan, 1, 0
    found[*inside] = labels
    solution = Solution(image, solution.edges, solution.energy, solution.converged)
    return Patch(box, found, int(names[on_cuts.argmax()]), solution)


def _contrast(source: np.ndarray, points: np.ndarray, classes: np.ndarray) -> Contrast:
    """From as many samples of each class, however long its strokes are."""
    painted = [evenly(source[:, *points[:, classes == k]]) for k in range(classes.max() + 1)]
    samples, everywhere = (
        values[:, np.isfinite(values).all(axis=0)].astype(float)
        for values in (np.hstack(painted), evenly(source.reshape(len(source), -1), 4096))
    )
    if not samples.size:
        raise ValueError("the strokes lie on missing data only")
    return Contrast.of(samples, 1e-3 * float(np.ptp(np.hstack([samples, everywhere]))) or 1.0)
