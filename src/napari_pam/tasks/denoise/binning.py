"""The solver's reach at low signal: a coarser grid, and then the detail that stands out.

A few sweeps average over a few pixels. Where a signal needs more, it has little to show at full
resolution, and is solved on binned planes. Whatever is both small and strong is then put back.
"""

from dataclasses import dataclass

import numpy as np

from ...core import checks
from ...estimate.scales import bin_planes, blur, enlarge
from ...solver.transform import IntensityTransform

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
