"""The Ambrosio-Tortorelli energy of an image and its classes, solved coarse to fine.

    ½‖u − f‖² + ½ Σ γ |p − z|² + Σ α s² (|Du|² + |Dp|²) + λε |Ds|² + (λ/4ε)(1 − s)²

p holds the classes' scores. z is the guess at each point's class, and γ how sure that is; on a
stroke, γ is so large that p = z. Since u and p share s, p is smoothed up to the image's edges and
not across them. A point's class is the one that leads in p.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.progress import CancelCheck, Monitor
from ...core.types import Region
from ...solver.guides import Guides
from ...solver.problem import Problem, Solution
from .canvas import Canvas, indicator, leaders, relative
from .guess import Guess, first_guess, without_islands
from .looks import likeness

#: The first guess is made on a canvas of at most so many points. A draft interpolates the levels
#: that have more than DRAFT.
COARSE, DRAFT = 1 << 17, 1 << 21
#: The coarsest level is blurred by this share of `Canvas.gap`, up to a σ of so many points.
BLUR, MOST_BLUR = 0.06, 0.9
#: There, γ is this times the guess's margin over the squared gap, and so p spreads about half a
#: gap. That takes several times the sweeps and iterations of a finer level.
TRUST, MOST_MARGIN, MORE_SWEEPS, MORE_ITERATIONS = 2.0, 4.0, 3, 2
#: On a finer level the guess is COARSER times the coarser level's p, plus LOOK times each point's
#: appearance beside the outline. γ is FINE_TRUST times the guess's margin.
COARSER, LOOK, FINE_TRUST = 2.0, 1.6, 0.03
#: Finer levels reach so many of the coarsest level's points beyond its outline.
ROOM = 2
#: γ on a painted point.
ON_STROKE = 100.0
#: Near the outline, s is ½ at this share of the slope that 70 % of the points stay under.
SLOPE, LEAST_SLOPE = 0.36, 2e-3


class Level(NamedTuple):
    """What has been found at one resolution."""

    field: np.ndarray  # p
    solution: Solution | None  # of the encoded image, unless this level was interpolated


def pyramid(canvas: Canvas) -> list[Canvas]:
    """Two levels or more, from fine to coarse."""
    levels = [canvas, canvas.coarser()]
    while math.prod(levels[-1].shape) > COARSE:
        levels.append(levels[-1].coarser())
    return levels


@dataclass(frozen=True)
class Solver:
    problem: Problem
    detail: float
    threads: int
    check_cancel: CancelCheck
    draft: bool

    def coarsest(self, canvas: Canvas) -> Guess:
        sigmas = min(BLUR * canvas.gap, MOST_BLUR) / np.array(canvas.steps)
        canvas = replace(canvas, image=ndimage.gaussian_filter(canvas.image, [0, *sigmas]))
        guess, samples, outside = first_guess(canvas, self.check_cancel)
        band = np.flatnonzero(ndimage.morphological_gradient(leaders(guess)[0], 7))
        usual = self.problem.options
        longer = replace(
            usual, sweeps=MORE_SWEEPS * usual.sweeps, max_iter=MORE_ITERATIONS * usual.max_iter
        )
        problem, trust = replace(self.problem, options=longer), TRUST / canvas.gap**2
        field, _ = self._solve(problem, canvas, guess, trust, np.tanh(guess / 2), band, None)
        classes = without_islands(canvas, leader := leaders(field)[0], outside)
        field = np.where(classes == leader, field, indicator(classes, len(samples)))
        return Guess(field, samples, outside)

    def refined(
        self, levels: list[Canvas], coarsest: Guess, monitor: Monitor | None
    ) -> tuple[Region, Level]:
        """A box around all but the outside, and the finest level in it."""
        field, samples, outside = coarsest
        painted = levels[-1].points[:, levels[-1].classes != outside]
        inner = np.hstack([painted, np.nonzero(leaders(field)[0] != outside)])
        low, high = np.maximum(inner.min(axis=1) - ROOM, 0), inner.max(axis=1) + 1 + ROOM
        found = Level(field[:, *map(slice, low, high)], None)
        for level in levels[-2::-1]:
            self.check_cancel()
            low, high = low * level.factors, high * level.factors
            canvas = level.cropped(low, high)
            start = canvas.doubled(_settled(found.field, canvas.steps))
            if self.draft and math.prod(canvas.shape) > DRAFT:
                found = Level(start, None)
                continue
            band = np.flatnonzero(leaders(start)[1] < 1)
            points, guess = canvas.image.reshape(len(canvas.image), -1)[:, band], COARSER * start
            guess.reshape(len(guess), -1)[:, band] += LOOK * relative(likeness(points, samples))
            watcher = monitor if level is levels[0] else None
            found = self._solve(self.problem, canvas, guess, FINE_TRUST, start, band, watcher)
        return tuple(map(slice, low, high)), found

    def _solve(
        self,
        problem: Problem,
        canvas: Canvas,
        guess: np.ndarray,
        trust: float,
        start: np.ndarray,
        band: np.ndarray,
        monitor: Monitor | None,
    ) -> Level:
        """`band` has the flat indices of the points near the outline."""
        colours, (leader, margin) = len(canvas.image), leaders(guess)
        leader[*canvas.points] = canvas.classes
        slopes = canvas.squared_slopes
        typical = np.quantile(slopes.ravel()[band], 0.7) if len(band) else 0
        unit = max(SLOPE * math.sqrt(typical), LEAST_SLOPE)

        f, u, weight = np.empty((3, colours + len(guess), *canvas.shape), np.float32)
        u[:colours] = np.divide(canvas.image, unit, out=f[:colours])
        f[colours:], u[colours:] = indicator(leader, len(guess) + 1), start
        weight[:colours] = 1
        weight[colours:] = self.detail * trust * np.minimum(margin, MOST_MARGIN)
        weight[colours:, *canvas.points] = ON_STROKE
        guides = Guides(weight=weight, u=u, s=unit**2 / (unit**2 + slopes))
        solution = problem.solve(f, canvas.steps, self.threads, monitor, guides=guides)
        image, field = np.split(solution.image, [colours])
        return Level(field, replace(solution, image=image * unit))


def _settled(field: np.ndarray, steps: tuple[float, ...]) -> np.ndarray:
    """Certain except beside an outline, which a finer level may move, but must not begin anew."""
    classes, around = leaders(field)[0], [3 if h < 2 else 1 for h in steps]  # not thick planes
    movable = ndimage.morphological_gradient(classes, around) > 0
    return np.where(movable, field, indicator(classes, len(field) + 1))
