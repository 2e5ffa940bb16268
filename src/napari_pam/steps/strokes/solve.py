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
from ...solver.guides import Guides
from ...solver.problem import Problem, Solution
from .canvas import Canvas, indicator, leaders, relative
from .guess import LOOK, first_guess, without_islands
from .looks import likeness

#: The first guess is made on a canvas of at most so many points, after a blur of this σ.
COARSE, BLUR = 1 << 17, 0.7
#: There, γ is this times the guess's margin over the squared gap, and so p spreads about half a
#: gap. That takes several times the sweeps and iterations of a finer level.
TRUST, MOST_MARGIN, MORE_SWEEPS, MORE_ITERATIONS = 2.0, 4.0, 3, 2
#: On a finer level the guess is COARSER times the coarser level's p, plus each point's appearance
#: where p's margin is under BAND. γ is FINE_TRUST times the margin, so outlines move a few points.
BAND, COARSER, FINE_TRUST = 0.7, 2.5, 0.1
#: γ on a painted point.
ON_STROKE = 100.0
#: Near the outline, s is ½ at this share of the slope that 70 % of the points stay under.
SLOPE, LEAST_SLOPE = 0.5, 2e-3
#: The scale of p in the energy, which is how readily it makes an edge of its own.
HEIGHT = 3.0


class Level(NamedTuple):
    solution: Solution  # of the encoded image
    field: np.ndarray  # p
    samples: list[np.ndarray]  # of each class's look


@dataclass(frozen=True)
class Solver:
    problem: Problem
    detail: float
    threads: int
    check_cancel: CancelCheck

    def refined(self, canvas: Canvas, coarsest: Level, monitor: Monitor | None = None) -> Level:
        """The solution on `canvas`, through every level from its `coarsest` up."""
        coarser, samples = coarsest, coarsest.samples
        if math.prod(canvas.shape) <= COARSE:  # it was blurred, so its outline may be a point off
            start = ndimage.uniform_filter(coarser.field, 3, axes=range(1, canvas.image.ndim))
        else:
            if math.prod(canvas.halved.shape) > COARSE:
                coarser = self.refined(canvas.halved, coarsest)
            start = canvas.doubled(coarser.field)
        self.check_cancel()
        band = np.flatnonzero(leaders(start)[1] < BAND)
        points, guess = canvas.image.reshape(len(canvas.image), -1)[:, band], COARSER * start
        guess.reshape(len(guess), -1)[:, band] += LOOK * relative(likeness(points, samples))
        solved = self._solve(self.problem, canvas, guess, FINE_TRUST, start, band, monitor)
        return Level(*solved, samples)

    def coarsest(self, canvas: Canvas) -> Level:
        while math.prod(canvas.shape) > COARSE:
            canvas = canvas.halved
        image = ndimage.gaussian_filter(canvas.image, [0, *(BLUR / h for h in canvas.steps)])
        canvas = replace(canvas, image=image)
        guess, samples, outside = first_guess(canvas, self.check_cancel)
        band = np.flatnonzero(_near_outline(leaders(guess)[0]))
        usual = self.problem.options
        longer = replace(
            usual, sweeps=MORE_SWEEPS * usual.sweeps, max_iter=MORE_ITERATIONS * usual.max_iter
        )
        problem, trust = replace(self.problem, options=longer), TRUST / canvas.gap**2
        start = np.tanh(guess / 2)
        solution, field = self._solve(problem, canvas, guess, trust, start, band, None)
        # Finer levels may move an outline, but must not begin a new one.
        classes = without_islands(canvas, leader := leaders(field)[0], outside)
        movable = _near_outline(classes) & (classes == leader)
        return Level(solution, np.where(movable, field, indicator(classes, len(samples))), samples)

    def _solve(
        self,
        problem: Problem,
        canvas: Canvas,
        guess: np.ndarray,
        trust: float,
        start: np.ndarray,
        band: np.ndarray,
        monitor: Monitor | None,
    ) -> tuple[Solution, np.ndarray]:
        """`band` has the flat indices of the points near the outline."""
        colours, (leader, margin) = len(canvas.image), leaders(guess)
        leader[*canvas.points] = canvas.classes
        slopes = _squared_slopes(canvas)
        typical = np.quantile(slopes.ravel()[band], 0.7) if len(band) else 0
        unit = max(SLOPE * math.sqrt(typical), LEAST_SLOPE)

        f, u, weight = np.empty((3, colours + len(guess), *canvas.shape), np.float32)
        u[:colours] = np.divide(canvas.image, unit, out=f[:colours])
        f[colours:], u[colours:] = HEIGHT * indicator(leader, len(guess) + 1), HEIGHT * start
        weight[:colours] = 1
        weight[colours:] = self.detail * trust * np.minimum(margin, MOST_MARGIN)
        weight[colours:, *canvas.points] = ON_STROKE
        guides = Guides(weight=weight, u=u, s=unit**2 / (unit**2 + slopes))
        solution = problem.solve(f, canvas.steps, self.threads, monitor, guides=guides)
        image, field = solution.image[:colours] * unit, solution.image[colours:] / HEIGHT
        return replace(solution, image=image), field


def _near_outline(classes: np.ndarray) -> np.ndarray:
    return ndimage.morphological_gradient(classes, 7) > 0


def _squared_slopes(canvas: Canvas) -> np.ndarray:
    """|Df|² as the solver has it: the mean over the forward and the backward differences."""
    total = np.zeros(canvas.shape, np.float32)
    for axis, step in enumerate(canvas.steps):
        lines = np.moveaxis(total, axis, 0)
        for colour in canvas.image:
            squares = np.moveaxis(np.diff(colour, axis=axis), axis, 0)
            squares *= squares
            squares /= 2 * step**2
            lines[1:] += squares
            lines[:-1] += squares
    return total
