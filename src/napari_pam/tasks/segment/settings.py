"""The settings of a segmentation, and the work that they stand for."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.progress import Callback
from ...core.result import Result
from ...core.schema import optional
from ...core.stack import Stack
from ...execution.recipe import Recipe
from ...solver.models import MumfordShah
from ...solver.problem import Problem
from ...solver.transform import IntensityTransform, Scaling
from ...steps.classical.labeller import METHODS, SIGNS, Labeller
from ..settings import Channel, Settings
from .finish import Finish
from .knee import Knee
from .opponents import OpponentScaling

#: Tiles overlap by twice the smoothing length, within these bounds, in smallest voxels.
LEAST_HALO, MOST_HALO = 32, 128


@dataclass(frozen=True)
class LabelSettings:
    method: str
    min_size: int
    merge: float
    #: Whether `min_size` is the only limit. Otherwise specks go too, judged by the typical size.
    keep_specks: bool = optional(False, since=2)
    #: Of a typical object or cell, in smallest voxels. Without it, each frame finds its own.
    diameter: float | None = optional(None, since=2)
    #: Whether the labels grew from seeds. Those are data, like the image, and are not stored.
    seeded: bool = optional(False, since=2)
    link: bool = optional(False, since=2)

    def __post_init__(self) -> None:
        checks.choice("method", self.method, METHODS)
        checks.count("min_size", self.min_size)
        checks.number("merge", self.merge)
        if self.diameter is not None:
            checks.number("diameter", self.diameter)


@dataclass(frozen=True, kw_only=True)
class SegmentChannel(Channel):
    model: MumfordShah
    scaling: Scaling | OpponentScaling
    label_scaling: Scaling | OpponentScaling
    noise: float  # its standard deviation, in the image's own units
    polarity: str | None  # of objects, or of the walls of cells
    #: Whether `scaling` turns logarithmic beyond its range, as a `Knee` does.
    knee: bool = optional(False, since=2)

    def __post_init__(self) -> None:
        checks.number("noise", self.noise, zero=True)
        checks.choice("polarity", self.polarity, (*SIGNS, None))

    @property
    def transform(self) -> IntensityTransform:
        return Knee(self.scaling) if self.knee else self.scaling


@dataclass(frozen=True, kw_only=True)
class SegmentSettings(Settings):
    task = "segment"

    detail: float = 1.0
    labels: LabelSettings | None
    channels: tuple[SegmentChannel, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("detail", self.detail)
        if self.labels and self.labels.method != "regions":
            for k, channel in enumerate(self.channels):
                checks.choice(f"channels[{k}].polarity", channel.polarity, SIGNS)

    def recipe(self) -> Recipe:
        problems = [
            Problem(c.model, c.solver or self.solver, c.transform, single=True)
            for c in self.channels
        ]
        length = max(math.sqrt(problem.model.stiffness) for problem in problems)
        halo = min(max(2 * length, LEAST_HALO), MOST_HALO)
        if self.labels is None:
            return Recipe(problems, halo)
        chosen = self.labels
        common = chosen.method, self.detail, chosen.min_size, chosen.keep_specks, chosen.diameter
        labellers = [Labeller(*common, c.label_scaling, c.noise, c.polarity) for c in self.channels]
        return Recipe(problems, halo, labellers=labellers, merge=self.labels.merge)

    def notes(self, result: Result) -> list[str]:
        if self.labels and not self.labels.seeded and isinstance(result.labels, np.ndarray):
            advice = "Nothing was found to label. If you see something, give its diameter."
            if self.labels.method == "objects":
                advice += " For cells that are outlined by walls, look for cells, not objects."
            return [] if result.labels.any() else [advice]
        return []

    def merged(self, merge: float) -> Self:
        return replace(self, labels=self.labels and replace(self.labels, merge=merge))

    def run(
        self,
        stack: Stack,
        threads: int | None,
        callback: Callback | None,
        seeds: ArrayLike | None = None,
    ) -> Result:
        if self.labels is None:
            return super().run(stack, threads, callback, seeds)
        if self.labels.seeded and seeds is None:
            raise ValueError(
                "these labels grew from seeds, which settings do not hold: pass them to replay "
                "as seeds=, or choose them in the dock"
            )
        finish = Finish.of(stack, seeds, self.labels.link)
        settings = replace(self, labels=replace(self.labels, seeded=seeds is not None))
        return finish(Settings.run(settings, stack, threads, callback), callback)
