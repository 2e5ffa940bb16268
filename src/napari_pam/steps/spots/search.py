"""What a search for spots looks for, as the settings store it."""

import math
from dataclasses import dataclass

import numpy as np

from ...core import checks
from ...core.axes import Layout
from ..classical.steps import SIGNS

#: A Gaussian spot's diameter in standard deviations. There it has 1/e of its height.
DIAMETER = 2 * math.sqrt(2)
#: The widest spot, in smallest voxels.
MOST_DIAMETER = 1000
#: A peak is borderline if a change of the detail by this factor would decide otherwise.
BORDERLINE = 1.25


@dataclass(frozen=True)
class Search:
    """Lengths are in smallest voxels."""

    polarity: str
    diameter: float  # of a typical spot, along Y and X
    depth: float  # its diameter along Z
    blur: float = 1.0  # the filter's width, as a factor on the spot's
    min_response: float = 0.0  # in the image's units

    def __post_init__(self) -> None:
        checks.choice("polarity", self.polarity, SIGNS)
        checks.number("diameter", self.diameter, most=MOST_DIAMETER)
        checks.number("depth", self.depth)
        checks.number("blur", self.blur, most=4)
        checks.number("min_response", self.min_response, zero=True)

    def widths(self, layout: Layout) -> np.ndarray:
        """A typical spot's standard deviations in points, along each axis of a frame."""
        lengths = np.where(along_z(layout), self.depth, self.diameter) / layout.steps
        return lengths.clip(max=layout.frame_shape) / DIAMETER


def frame_letters(layout: Layout) -> list[str]:
    """The name of each axis of a frame. A line's first axis has none."""
    return ["", *(layout.axes[k] for k in layout.frame_axes)][-len(layout.frame_shape) :]


def along_z(layout: Layout) -> np.ndarray:
    """For each axis of a frame, whether it runs across the planes of a volume."""
    return np.array([letter == "Z" and layout.dimensions == 3 for letter in frame_letters(layout)])


def borderline(margins: np.ndarray) -> int:
    """How many peaks only just pass or fail."""
    return int(np.count_nonzero((margins > 1 / BORDERLINE) & (margins < BORDERLINE)))
