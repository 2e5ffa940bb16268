"""The settings of a segmentation, and the work that they stand for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.axes import Layout, grey_layout
from ...core.progress import Callback
from ...core.result import Doubt, Result
from ...core.schema import optional
from ...core.stack import Stack
from ...core.window import checked_window
from ...execution.eager import resume
from ...execution.recipe import DOUBT, LABELS, Outcome, Recipe
from ...execution.run import run
from ...execution.step import Cache, Step, Values
from ...solver.models import MumfordShah
from ...solver.problem import Problem
from ...solver.transform import IntensityTransform, Scaling
from ...steps.classical import steps as classical
from ...steps.classical.steps import SIGNS
from ...steps.labels import Cut, GrowSeeds
from ...steps.link import Link
from ...steps.outlines import steps as outlines
from ...steps.outlines.appearance import Appearance
from ...steps.outlines.taught import NETWORKS, Network
from ...steps.regions import MergeRegions
from ...steps.solve import Solve
from ...steps.spots.search import Search
from ...steps.spots.steps import ChooseSpots, FindPeaks
from ...steps.strokes.step import FollowStrokes
from ...steps.window import Clip, ClipWhole
from ..settings import TALLIES, Channel, Settings
from .findings import doubts_of, features_of
from .knee import Knee
from .opponents import OpponentScaling
from .seeds import seed_image, stroke_image

SPOTS = "spots"
METHODS = ("regions", "objects", "cells", SPOTS)
#: The methods that look for things of a typical size and a polarity.
SIZED = ("objects", "cells")
#: The method that `strokes=` chooses. It takes them in the place of seeds.
STROKES = "strokes"
#: New settings link by overlap. Those of version 2 replay as they ran, by centres.
LINKERS = {"overlap": Link(), "centres": classical.LinkCentres()}
FALLBACK = Doubt(
    "A frame is too large to be outlined by the network in the free memory, so the classical "
    "method was used, which suits only cultured nuclei and clear walls. Check the outlines, or "
    "segment a crop or a coarser level."
)
#: Tiles overlap by twice the smoothing length, within these bounds, in smallest voxels.
LEAST_HALO, MOST_HALO = 32, 128
#: For objects and cells: their diameter, and the longest side of a voxel, in smallest voxels.
MOST_LENGTH = 10_000


def check_spacing(spacing: tuple[float, ...]) -> None:
    if max(spacing) > MOST_LENGTH * min(spacing):
        problem = f"has sizes that differ more than {MOST_LENGTH:,}-fold: {spacing}"
        raise checks.BadValue("spacing", f"{problem}. Are they in one unit?")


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
    linker: str = optional("centres", since=3)
    #: The weights that outline objects or cells. Without them, the classical method does.
    network: str | None = optional(None, since=3)
    #: A network that was taught from those weights: its whole file, so that it travels with them.
    taught: str | None = field(default=None, repr=False, metadata={"since": 3})
    #: Whether the classical method stands in because a frame was too large for the network.
    fallback: bool = optional(False, since=3)
    #: Whether regions are merged as those of a volume, in which fine detail is no texture.
    volume: bool = optional(False, since=3)

    def __post_init__(self) -> None:
        checks.choice("method", self.method, (*METHODS, STROKES))
        checks.choice("linker", self.linker, LINKERS)
        networks = NETWORKS if self.method in SIZED else ()
        checks.choice("network", self.network, (*networks, None))
        checks.count("min_size", self.min_size)
        checks.number("merge", self.merge)
        if self.diameter is not None:
            checks.number("diameter", self.diameter, most=MOST_LENGTH)
        if isinstance(own := self.outliner, Network) and own.teaching.base != self.network:
            raise checks.BadValue("network", f"must be {own.teaching.base!r}, which was taught")

    @property
    def outliner(self) -> str | Network | None:
        """The taught network, or else the name of the weights."""
        try:
            return self.network if self.taught is None else Network.from_text(self.taught)
        except ValueError as error:
            raise checks.BadValue("taught", f"is not a taught network: {error}") from None

    def using(self, network: str | Network | None) -> Self:
        if isinstance(network, Network):
            return replace(self, network=network.teaching.base, taught=network.to_text())
        return replace(self, network=network)


@dataclass(frozen=True, kw_only=True)
class WindowedChannel(Channel):
    window: tuple[float, ...] | None = optional(None, since=3)

    def __post_init__(self) -> None:
        if self.window is not None:
            checked_window(self.window)

    def after_clipping(self, *steps: Step) -> tuple[Step, ...]:
        if self.window is None:
            return steps
        clip = Clip if steps[0].scope == "tile" else ClipWhole
        return clip(checked_window(self.window)), *steps


@dataclass(frozen=True, kw_only=True)
class SegmentChannel(WindowedChannel):
    model: MumfordShah
    scaling: Scaling | OpponentScaling
    label_scaling: Scaling | OpponentScaling
    noise: float  # its standard deviation, in the image's own units
    polarity: str | None  # of objects, or of the walls of cells
    #: Whether `scaling` turns logarithmic beyond its range, as a `Knee` does.
    knee: bool = optional(False, since=2)
    spots: Search | None = optional(None, since=3)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("noise", self.noise, zero=True)
        checks.choice("polarity", self.polarity, (*SIGNS, None))

    @property
    def transform(self) -> IntensityTransform:
        return Knee(self.scaling) if self.knee else self.scaling


@dataclass(frozen=True, kw_only=True)
class OutlineChannel(WindowedChannel):
    """A channel whose objects or cells a network outlines, with their `Appearance`."""

    model: MumfordShah
    polarity: str
    size: float
    stain: tuple[float, ...]
    data_range: float | None = optional(None, since=3)  # by default, each frame's own

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("size", self.appearance.size, most=MOST_LENGTH)
        if self.data_range is not None:
            checks.number("data_range", self.data_range)

    @property
    def appearance(self) -> Appearance:
        return Appearance(self.polarity, self.size, self.stain)


@dataclass(frozen=True, kw_only=True)
class StrokeChannel(WindowedChannel):
    """All else follows from the strokes."""

    model: MumfordShah = field(metadata={"since": 3})


@dataclass(frozen=True, kw_only=True)
class SegmentSettings(Settings):
    task = "segment"

    detail: float = 1.0
    labels: LabelSettings | None
    channels: tuple[StrokeChannel | SegmentChannel | OutlineChannel, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("detail", self.detail)
        learned = bool(self.labels and self.labels.network)
        if any(isinstance(channel, OutlineChannel) != learned for channel in self.channels):
            raise checks.BadValue("labels.network", "goes with a size and a stain in each channel")
        if any(isinstance(channel, StrokeChannel) != self.painted for channel in self.channels):
            raise checks.BadValue(
                "channels", "hold a model alone for strokes, and only for strokes"
            )
        spots = bool(self.labels and self.labels.method == SPOTS)
        if any(bool(getattr(channel, "spots", None)) != spots for channel in self.channels):
            raise checks.BadValue("channels", "say what spots to look for, and only for spots")
        if self.labels and self.labels.method in SIZED:
            check_spacing(self.spacing)
            for k, channel in enumerate(self.channels):
                checks.choice(f"channels[{k}].polarity", getattr(channel, "polarity", None), SIGNS)

    @property
    def painted(self) -> bool:
        return self.labels is not None and self.labels.method == STROKES

    @property
    def finds(self) -> str | None:
        return self.labels.method if self.labels else None

    def recipe(self) -> Recipe:
        advice = (
            "use labels=None (--labels none) for the image and the edge field alone, segment plane "
            "by plane (--each-plane), or take a crop or a coarser level that fits in memory"
        )
        steps = tuple(channel.after_clipping(*self._steps(channel)) for channel in self.channels)
        return Recipe(steps, advice=advice)

    def _steps(self, channel: StrokeChannel | SegmentChannel | OutlineChannel) -> Iterator[Step]:
        labels = self.labels
        if isinstance(channel, StrokeChannel):
            yield FollowStrokes(Problem(channel.model, channel.solver or self.solver), self.detail)
            return
        if isinstance(channel, OutlineChannel):
            yield from self._learned(channel)
        else:
            yield from self._classical(channel)
        if labels is None:
            return
        if isinstance(channel, SegmentChannel) and channel.spots:
            yield ChooseSpots(channel.spots, self.detail / labels.merge)
        else:
            yield Cut(labels.merge)
        if labels.seeded:
            yield GrowSeeds()
        if isinstance(channel, OutlineChannel):
            yield outlines.Judge(channel.appearance, labels.method == "cells", labels.seeded)
        if labels.link and "T" in self.axes:  # settings for a series serve a single frame too
            yield LINKERS[labels.linker]

    def _learned(self, channel: OutlineChannel) -> Iterator[Step]:
        labels, problem = self.labels, Problem(channel.model, channel.solver or self.solver)
        assert labels
        network = labels.outliner
        assert network
        cells, specks = labels.method == "cells", labels.keep_specks
        smallest = labels.min_size if specks else None
        yield outlines.Predict(network, channel.appearance, cells, smallest)
        yield outlines.SolveOutlines(problem, cells, channel.size, self.detail, channel.data_range)
        typical = None if specks else channel.size
        yield outlines.Enclose(self.detail, labels.min_size, typical, labels.diameter is None)

    def _classical(self, channel: SegmentChannel) -> Iterator[Step]:
        options, labels = channel.solver or self.solver, self.labels
        yield Solve(
            Problem(channel.model, options, channel.transform, single=True),
            "A piecewise-smooth image and its edge field were computed by minimising the "
            "Ambrosio-Tortorelli energy",
            min(max(2 * math.sqrt(channel.model.stiffness), LEAST_HALO), MOST_HALO),
        )
        if labels is None:
            return
        if channel.spots:
            yield FindPeaks(channel.spots)
        elif labels.method == "regions":
            yield MergeRegions(self.detail, labels.min_size, channel.label_scaling, labels.volume)
        else:
            image = channel.label_scaling, channel.noise, str(channel.polarity)
            yield classical.Survey(labels.method, labels.diameter, *image)
            yield classical.Merge(labels.method, self.detail, labels.min_size, labels.keep_specks)

    def merged(self, merge: float) -> Self:
        return replace(self, labels=self.labels and replace(self.labels, merge=merge))

    def run(
        self,
        stack: Stack,
        threads: int | None,
        callback: Callback | None,
        seeds: ArrayLike | None = None,
        cache: Cache | None = None,
    ) -> Result:
        if self.labels is None:
            return super().run(stack, threads, callback, seeds, cache)
        if self.painted:
            given = {"seeds": stroke_image(seeds, grey_layout(stack.layout))}
            outcome = run(
                stack, self.recipe(), threads, callback, given=given, keep=(*TALLIES, DOUBT)
            )
            return replace(self.result(outcome), notes=tuple(doubts_of(stack.layout, outcome)))
        if self.labels.method == SPOTS and seeds is not None:
            raise ValueError("spots do not grow from seeds: measure them within other labels")
        if self.labels.seeded and seeds is None:
            raise ValueError(
                "these labels grew from seeds, which settings do not hold: pass them to replay "
                "as seeds=, or choose them in the dock"
            )
        if self.labels.link and self.labels.linker == "centres" and "T" in self.axes:
            from ...steps.classical.tracks import tracker

            tracker()  # or its absence would show only after the solve
        settings = replace(self, labels=replace(self.labels, seeded=seeds is not None))
        recipe, given = settings.recipe(), {}
        if seeds is not None:
            given["seeds"] = seed_image(seeds, grey_layout(stack.layout), stack.lazy)
        later = recipe.starting_with("hierarchy").steps("frame")
        keep = {*TALLIES, *(name for step in later for name in step.reads + step.writes)} - {LABELS}
        outcome = run(stack, recipe, threads, callback, given=given, keep=keep, cache=cache)
        cut = None if stack.lazy else partial(settings._relabel, stack.layout, outcome.frames)
        return replace(settings.result(outcome), **settings._found(stack.layout, outcome), _cut=cut)

    def _relabel(self, layout: Layout, frames: list[Values], merge: float) -> dict[str, Any]:
        merged = self.merged(merge)
        outcome = resume(layout, merged.recipe().starting_with("hierarchy"), frames)
        return merged._found(layout, outcome) | {"settings": merged.to_json()}

    def _found(self, layout: Layout, outcome: Outcome) -> dict[str, Any]:
        """The fields of a result that follow from its labels."""
        assert self.labels
        labels, notes = outcome.values[LABELS], list[str](doubts_of(layout, outcome))
        if not self.labels.seeded and isinstance(labels, np.ndarray) and not labels.any():
            advice = "Nothing was found to label. If you see something, give its diameter."
            if self.labels.method == "objects":
                advice += " For cells that are outlined by walls, look for cells, not objects."
            notes = [advice]
        notes += [FALLBACK] * self.labels.fallback
        return {"labels": labels, "features": features_of(layout, outcome), "notes": tuple(notes)}
