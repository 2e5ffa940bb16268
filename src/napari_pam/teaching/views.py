"""Training examples from lessons: their parts at random zooms, contrasts and levels of noise."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.special import expit

from ..nn import Runner
from ..steps.outlines import inputs
from ..steps.outlines.appearance import Appearance
from ..steps.outlines.zooming import zoomed
from .lessons import UNKNOWN, Lesson
from .targets import Example, Geometry, targets

#: A view's side and its greatest depth, in zoomed pixels, and the most planes that it offers.
SIDE, DEPTH, PLANES = 120, 36, 4
#: So many of the views are at a wrong zoom, by up to this factor, which keeps the survey working.
WRONG, MOST_WRONG = 0.25, 3.0


@dataclass(frozen=True)
class Viewer:
    """Makes examples. Where the labels are unknown, the network is held to its present answer."""

    run: Runner
    appearance: Appearance
    cells: bool
    #: How much that answer counts, next to a corrected label.
    trust: float

    def views(self, lesson: Lesson, count: int, rng: np.random.Generator) -> Iterator[Example]:
        size, stain = lesson.size or self.appearance.size, lesson.stain or self.appearance.stain
        seen = replace(self.appearance, size=size, stain=stain)
        signal = seen.signal(lesson.colours)
        zoom = seen.zoom(self.cells, 2 + (len(signal) > 1))
        low, high = inputs.intensity_range(zoomed(signal, lesson.steps, zoom, lambda: None)[0])
        signal = (signal - low) / max(high - low, 1e-6)
        known, inside = np.flatnonzero(lesson.labels >= 0), np.flatnonzero(lesson.labels > 0)
        for _ in range(count if len(known) else 0):
            among = inside if len(inside) and rng.random() < 0.7 else known
            centre = np.unravel_index(rng.choice(among), signal.shape)
            wrong = MOST_WRONG ** rng.uniform(-1, 1) if rng.random() < WRONG else 1
            own = zoom * wrong * rng.lognormal(0, 0.15)
            steps = (lesson.steps * rng.lognormal(0, 0.08, 3)).tolist()
            lengths = np.ceil(np.array([DEPTH, SIDE, SIDE]) / own / steps).astype(int)
            starts = np.clip(centre - lengths // 2, 0, np.maximum(signal.shape - lengths, 0))
            box = tuple(map(slice, starts, starts + lengths))
            planes, z_step = zoomed(signal[box], steps, own, lambda: None)
            labels = _nearest(lesson.labels[box], planes.shape)
            if len(planes) == 1 < len(signal):  # a batch holds either images or volumes
                z_step = 2.0
            if (labels >= 0).any():
                yield self._example(_varied(planes, rng), z_step, labels, size * own, rng)

    def _example(
        self,
        planes: np.ndarray,
        z_step: float | None,
        labels: np.ndarray,
        size: float,
        rng: np.random.Generator,
    ) -> Example:
        steps, known = np.array([z_step or 1, 1, 1]), labels >= 0
        if not known.all():  # an object that was cut goes on
            nearest = ndimage.distance_transform_edt(~known, steps, False, True)
            labels = labels[tuple(nearest)]
        geometry = Geometry(labels, steps) if z_step else Geometry(labels[0], steps[1:])
        wanted = targets(geometry, size).reshape(len(planes), -1, *planes.shape[1:])
        conditions, shown = inputs.conditions(self.cells, z_step), []
        for z in rng.permutation(np.flatnonzero(known.any(axis=(1, 2))))[:PLANES]:
            seen = inputs.features(planes, z, z_step)
            if not known[z].all():
                answer = self.run(seen, conditions)
                present = *expit(answer[:4]), answer[4], *np.full((2, *known[z].shape), self.trust)
                wanted[z] = np.where(known[z], wanted[z], present)
            shown.append(np.concatenate([seen, wanted[z]]))
        padding = [(0, 0), (0, 0), *((0, max(SIDE - length, 0)) for length in planes.shape[1:])]
        return Example(np.pad(np.array(shown, np.float16), padding), conditions)


def _nearest(labels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Labels resampled to `shape`. Unknown planes give way to their neighbours."""
    z, y, x = (
        ((np.arange(new) + 0.5) * old / new).astype(int)
        for old, new in zip(labels.shape, shape, strict=True)
    )
    for own in np.flatnonzero((labels != UNKNOWN).any(axis=(1, 2))):
        if (labels[z[at := own * len(z) // len(labels)]] == UNKNOWN).all():
            z[at] = own
    return labels[np.ix_(z, y, x)]


def _varied(planes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """As another frame of the same kind might look."""
    if rng.random() < 0.3:
        planes = ndimage.gaussian_filter(planes, rng.uniform(0.4, 1.1), axes=(1, 2))
    if rng.random() < 0.3:
        planes = planes + rng.uniform(0, 0.05) * rng.standard_normal(planes.shape, np.float32)
    curved = np.sign(planes) * np.abs(planes) ** rng.lognormal(0, 0.15)
    return curved * rng.lognormal(0, 0.25) + rng.normal(0, 0.06)
