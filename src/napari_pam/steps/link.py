"""Numbering the labels of a time series by their tracks."""

from dataclasses import dataclass

import numpy as np

from ..core.axes import SPATIAL, grey_layout
from ..core.frames import Index, renumbered
from ..core.progress import cancellable
from ..core.types import Array
from ..execution.step import Context, Step


@dataclass(frozen=True)
class Link(Step):
    """Give each track along the last T one number, from 1 in order of appearance.

    `tracks` holds each frame's table from `Tracker.finish`, by the frame's index.
    """

    reads = ("labels",)
    writes = ("labels", "tracks")
    scope = "series"

    def run(self, context: Context, labels: Array) -> tuple[Array, dict[Index, np.ndarray]]:
        from .tracking import Tracker  # SciPy's graphs are slow to import

        layout = grey_layout(context.layout)
        frames, shape = layout.frames(labels), layout.stack_shape
        time = "".join(letter for letter in layout.axes if letter not in SPATIAL).rindex("T")
        tracks: dict[Index, np.ndarray] = {}
        for other in np.ndindex(shape[:time] + shape[time + 1 :]):
            series = [(*other[:time], t, *other[time:]) for t in range(shape[time])]
            tracker = Tracker(layout.steps)
            for index in cancellable(series, context.check_cancel):
                tracker.add(np.asarray(frames[index][0]))
            tracks.update(zip(series, tracker.finish(), strict=True))
        return renumbered(labels, tracks, layout, context.check_cancel), tracks

    def describe(self) -> str:
        return (
            "Labels were linked through time by their overlap and distance, after removal of any "
            "shift that they had in common. Both daughters of a division began new tracks."
        )
