"""The refinement as a step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.axes import Layout
from ...execution.step import Context, Halo, Step
from ...solver.problem import LARGE
from ..solve import stretched
from .stage import DEPTH, GRID, HALO, Refinement


@dataclass(frozen=True)
class Refine(Step):
    """Correct the solver's image with the network. Frames must end on their planes."""

    reads = ("input", "image")
    writes = ("image",)
    cost = 9.0

    refinement: Refinement
    stretch: tuple[float, ...]  # as the solver had it
    binning: int  # likewise

    def run(self, context: Context, noisy: np.ndarray, pilot: np.ndarray) -> tuple[np.ndarray]:
        spacing = stretched(context.spacing, self.stretch)
        frame, result = self.refinement.frame(noisy, pilot, spacing, self.binning), pilot.copy()
        tell = context.check_cancel if noisy.size > LARGE // 16 else lambda done: None
        self.refinement.apply(frame, result, context.wanted, context.threads, tell)
        if frame.pilot is not pilot:  # its gaps were filled
            np.copyto(result, pilot, where=np.isnan(pilot))
        return (result,)

    def halo(self, spacing: Sequence[float], before: Halo) -> Halo:
        """The solver's influence and the network's both fade, so the longer covers the other."""
        return *(max(b, DEPTH) + 2 for b in before[:-2]), *(max(b, HALO) for b in before[-2:])

    @property
    def alignment(self) -> int:
        return GRID

    def memory(self, layout: Layout, itemsize: int) -> int:
        return layout.colours * itemsize

    @property
    def colours(self) -> int:
        return self.refinement.stabiliser.colours

    def describe(self) -> str:
        return (
            f"The result was refined by the plugin's convolutional network "
            f"({self.refinement.weights}), which was trained on generated images only."
        )
