"""The scaling for an image in which a few things are far brighter, or darker, than the rest."""

from dataclasses import dataclass

import numpy as np

from ...solver.transform import IntensityTransform, Scaling, mix
from .opponents import OpponentScaling


@dataclass(frozen=True)
class Knee(IntensityTransform):
    """A scaling that is linear within its range of its offset, and logarithmic beyond.

    So a step counts in proportion to the height that it stands at, and the brightest thing in
    the image has no say in what is an edge elsewhere.
    """

    scaling: Scaling

    @property
    def colours(self) -> int | None:
        return self.scaling.colours

    def encode(self, values: np.ndarray) -> np.ndarray:
        heights = Scaling.encode(self.scaling, values)
        size = np.abs(heights)
        bent = np.copysign(np.minimum(size, 1) + np.log(np.maximum(size, 1)), heights)
        return mix(self.scaling.matrix, bent) if isinstance(self.scaling, OpponentScaling) else bent

    def decode(self, values: np.ndarray) -> np.ndarray:
        if isinstance(self.scaling, OpponentScaling):
            values = mix(np.linalg.inv(self.scaling.matrix), values)
        size = np.abs(values)
        heights = np.minimum(size, 1) * np.exp(np.maximum(size, 1) - 1)
        return Scaling.decode(self.scaling, np.copysign(heights, values))
