"""Working only around the strokes, so that a lesion in a large scan costs what the lesion does."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.memory import require_memory
from ...core.progress import Monitor
from ...core.types import Region
from ...solver.problem import Solution
from .canvas import Canvas, face_counts, leaders
from .looks import Contrast, evenly
from .solve import Solver, pyramid
from .step import Strokes

#: The box reaches beyond the strokes by this share of their extent, by at least so many of the
#: smallest voxels, and at least to a cube. It grows by GROWTH while an outline leaves it.
MARGIN, LEAST_MARGIN, GROWTH = 0.35, 12, 3
#: It starts at a multiple of this, so that one more stroke does not shift the coarser levels.
ALIGN = 4
#: For each point of the box, and each of its classes and about two colours.
BYTES = 48


class Patch(NamedTuple):
    """The part of a frame that was solved."""

    box: Region
    labels: np.ndarray
    beyond: int  # the label of all that lies outside the box
    inner: Region  # the part of the box that the solution covers
    solution: Solution | None  # a draft has none
    contrast: Contrast  # which decodes its image


def solve_patch(
    read: Callable[[Region], np.ndarray],
    strokes: Strokes,
    steps: tuple[float, ...],
    solver: Solver,
    monitor: Monitor | None,
) -> Patch:
    """For `strokes` with two classes or more. `read` gives a box of the image, with its colours."""
    shape, points, labels = strokes
    names, classes = np.unique(labels, return_inverse=True)
    low, high = points.min(axis=1), points.max(axis=1) + 1
    sides = (high - low) * steps
    margin = np.maximum(max(MARGIN * sides.max(), LEAST_MARGIN), (sides.max() - sides) / 2)
    while True:
        reach = np.ceil(margin / steps).astype(int)
        first = np.maximum(low - reach, 0) // ALIGN * ALIGN
        last = np.minimum(high + reach, shape)
        box = tuple(map(slice, first.tolist(), last.tolist()))
        needed = BYTES * (len(names) + 2) * math.prod((last - first).tolist())
        require_memory(needed, "paint the outside closer to the object, or crop the image")
        source = Canvas(np.ascontiguousarray(read(box)), points - first[:, None], classes, steps)
        contrast = _contrast(source)
        levels = pyramid(replace(source, image=contrast.encode(source.image)))
        coarsest = solver.coarsest(levels[-1])
        cuts = [(axis, 0) for axis in np.flatnonzero(first > 0).tolist()]
        cuts += [(axis, -1) for axis in np.flatnonzero(last < shape).tolist()]
        on_cuts = face_counts(leaders(coarsest.field)[0], cuts, len(names))
        if on_cuts.sum() == on_cuts[coarsest.outside]:
            break
        margin *= GROWTH

    inner, (field, solution) = solver.refined(levels, coarsest, monitor)
    found = np.full(source.shape, beyond := int(names[coarsest.outside]), np.int32)
    found[inner] = names.take(leaders(field)[0])
    found[~np.isfinite(source.image).all(axis=0)] = 0
    found[*source.points] = labels
    return Patch(box, found, beyond, inner, solution, contrast)


def _contrast(source: Canvas) -> Contrast:
    painted = source.image[:, *np.hstack(source.marks)]
    samples, everywhere = (
        values[:, np.isfinite(values).all(axis=0)].astype(float)
        for values in (painted, evenly(source.image.reshape(len(painted), -1), 4096))
    )
    if not samples.size:
        raise ValueError("the strokes lie on missing data only")
    return Contrast.of(samples, 1e-3 * float(np.ptp(np.hstack([samples, everywhere]))) or 1.0)
