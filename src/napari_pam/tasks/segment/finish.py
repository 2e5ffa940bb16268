"""What is done to the labels once each frame has its own: growing seeds, and linking in time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...core.axes import Layout
from ...core.progress import Callback, CancelCheck, Reporter
from ...core.result import Result
from ...core.stack import Stack
from ...core.types import Array, Json
from .frames import grey_layout, map_frames
from .seeds import seed_image

Cut = Callable[[float], tuple[np.ndarray, Json]]


@dataclass(frozen=True)
class Finish:
    layout: Layout  # of the labels
    seeds: "Array | None"  # a label image
    link: bool

    @classmethod
    def of(cls, stack: Stack, seeds: ArrayLike | None, link: bool) -> "Finish":
        """Check now what would otherwise fail after the solve."""
        layout = grey_layout(stack.layout)
        link = link and "T" in layout.axes  # settings for a series serve a single frame too
        if link:
            from .tracks import tracker

            tracker()
        return cls(layout, None if seeds is None else seed_image(seeds, layout, stack.lazy), link)

    def __call__(self, result: Result, callback: Callback | None) -> Result:
        if result.labels is None or (self.seeds is None and not self.link):
            return result
        check_cancel = partial(Reporter(callback, 1, 1).monitor(0), 1, None)
        edges = None if self.seeds is None else result.edge_field
        labels = self._labels(result.labels, edges, check_cancel)
        cut = result._cut and partial(self._cut, result._cut, edges)
        return replace(result, labels=labels, _cut=cut)

    def _cut(self, cut: Cut, edges: "Array | None", merge: float) -> tuple[np.ndarray, Json]:
        labels, settings = cut(merge)
        return np.asarray(self._labels(labels, edges, lambda: None)), settings

    def _labels(self, labels: Array, edges: "Array | None", check_cancel: CancelCheck) -> Array:
        if self.seeds is not None and edges is not None:
            from .growing import grow  # it needs scikit-image

            growing = partial(grow, steps=self.layout.steps)
            labels = map_frames(growing, self.layout, [labels, edges, self.seeds], check_cancel)
        if self.link:
            from .tracks import linked

            labels = linked(labels, self.layout, check_cancel)
        return labels
