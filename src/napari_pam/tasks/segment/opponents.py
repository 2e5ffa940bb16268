"""The scaling that segmentation works in: the image's range is 1, and hue counts for more."""

from dataclasses import dataclass

import numpy as np

from ...core import checks
from ...solver.transform import Scaling, mix

#: Rows for lightness, red against green, and yellow against blue. They are orthogonal, and a
#: grey keeps its value, so a grey picture is segmented alike whether or not it is stored as RGB.
OPPONENTS = np.array([[1, 1, 1], [1, -1, 0], [1, 1, -2]]) / np.sqrt([[9], [6], [18]])


@dataclass(frozen=True)
class OpponentScaling(Scaling):
    """Scaled intensities, and for three colours their opponents, with hue stretched by `chroma`.

    Shading and texture vary mostly in lightness, so a change of hue is the surer sign of a border.
    """

    chroma: float

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "chroma", checks.number("chroma", self.chroma))

    @property
    def colours(self) -> int:
        return 3

    @property
    def matrix(self) -> np.ndarray:
        return OPPONENTS * [[1], [self.chroma], [self.chroma]]

    def encode(self, values: np.ndarray) -> np.ndarray:
        return mix(self.matrix, super().encode(values))

    def decode(self, values: np.ndarray) -> np.ndarray:
        return super().decode(mix(np.linalg.inv(self.matrix), values))
