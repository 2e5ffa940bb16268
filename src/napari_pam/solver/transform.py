"""The map from an image's intensities to the numbers that the solver works on, and back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks


@dataclass(frozen=True)
class IntensityTransform:
    """The map from an image's values to the solver's and back. This one changes nothing.

    Both directions work on slabs of shape (colours, ...), so no whole copy is ever made.
    """

    @property
    def colours(self) -> int | None:
        """The number of colours that it is made for, or None if any will do."""
        return None

    def encode(self, values: np.ndarray) -> np.ndarray:
        return values

    def decode(self, values: np.ndarray) -> np.ndarray:
        return values

    def decode_edges(self, edges: np.ndarray) -> np.ndarray:
        return edges


@dataclass(frozen=True)
class Scaling(IntensityTransform):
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


def mix(matrix: ArrayLike, colours: np.ndarray | list[np.ndarray]) -> np.ndarray:
    """A matrix product over the first axis, which unlike BLAS rounds alike in any memory order."""
    rows = np.asarray(matrix).tolist()
    return np.array(
        [sum(w * colour for w, colour in zip(row, colours, strict=True)) for row in rows]
    )
