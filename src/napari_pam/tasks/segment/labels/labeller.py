"""The labelling of one channel, as a recipe holds it."""

from dataclasses import dataclass, replace

import numpy as np

from ....core.progress import CancelCheck
from ....solver.transform import Scaling
from .frame import Frame
from .padding import unpadded
from .regions import regions
from .tree import Tree

METHODS = ("regions", "objects")
SIGNS = {"bright": 1, "dark": -1}
#: The noise of an image that holds nothing else, as a share of its range.
MOST_NOISE = 0.2


@dataclass(frozen=True)
class Labeller:
    """Labels a solved frame by one of the `METHODS`."""

    method: str
    detail: float
    min_size: int
    scaling: Scaling
    noise: float  # its standard deviation, in the image's own units
    polarity: str | None  # of objects

    def __call__(
        self,
        source: np.ndarray,
        smooth: np.ndarray,
        edges: np.ndarray,
        steps: tuple[float, ...],
        check_cancel: CancelCheck,
    ) -> Tree:
        if self.method == "regions":
            frame = Frame.of(source, smooth, edges, steps, check_cancel, self.scaling)
            tree = regions(frame, self.detail, self.min_size)
            return replace(tree, basins=tree.basins.reshape(edges.shape))

        from .objects import objects  # it needs SciPy, which takes longer to import than to run

        box = unpadded(source)
        frame = Frame.of(
            source[:, *box], smooth[:, *box], edges[box], steps, check_cancel, self.scaling
        )
        noise = min(self.noise / self.scaling.data_range, MOST_NOISE)
        tree = objects(frame, self.detail, self.min_size, SIGNS[str(self.polarity)], noise)
        basins = np.zeros(edges.shape, tree.basins.dtype)
        basins[box] = tree.basins.reshape(edges[box].shape)
        return replace(tree, basins=basins)
