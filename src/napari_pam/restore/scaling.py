"""The simplest units: intensities divided by their range."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..solver import checks
from ..solver.problem import Units


@dataclass(frozen=True)
class Scaling(Units):
    """(value − offset) / data_range, for all colours alike."""

    offset: float
    data_range: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "offset", float(self.offset))
        object.__setattr__(self, "data_range", checks.number("data_range", self.data_range))

    def encode(self, values: np.ndarray) -> np.ndarray:
        return (as_real(values) - self.offset) / self.data_range

    def decode(self, values: np.ndarray) -> np.ndarray:
        return values * self.data_range + self.offset


def as_real(values: np.ndarray) -> np.ndarray:
    """`values` in the narrowest float that holds them, so that a large offset costs no digits."""
    return values.astype(np.promote_types(values.dtype, np.float32), copy=False)


def mix(matrix: Any, colours: Any) -> np.ndarray:
    """A matrix product over the first axis, which unlike BLAS rounds alike in any memory order."""
    rows = np.asarray(matrix).tolist()
    return np.array(
        [sum(w * colour for w, colour in zip(row, colours, strict=True)) for row in rows]
    )
