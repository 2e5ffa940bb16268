"""The labelling of one channel, as a recipe holds it."""

from dataclasses import dataclass, replace

import numpy as np

from ...solver import checks
from ..progress import Pulse
from ..scaling import Scaling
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
    units: Scaling
    noise: float  # its standard deviation, in the image's own units
    polarity: str | None  # of objects

    def __post_init__(self) -> None:
        checks.choice("the label method", self.method, METHODS)
        checks.number("detail", self.detail)
        checks.count("min_size", self.min_size)
        checks.number("noise", self.noise, zero=True)
        if self.method == "objects":
            checks.choice("polarity", self.polarity, SIGNS)

    def __call__(
        self,
        source: np.ndarray,
        smooth: np.ndarray,
        edges: np.ndarray,
        steps: tuple[float, ...],
        pulse: Pulse,
    ) -> Tree:
        if self.method == "regions":
            frame = Frame.of(source, smooth, edges, steps, pulse, self.units)
            tree = regions(frame, self.detail, self.min_size)
            return replace(tree, basins=tree.basins.reshape(edges.shape))

        from .objects import objects  # it needs SciPy, which takes longer to import than to run

        box = unpadded(source)
        frame = Frame.of(source[:, *box], smooth[:, *box], edges[box], steps, pulse, self.units)
        noise = min(self.noise / self.units.data_range, MOST_NOISE)
        tree = objects(frame, self.detail, self.min_size, SIGNS[str(self.polarity)], noise)
        basins = np.zeros(edges.shape, tree.basins.dtype)
        basins[box] = tree.basins.reshape(edges[box].shape)
        return replace(tree, basins=basins)
