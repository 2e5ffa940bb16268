"""What is done to one frame: hot pixels, the solver, the refinement and the Rician bias."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from ...core.progress import Monitor
from ...core.types import Region
from ...estimate.scales import enlarge
from ...execution.recipe import Filled
from ...noise import Noise
from ...noise.rician import remove_bias
from ...noise.spikes import Spikes
from ...solver.loading import fill_gaps
from ...solver.problem import LARGE, Problem, Solution, result_type
from ...solver.transform import IntensityTransform
from ...steps.refine import Refinement
from .binning import Binning

#: About the solver's share of the time, where the refinement follows.
SOLVER_SHARE = 0.1


@dataclass(frozen=True)
class Denoiser:
    """An `execution.recipe.Method`, for frames that end on their planes."""

    problem: Problem
    #: Factors on the steps along the frame's first axes: time, Z, or both.
    stretch: tuple[float, ...] = ()
    noises: tuple[Noise, ...] = ()
    spikes: Spikes | None = None
    binning: Binning | None = None
    refinement: Refinement | None = None
    rician: float | None = None

    @property
    def colours(self) -> int | None:
        return self.refinement.stabiliser.colours if self.refinement else self.problem.colours

    @property
    def iterations(self) -> int:
        return self.problem.iterations

    @property
    def factor(self) -> int:
        return self.binning.factor if self.binning else 1

    def bytes_per_point(self, itemsize: int, colours: int, dimensions: int) -> int:
        copies = bool(self.spikes) + bool(self.refinement) + 3 * bool(self.binning)
        solving = self.problem.bytes_per_point(itemsize, colours, dimensions)
        return solving + copies * colours * itemsize

    def solve(
        self,
        image: np.ndarray,
        spacing: Sequence[float],
        threads: int,
        monitor: Monitor | None,
        wanted: Region | None = None,
    ) -> Solution:
        dtype, spikes, steps = result_type(image.dtype), None, stretched(spacing, self.stretch)
        if self.spikes:
            image, spikes = self.spikes.fill(image, self.noises, threads)

        def solving(iteration: int, energy: float | None, done: float = 0.0) -> None:
            if monitor:
                monitor(iteration, energy, SOLVER_SHARE * iteration / self.iterations)

        solution = self.pilot(
            image, steps, threads, solving if monitor and self.refinement else monitor
        )
        result, last = solution.image, len(solution.energy) - 1

        def refining(done: float) -> None:
            if monitor and image.size > LARGE // 16:
                monitor(last, None, SOLVER_SHARE + (1 - SOLVER_SHARE) * done)

        if self.refinement:
            frame = self.refinement.frame(image, result, steps, self.factor)
            result = result.copy()
            wanted = wanted or (slice(None),) * len(steps)
            self.refinement.apply(frame, result, wanted, threads, refining)
            if frame.pilot is not solution.image:
                np.copyto(result, solution.image, where=np.isnan(solution.image))
        if self.rician:
            remove_bias(result, self.rician)
        image, edges = (array.astype(dtype, copy=False) for array in (result, solution.edges))
        return Filled(image, edges, solution.energy, solution.converged, spikes=spikes)

    def pilot(
        self, image: np.ndarray, steps: Sequence[float], threads: int, monitor: Monitor | None
    ) -> Solution:
        """The solver's own result."""
        if self.binning is None:
            return self.problem.solve(image, steps, threads, monitor)
        transform, missing = self.problem.transform, ~np.isfinite(image).all(axis=0)
        binned, detail = self.binning.split(
            fill_gaps(image, missing) if missing.any() else image, transform
        )
        coarse = replace(self.problem, transform=IntensityTransform())
        solution = coarse.solve(binned, steps, threads, monitor)
        result = transform.decode(
            self.binning.join(solution.image, detail).astype(result_type(image.dtype))
        )
        edges = transform.decode_edges(solution.edges)
        edges = enlarge(edges, self.binning.factor, missing.shape).clip(0, 1)
        result[~np.isfinite(image)], edges[missing] = np.nan, 1
        return replace(solution, image=result, edges=edges)


def stretched(spacing: Sequence[float], stretch: Sequence[float]) -> tuple[float, ...]:
    """The steps as they are solved, given factors on the first of them."""
    return tuple(h * factor for h, factor in zip_longest(spacing, stretch, fillvalue=1.0))
