"""Finding and filling spikes: hot and dead pixels, and cosmic rays."""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from ..core import checks
from ..core.threads import thread_map
from ..kernels import peaks
from ..kernels.binding import Field, bind, readable
from ..solver.transform import as_real
from .model import Noise

#: The least height of a spike, in standard deviations of the noise.
MIN_HEIGHT = 8.0
#: The least ratio of a spike's height over its neighbours to their height over the next ring. For
#: a spot of σ = 0.8 pixels, the sharpest that optics deliver, the ratio is at most 1.3.
ISOLATION = 3.5
#: Pixels that are searched at a time, so that they stay in cache.
SLAB = 1 << 18

_RING = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x]).T

Points = tuple[np.ndarray, ...]


@dataclass(frozen=True)
class Spikes:
    """The threshold that finds them in the planes of one channel."""

    height: float  # in standard deviations of the noise
    share: float = 0.0  # of the sampled pixels that were spikes

    def __post_init__(self) -> None:
        checks.number("height", self.height)

    @classmethod
    def of(cls, blocks: np.ndarray, noises: tuple[Noise, ...]) -> Self:
        """The threshold for an image with these samples, of shape (colours, ..., Y, X).

        In a sharp image it is raised to twice the 99.9th percentile of the other pixels' Laplacian.
        """
        rest, found = cls(MIN_HEIGHT).fill(blocks, noises)
        if not len(found[0]):
            rest = rest[:, :: max(rest.shape[1] // 8, 1)]
        height = MIN_HEIGHT
        for colour, noise in zip(rest, noises, strict=True):
            centre = colour[..., 1:-1, 1:-1]
            around = colour[..., :-2, 1:-1] + colour[..., 2:, 1:-1]
            around += colour[..., 1:-1, :-2] + colour[..., 1:-1, 2:]
            if noise.sigma and np.isfinite(around + centre).any():
                variance = noise.variance(np.maximum(centre, around / 4))
                sharpness = np.abs(centre - around / 4) / np.sqrt(variance)
                if np.any(2 * sharpness > height):  # which spares most images the sorting
                    sharpest = np.quantile(sharpness[np.isfinite(sharpness)], 0.999)
                    height = max(height, 2 * sharpest)
        if len(found[0]):
            found = cls(height).fill(blocks, noises)[1]
        return cls(float(height), len(found[0]) / blocks[0].size)

    def fill(
        self, image: np.ndarray, noises: tuple[Noise, ...], threads: int = 1
    ) -> tuple[np.ndarray, Points]:
        """`image` with each spike at the median of its neighbours, and where they were.

        Without any, it is not copied.
        """
        filled, places = image, [np.empty(0, np.intp)]
        for k, noise in enumerate(noises):
            if not noise.sigma or min(image.shape[-2:]) < 3:
                continue
            with np.errstate(invalid="ignore", over="ignore"):
                at, medians = self._find(image[k], noise, threads)
            if len(at):
                filled = np.array(as_real(image)) if filled is image else filled
                filled[k][np.unravel_index(at, image.shape[1:])] = medians
                places.append(at)
        return filled, np.unravel_index(np.unique(np.concatenate(places)), image.shape[1:])

    def _find(self, image: np.ndarray, noise: Noise, threads: int) -> tuple[np.ndarray, np.ndarray]:
        """The flat indices of the spikes, and the medians of their neighbours."""
        at = self._candidates(image, noise, threads)
        if not len(at):
            return at, at
        *lead, y, x = np.unravel_index(at, image.shape)
        centre, each = image[*lead, y, x].astype(float), np.arange(len(at))

        def ring(distance: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            """The second lowest, the median and the second highest of eight pixels around each."""
            rows, columns = (
                length - 1 - abs(length - 1 - abs(index + distance * steps[:, None]))  # mirrored
                for index, steps, length in zip((y, x), _RING, image.shape[-2:], strict=True)
            )
            values = image[*lead, rows, columns].astype(float)
            values = np.sort(np.where(np.isfinite(values), values, np.nan), axis=0)
            last = np.isfinite(values).sum(axis=0) - 1
            median = (values[last // 2, each] + values[(last + 1) // 2, each]) / 2
            return values[1, each], median, values[last - 1, each]

        # Comparing with the second most extreme neighbour finds pairs of spikes, but spares lines.
        (low, median, high), ground = ring(1), ring(2)[1]
        near = np.where(centre > median, high, low)
        rise = (centre - near) * np.sign(centre - median)
        spike = rise > self.height * np.sqrt(noise.variance((centre + near) / 2))
        spike &= (rise > ISOLATION * abs(near - ground)) & np.isfinite(centre)
        return at[spike], median[spike]

    def _candidates(self, image: np.ndarray, noise: Noise, threads: int) -> np.ndarray:
        """The flat indices of a few pixels, among which all spikes are."""
        height, width = image.shape[-2:]
        # The bar must lie under the variance: it follows a first rise up to the least of the rest.
        first, *rest = noise.variance(noise.knots).tolist()
        slope = noise.gain * (first < min(rest))
        end = noise.dark + ((min(rest) - first) / slope if slope else 0.0)
        bar = peaks.Bar(self.height**2 * min(first, *rest), self.height**2 * slope, noise.dark, end)
        rows, count = max(SLAB // width, 1), max(SLAB // (height * width), 1)
        planes = image.reshape(-1, height, width)

        def search(corner: tuple[int, int]) -> np.ndarray:
            z, y = corner
            above = min(y, 1)
            values = readable(planes[z : z + count, y - above : y + rows + 1])
            marks = np.zeros(values.shape, np.uint8)
            arguments = Field(marks), Field(values), values.shape[1], width, bar
            bind(peaks.mark, arguments, values.dtype)(0, marks.size // width)
            found = np.flatnonzero(marks[:, above : above + rows].view(bool))
            return found + (z * height + y) * width

        corners = list(product(range(0, len(planes), count), range(0, height, rows)))
        return np.concatenate(thread_map(search, corners, threads if len(corners) > 2 else 1))
