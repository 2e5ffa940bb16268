"""The steps that end every labelling. A `hierarchy` holds a frame's labels at every `merge`."""

from dataclasses import dataclass

import numpy as np

from ..execution.step import Context, Step
from .merging.tree import Tree


@dataclass(frozen=True)
class Cut(Step):
    """Choose the labels from a hierarchy. `Result.relabel` runs again from here."""

    reads = ("hierarchy",)
    writes = ("labels",)
    scope = "frame"

    merge: float

    def run(self, context: Context, hierarchy: Tree) -> tuple[np.ndarray]:
        return (hierarchy.cut(self.merge).reshape(context.layout.frame_shape),)

    def describe(self) -> str:
        return f"The merge factor was {self.merge:g}." * (self.merge != 1)


@dataclass(frozen=True)
class GrowSeeds(Step):
    reads = ("labels", "edges", "seeds")
    writes = ("labels",)
    scope = "frame"

    def run(
        self, context: Context, labels: np.ndarray, edges: np.ndarray, seeds: np.ndarray
    ) -> tuple[np.ndarray]:
        from .growing import grow  # scikit-image is slow to import

        return (grow(labels, edges, seeds, context.spacing),)

    def describe(self) -> str:
        return (
            "Each seed took the label that it lay in, and seeds that shared one divided it by a "
            "watershed on the edge field and the distance."
        )
