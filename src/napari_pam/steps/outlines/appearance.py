"""What must be known of an image before the network can look at it."""

from dataclasses import dataclass

import numpy as np

from ...core import checks
from ..classical.steps import SIGNS

#: The network does best on objects of this size, in pixels. Larger ones are shrunk to it.
SIZE = 18.0
#: Cells are shrunk less, since their walls are thin.
WALLED_SIZE = 30.0
#: Smaller objects are enlarged only to this size, since the work grows with the zoom squared.
#: Those in a volume are shrunk to it too, so that the few planes that are seen span more of them.
SMALL_SIZE = 13.0
MOST_ZOOM = 3.0


@dataclass(frozen=True)
class Appearance:
    """How the objects of one channel look. `survey` finds it, and the settings store it."""

    polarity: str  # of the objects, or of the walls of cells
    size: float  # about the width of a typical one, in smallest voxels
    stain: tuple[float, ...]  # the weight of each colour in the grey image

    def __post_init__(self) -> None:
        checks.choice("polarity", self.polarity, SIGNS)
        checks.number("size", self.size)
        if not (np.isfinite(self.stain).all() and any(self.stain)):
            raise checks.BadValue("stain", f"must be finite and not all 0, not {self.stain}")

    def zoom(self, cells: bool, dimensions: int) -> float:
        largest = WALLED_SIZE if cells else SIZE if dimensions == 2 else SMALL_SIZE
        return min(min(max(self.size, SMALL_SIZE), largest) / self.size, MOST_ZOOM)

    def signal(self, colours: np.ndarray) -> np.ndarray:
        """The grey image of (colours, ...), in which what is sought is bright."""
        weights = SIGNS[self.polarity] * np.array(self.stain, np.float32)
        return np.sum([w * colour for w, colour in zip(weights, colours, strict=True)], axis=0)
