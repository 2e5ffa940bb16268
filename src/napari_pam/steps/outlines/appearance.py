"""What must be known of an image before the network can look at it."""

from dataclasses import dataclass

import numpy as np

from ...core import checks
from ..classical.steps import SIGNS

#: The network was trained on objects of about this size, in pixels.
SIZE = 18.0
#: In a plane, smaller ones are enlarged only to the first of these, as enlarged noise looks like
#: structure. Larger ones are shrunk to the second.
PLANE_SIZES = 15.0, 16.5
#: Those in a volume are zoomed to this, so that the few planes that are seen span more of them.
SOLID_SIZE = 13.0
#: Cells are shrunk less, since their walls are thin.
WALLED_SIZES = 13.0, 30.0
MOST_ZOOM = 3.0
#: A zoom this close to 1 would only blur the image and cost time.
SLIGHT = 0.1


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
        objects = PLANE_SIZES if dimensions == 2 else (SOLID_SIZE, SOLID_SIZE)
        least, most = WALLED_SIZES if cells else objects
        zoom = min(min(max(self.size, least), most) / self.size, MOST_ZOOM)
        return zoom if abs(zoom - 1) > SLIGHT else 1.0

    @property
    def signed(self) -> tuple[float, ...]:
        """The weights of the colours in which what is sought is bright."""
        return tuple(SIGNS[self.polarity] * weight for weight in self.stain)

    def signal(self, colours: np.ndarray) -> np.ndarray:
        """The grey image of (colours, ...), in which what is sought is bright."""
        weights = np.array(self.signed, np.float32)
        return np.sum([w * colour for w, colour in zip(weights, colours, strict=True)], axis=0)
