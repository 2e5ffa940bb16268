"""Solving on a coarser grid, for very low signal.

A few sweeps average over a few pixels. A signal that needs more averaging has little to show at
full resolution, and is solved on binned planes. Small, strong detail is then put back.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core import checks
from ..core.axes import Layout
from ..estimate.scales import bin_planes, blur, enlarge
from ..execution.step import Context, Halo
from ..solver.loading import fill_gaps
from ..solver.problem import Problem, result_type
from ..solver.transform import IntensityTransform
from .solve import Descent, Solve

FACTORS = (2, 4, 8)
#: Detail is put back from this local mean square on, in variances of white noise. A lone pixel
#: needs six and a half standard deviations to reach it.
STANDS_OUT = 6.0


@dataclass(frozen=True)
class Binning:
    """It works on images of shape (colours, ..., Y, X), without gaps."""

    factor: int
    threshold: float = STANDS_OUT

    def __post_init__(self) -> None:
        checks.number("threshold", self.threshold)
        if self.factor not in FACTORS:
            raise checks.BadValue("factor", f"must be one of {FACTORS}, not {self.factor}")

    def split(
        self, image: np.ndarray, transform: IntensityTransform
    ) -> tuple[np.ndarray, np.ndarray]:
        """The binned image, and the detail to add to its solution once that is enlarged.

        It is binned before it is stabilised, which would bias the mean of so few photons.
        """
        binned, detail = (
            transform.encode(x).astype(np.float32) for x in (bin_planes(image, self.factor), image)
        )
        detail -= enlarge(binned, self.factor, image.shape)
        power = np.maximum(blur(blur(np.square(detail))), self.threshold)
        detail *= 1 - self.threshold / power
        return binned, detail

    def join(self, solved: np.ndarray, detail: np.ndarray) -> np.ndarray:
        return enlarge(solved, self.factor, detail.shape) + detail


@dataclass(frozen=True, kw_only=True)
class SolveBinned(Solve):
    problem: Problem
    binning: Binning

    def run(self, context: Context, image: np.ndarray) -> tuple[np.ndarray, np.ndarray, Descent]:
        transform, missing = self.problem.transform, ~np.isfinite(image).all(axis=0)
        whole = fill_gaps(image, missing) if missing.any() else image
        binned, detail = self.binning.split(whole, transform)
        coarse = replace(self, problem=replace(self.problem, transform=IntensityTransform()))
        solved, edges, descent = Solve.run(coarse, context, binned)
        result = transform.decode(
            self.binning.join(solved, detail).astype(result_type(image.dtype))
        )
        edges = enlarge(transform.decode_edges(edges), self.binning.factor, missing.shape).clip(
            0, 1
        )
        result[~np.isfinite(image)], edges[missing] = np.nan, 1
        return result, edges, descent

    def halo(self, spacing: Sequence[float], before: Halo) -> Halo:
        coarse = super().halo(spacing, before)
        return *coarse[:-2], *((margin + 2) * self.binning.factor for margin in coarse[-2:])

    @property
    def alignment(self) -> int:
        return 2 * self.binning.factor

    def memory(self, layout: Layout, itemsize: int) -> int:
        return super().memory(layout, itemsize) + 3 * layout.colours * itemsize

    def describe(self) -> str:
        factor = self.binning.factor
        return (
            f"{super().describe()} This was done on planes binned {factor} × {factor}, and detail "
            "that stood out from the noise was then restored."
        )
