"""The labelling of one channel, as a recipe holds it."""

from dataclasses import dataclass

import numpy as np

from ...solver import checks
from ...solver.loop import Units
from .frame import Frame
from .pacing import Pulse
from .regions import regions
from .tree import Tree

METHODS = ("regions", "objects")
SIGNS = {"bright": 1, "dark": -1}


@dataclass(frozen=True)
class Labeller:
    """Labels a solved frame by one of the `METHODS`."""

    method: str
    detail: float
    min_size: int
    units: Units
    noise: float  # its standard deviation, in those units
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
        frame = Frame.of(source, smooth, edges, steps, pulse, self.units)
        if self.method == "regions":
            tree = regions(frame, self.noise, self.detail, self.min_size)
        else:
            from .objects import objects  # it needs SciPy, which is slow to import

            tree = objects(frame, self.noise, self.detail, self.min_size, SIGNS[str(self.polarity)])
        return Tree(tree.basins.reshape(edges.shape), tree.parent, tree.level)
