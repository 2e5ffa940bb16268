"""The steps of one task, and how freely they may be cut into tiles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..core.axes import Layout
from ..solver.problem import result_type
from .step import Halo, Scope, Step, Values

#: The arrays that a run returns, if its steps write them. Only the first has colours.
OUTPUTS = IMAGE, EDGES, LABELS = "image", "edges", "labels"
#: A step may write a sentence under this name, if it doubts its result for a frame.
DOUBT = "doubt"


class Outcome(NamedTuple):
    """What a run returns."""

    values: Values  # the OUTPUTS in the array's own axes, and what the steps on the series wrote
    frames: list[Values]  # for each frame, the values that the caller asked to keep. None if lazy


@dataclass(frozen=True)
class Recipe:
    """A list of steps for each C channel. Those on the whole series are the first channel's."""

    channels: tuple[tuple[Step, ...], ...]
    #: The `Layout.leading` that the steps expect.
    leading: str = ""
    #: What the user can do about a frame that is too large, and that cannot be tiled.
    advice: str = ""
    #: Whether tiles agree with the whole frame so closely that they can be used freely.
    seamless: bool = False
    #: Whether its steps take so much memory that even a frame in memory needs small tiles.
    heavy: bool = False
    #: Whether a lazy volume's tiles are limited with their overlap too.
    bounded: bool = False
    #: The share of the work that is spent on a plane which is all overlap.
    spare_plane: float = 1.0

    def steps(self, *scopes: Scope, channel: int = 0) -> list[Step]:
        return [step for step in self.channels[channel] if step.scope in scopes]

    @property
    def outputs(self) -> list[str]:
        return [name for name in OUTPUTS if any(name in s.writes for s in self.channels[0])]

    @property
    def colours(self) -> int | None:
        """The number that it is made for, or None if any will do."""
        return next((step.colours for step in self.channels[0] if step.colours), None)

    def starting_with(self, name: str) -> Self:
        """From the first step that reads `name` on."""

        def tail(steps: tuple[Step, ...]) -> tuple[Step, ...]:
            return steps[[name in step.reads for step in steps].index(True) :]

        return replace(self, channels=tuple(map(tail, self.channels)))

    def overlap(self, spacing: Sequence[float]) -> tuple[int, ...]:
        """How far tiles must overlap along each axis of a frame, in points."""
        overlaps = []
        for channel in range(len(self.channels)):
            halo: Halo = (0,) * len(spacing)
            alignment = 2
            for step in self.steps("tile", channel=channel):
                halo, alignment = step.halo(spacing, halo), math.lcm(alignment, step.alignment)
            multiples = [2] * (len(spacing) - 2) + [alignment] * 2
            overlaps.append([n * math.ceil(h / n) for h, n in zip(halo, multiples, strict=True)])
        return tuple(np.max(overlaps, axis=0).tolist())

    def memory(self, layout: Layout, dtype: np.dtype, *scopes: Scope) -> int:
        """The working memory of some of the steps on input of `dtype`, in bytes for each point."""
        itemsize = result_type(dtype).itemsize
        return sum(step.memory(layout, itemsize) for step in self.steps(*scopes))


def output_type(name: str, dtype: np.dtype) -> np.dtype:
    """Of one of the OUTPUTS, for input of `dtype`."""
    return np.dtype(np.int32) if name == LABELS else result_type(dtype)


def output_samples(name: str, layout: Layout) -> int:
    return layout.samples if name == IMAGE else 1


def output_frame(name: str, values: Values, source: np.ndarray) -> np.ndarray:
    """One of the OUTPUTS as (samples, *frame). The image gets the alpha of its `source`."""
    dtype = output_type(name, source.dtype)
    frame = values[name].astype(dtype, copy=False)
    if name != IMAGE:
        return frame[None]
    alpha = source[len(frame) :]
    return np.concatenate([frame, alpha], dtype=dtype) if len(alpha) else frame
