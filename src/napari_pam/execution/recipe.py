"""What to do to each frame. Every call makes settings, and the settings make a recipe.

`replay` takes the same road, which is why it repeats a run bit for bit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Protocol, Self

import numpy as np

from ..core.progress import CancelCheck, Monitor
from ..core.types import Json, Region
from ..solver.problem import Solution


@dataclass(frozen=True)
class Filled(Solution):
    """A solution for which hot pixels may have been looked for."""

    spikes: tuple[np.ndarray, ...] | None = field(default=None, kw_only=True)  # their indices


class Method(Protocol):
    """Turns one frame or tile into a result, as `solver.problem.Problem` does. It must pickle."""

    @property
    def colours(self) -> int | None:
        """The number that it is made for, or None if any will do."""

    @property
    def iterations(self) -> int:
        """The most that it reports."""

    def bytes_per_point(self, itemsize: int, colours: int, dimensions: int) -> int: ...

    def solve(
        self,
        image: np.ndarray,
        spacing: Sequence[float],
        threads: int,
        monitor: Monitor | None,
        wanted: Region | None = None,
    ) -> Solution:
        """Only the `wanted` region of a tile is kept, so the rest may be left unfinished."""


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
        check_cancel: CancelCheck,
    ) -> Hierarchy:
        """`source` and `smooth` are (colours, *frame)."""


@dataclass(frozen=True)
class Recipe:
    """The work for one task, with an entry in each sequence for every C channel."""

    methods: Sequence[Method]
    #: How far a tile must overlap its neighbours, in smallest voxels. None forbids tiling.
    halo: float | None = None
    #: Whether tiles agree with the whole frame so closely that they can be used freely.
    seamless: bool = False
    labellers: Sequence[Labeller] = ()
    merge: float = 1.0
    #: The `Layout.leading` that the methods expect.
    leading: str = ""
    #: The overlap along each axis of a frame, in points, where `halo` does not describe it.
    margins: tuple[int, ...] = ()
    #: Whether its methods take so much memory that even a frame in memory needs small tiles.
    heavy: bool = False
    #: The share of the work that is spent on a plane which is all overlap.
    spare_plane: float = 1.0


class Record(Protocol):
    """The settings that a recipe came from, as far as a result needs them."""

    task: ClassVar[str]

    def to_json(self) -> Json: ...

    def merged(self, merge: float) -> Self: ...
