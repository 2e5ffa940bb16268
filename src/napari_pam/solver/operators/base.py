"""What the data term asks of an operator."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

#: Applies a function to some slices, perhaps on several threads, and returns its values in order.
Mapper = Callable[[Callable[[slice], Any], Sequence[slice]], list[Any]]

#: Values that are worked on at a time, so that temporaries stay in cache.
SLAB = 1 << 16


def in_turn(function: Callable[[slice], Any], parts: Sequence[slice]) -> list[Any]:
    return [function(part) for part in parts]


def slabs(shape: Sequence[int], axis: int = 0) -> list[slice]:
    """Slices that cover one axis. They depend on the shape alone, and so does the rounding."""
    step = max(1, SLAB * shape[axis] // math.prod(shape))
    return [slice(k, min(k + step, shape[axis])) for k in range(0, shape[axis], step)]


class Operator(ABC):
    """A linear map of C-contiguous arrays. Each method may overwrite its argument."""

    @abstractmethod
    def forward(self, x: np.ndarray, each: Mapper = in_turn) -> np.ndarray:
        """Ax."""

    @abstractmethod
    def adjoint(self, y: np.ndarray, each: Mapper = in_turn) -> np.ndarray:
        """A*y."""

    @abstractmethod
    def bound(self, weight: np.ndarray, each: Mapper = in_turn) -> np.ndarray:
        """The diagonal of some Γ ⪰ A* diag(weight) A, for weights that are not negative."""
