"""What is to be solved, and what comes of it."""

from dataclasses import dataclass

import numpy as np

from .models import Model
from .options import Options
from .steps import steps_for


@dataclass(frozen=True)
class Units:
    """The map from an image's values to the solver's and back. This one changes nothing.

    Both directions work on slabs of shape (channels, ...), so no whole copy is ever made.
    """

    @property
    def colours(self) -> int | None:
        """The number of channels that it is made for, or None if any will do."""
        return None

    def encode(self, values: np.ndarray) -> np.ndarray:
        return values

    def decode(self, values: np.ndarray) -> np.ndarray:
        return values

    def decode_edges(self, edges: np.ndarray) -> np.ndarray:
        return edges


@dataclass(frozen=True)
class Problem:
    """Everything that defines a run, except the image."""

    model: Model
    options: Options
    units: Units = Units()
    weights: tuple[float, ...] | None = None  # of each channel's data term
    single: bool = False  # solve float64 images in float32 too

    def bytes_per_point(self, itemsize: int, colours: int, dimensions: int) -> int:
        """An upper bound on the working memory, for results of `itemsize` bytes."""
        auxiliary = steps_for(self.model, self.options).most_fields(colours, max(dimensions, 2))
        return 1 + (2 * colours + auxiliary) * (4 if self.single else itemsize)


@dataclass(frozen=True)
class Solution:
    """The outcome on one image. Missing values are NaN in `image`, and have no edge."""

    image: np.ndarray
    edges: np.ndarray
    energy: np.ndarray
    converged: bool


def result_type(dtype: np.dtype) -> np.dtype:
    """float64 for float64 (or wider) input, and float32 for all else."""
    return np.dtype(np.float64 if dtype.kind == "f" and dtype.itemsize >= 8 else np.float32)
