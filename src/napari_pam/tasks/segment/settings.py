"""The settings of a segmentation, and the work that they stand for."""

import math
from dataclasses import dataclass, replace
from typing import Self

from ...core import checks
from ...execution.recipe import Recipe
from ...solver.models import MumfordShah
from ...solver.problem import Problem
from ...solver.transform import Scaling
from ..settings import Channel, Settings
from .labels.labeller import METHODS, SIGNS, Labeller
from .opponents import OpponentScaling

#: Tiles overlap by twice the smoothing length, within these bounds, in smallest voxels.
LEAST_HALO, MOST_HALO = 32, 128


@dataclass(frozen=True)
class LabelSettings:
    method: str
    min_size: int
    merge: float

    def __post_init__(self) -> None:
        checks.choice("method", self.method, METHODS)
        checks.count("min_size", self.min_size)
        checks.number("merge", self.merge)


@dataclass(frozen=True, kw_only=True)
class SegmentChannel(Channel):
    model: MumfordShah
    scaling: Scaling | OpponentScaling
    label_scaling: Scaling | OpponentScaling
    noise: float  # its standard deviation, in the image's own units
    polarity: str | None  # of objects

    def __post_init__(self) -> None:
        checks.number("noise", self.noise, zero=True)
        checks.choice("polarity", self.polarity, (*SIGNS, None))


@dataclass(frozen=True, kw_only=True)
class SegmentSettings(Settings):
    task = "segment"

    detail: float = 1.0
    labels: LabelSettings | None
    channels: tuple[SegmentChannel, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("detail", self.detail)
        if self.labels and self.labels.method == "objects":
            for k, channel in enumerate(self.channels):
                checks.choice(f"channels[{k}].polarity", channel.polarity, SIGNS)

    def recipe(self) -> Recipe:
        problems = [
            Problem(c.model, c.solver or self.solver, c.scaling, single=True) for c in self.channels
        ]
        length = max(math.sqrt(problem.model.stiffness) for problem in problems)
        halo = min(max(2 * length, LEAST_HALO), MOST_HALO)
        if self.labels is None:
            return Recipe(problems, halo)
        common = self.labels.method, self.detail, self.labels.min_size
        labellers = [Labeller(*common, c.label_scaling, c.noise, c.polarity) for c in self.channels]
        return Recipe(problems, halo, labellers=labellers, merge=self.labels.merge)

    def merged(self, merge: float) -> Self:
        return replace(self, labels=self.labels and replace(self.labels, merge=merge))
