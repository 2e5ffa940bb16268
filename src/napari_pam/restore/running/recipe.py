"""What to do to each frame. Every call makes settings, and the settings make a recipe.

`replay` takes the same road, which is why it repeats a run bit for bit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...solver.problem import Problem
from ..progress import Pulse


class Hierarchy(Protocol):
    """The labels of one frame at every degree of merging."""

    def cut(self, merge: float) -> np.ndarray:
        """Consecutive int32 labels in the frame's spatial shape."""


class Labeller(Protocol):
    """Turns one solved frame into labels. It must pickle, to reach a cluster's workers."""

    def __call__(
        self,
        source: np.ndarray,
        smooth: np.ndarray,
        edges: np.ndarray,
        steps: tuple[float, ...],
        pulse: Pulse,
    ) -> Hierarchy:
        """`source` and `smooth` are (colours, *frame). Calling `pulse` lets the caller cancel."""


@dataclass(frozen=True)
class Recipe:
    """The work for one task, with an entry in each sequence for every C channel."""

    problems: Sequence[Problem]
    #: How far a tile must overlap its neighbours, in smallest voxels. None forbids tiling.
    halo: float | None = None
    #: Whether tiles agree with the whole frame so closely that they can be used freely.
    seamless: bool = False
    labellers: Sequence[Labeller] = ()
    merge: float = 1.0
