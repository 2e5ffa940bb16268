"""The Laplacian of Gaussian of one frame, and the curvatures that it is the sum of."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy import ndimage

#: A second difference of neighbours blurs as a Gaussian of about this variance does.
STENCIL_VARIANCE = 1 / 8
#: The least standard deviation of a filter, in points.
LEAST_SIGMA = 0.75
#: The side of a point's surroundings, in standard deviations of the filter.
SURROUNDINGS = 12
FIRST, SECOND = np.array([-0.5, 0, 0.5]), np.array([1, -2, 1])
#: Along Y and then X, this keeps the variance of white noise, and next to nothing of a spot.
HIGH_PASS = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)


@dataclass(frozen=True)
class Filtered:
    """A frame under a Gaussian filter. Curvatures are positive on peaks, and scale-normalised."""

    image: np.ndarray
    sigma: np.ndarray  # along each axis, in points
    plane: np.ndarray  # which axes are Y and X, if they are longer than 1

    @cached_property
    def smooth(self) -> np.ndarray:
        return ndimage.gaussian_filter(self.image, np.sqrt(self.sigma**2 - STENCIL_VARIANCE))

    @cached_property
    def curvatures(self) -> list[np.ndarray]:
        return [self._along(-(s**2) * SECOND, [axis]) for axis, s in enumerate(self.sigma)]

    @cached_property
    def response(self) -> np.ndarray:
        """The negative Laplacian."""
        return reduce(np.add, self.curvatures)

    @cached_property
    def bend(self) -> np.ndarray:
        """The mean of the two principal curvatures in the plane."""
        return np.mean([self.curvatures[axis] for axis in self.plane], axis=0)

    @cached_property
    def elongation(self) -> np.ndarray:
        """How far those two lie from their mean."""
        if len(self.plane) < 2:
            return np.zeros_like(self.image)
        y, x = (self.curvatures[axis] for axis in self.plane)
        mixed = self._along(FIRST * np.sqrt(self.sigma[self.plane].prod()), self.plane)
        return np.sqrt(np.square((y - x) / 2) + np.square(mixed))

    @cached_property
    def fine(self) -> np.ndarray:
        """The finest detail of the image, which is noise and hot pixels."""
        return _correlated(self.image, HIGH_PASS, self.plane)

    @cached_property
    def impulse(self) -> "Filtered":
        """The same of a single point of 1."""
        reach = np.ceil(4 * self.sigma).astype(int) * (np.array(self.image.shape) > 1)
        point = np.zeros(2 * reach + 1, np.float32)
        point[*reach] = 1
        return Filtered(point, self.sigma, self.plane)

    @property
    def dimensions(self) -> int:
        return sum(length > 1 for length in self.image.shape)

    def around(self, field: np.ndarray) -> np.ndarray:
        """The mean of `field` in each point's surroundings."""
        sides = 2 * np.round(SURROUNDINGS * self.sigma / 2).astype(int) + 1
        return ndimage.uniform_filter(field, sides)

    def _along(self, weights: np.ndarray, axes: np.ndarray | list[int]) -> np.ndarray:
        return _correlated(self.smooth, weights, axes)


def _correlated(field: np.ndarray, weights: np.ndarray, axes: np.ndarray | list[int]) -> np.ndarray:
    return reduce(lambda part, axis: ndimage.correlate1d(part, weights, axis), axes, field)
