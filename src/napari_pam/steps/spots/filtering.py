"""The Laplacian of Gaussian of one frame, and how much of it is noise."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import ndimage

#: A second difference of neighbours blurs as a Gaussian of about this variance does.
STENCIL_VARIANCE = 1 / 8
#: The least standard deviation of a filter, in points.
LEAST_SIGMA = 0.75
#: Along Y and then X, this keeps the variance of white noise, and next to nothing of a spot.
HIGH_PASS = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)
#: The noise is measured at about this many points, in this many bands of brightness.
SAMPLES, BANDS = 1 << 17, 16
#: Squared noise is capped at this quantile of its band, which leaves this share of its mean.
CAP, CAPPED_MEAN = 0.95, 0.913
#: An image without noise counts as having this much, as a share of the filter's highest peak.
LEAST_NOISE = 1e-3


@dataclass(frozen=True)
class Filtered:
    """A frame that is blurred by a Gaussian, and its scale-normalised negative Laplacian."""

    sigma: np.ndarray  # along each axis, in points
    smooth: np.ndarray
    response: np.ndarray

    @classmethod
    def of(cls, image: np.ndarray, sigma: np.ndarray) -> "Filtered":
        smooth = ndimage.gaussian_filter(image, np.sqrt(sigma**2 - STENCIL_VARIANCE))
        response = np.zeros_like(smooth)
        for axis, variance in enumerate(sigma**2):
            response += ndimage.correlate1d(smooth, variance * np.array([-1, 2, -1]), axis)
        return cls(sigma, smooth, response)

    @property
    def dimensions(self) -> int:
        return sum(length > 1 for length in self.smooth.shape)

    def impulse(self) -> np.ndarray:
        """The response to a single point of 1."""
        reach = np.ceil(4 * self.sigma).astype(int) * (np.array(self.smooth.shape) > 1)
        point = np.zeros(2 * reach + 1, np.float32)
        point[*reach] = 1
        return Filtered.of(point, self.sigma).response


def high_pass(image: np.ndarray, axes: np.ndarray) -> np.ndarray:
    return reduce(lambda part, axis: ndimage.correlate1d(part, HIGH_PASS, axis), axes, image)


def noise_at(
    points: np.ndarray, filtered: Filtered, fine: np.ndarray, known: np.ndarray
) -> np.ndarray:
    """The standard deviation of the noise in the response, at some `points` (rows of indices).

    `fine` is the frame's `high_pass`, whose variance is fitted as a line in the brightness. A peak
    is judged by the variance at its own brightness, or a few photons in the dark would pass for a
    spot. Correlated noise has more power at the size of a spot than `fine` shows, so the result is
    raised until it explains the response's median deviation.
    """
    usable = np.flatnonzero(known & (filtered.response != 0))  # padding has no noise
    some = usable[:: len(usable) // SAMPLES + 1]
    level, response, fine = (x.ravel()[some] for x in (filtered.smooth, filtered.response, fine))
    least = LEAST_NOISE * filtered.response.max()
    if len(some) < BANDS**2:
        return np.full(len(points), max(least, np.abs(response).mean()))

    bands = np.array_split(np.argsort(level, kind="stable"), BANDS)
    levels = np.array([level[band].mean(dtype=float) for band in bands])
    squares = [np.square(fine[band], dtype=float) for band in bands]
    variances = np.array([x.clip(max=np.quantile(x, CAP)).mean() for x in squares]) / CAPPED_MEAN
    variances = variances.clip(max(variances.mean() / 100, (least / 100) ** 2))
    weights = variances**-2
    mean_level, mean_variance = (np.average(x, weights=weights) for x in (levels, variances))
    offsets = levels - mean_level
    gain = max(np.sum(weights * offsets * variances) / (np.sum(weights * offsets**2) or 1), 0)

    def deviation(level: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(mean_variance + gain * (level - mean_level), variances.min()))

    white = np.sqrt(np.square(filtered.impulse()).sum())
    factor = max(white, 1.4826 * np.median(np.abs(response) / deviation(level)))
    # Mirroring at the border counts the same noise twice.
    ends = np.array([points + 0.5, np.array(known.shape) - points - 0.5]) / filtered.sigma
    mirrored = np.sqrt(
        np.prod(1 + np.exp(-(ends**2)).sum(axis=0), 1, where=np.array(known.shape) > 1)
    )
    return np.maximum(factor * mirrored * deviation(filtered.smooth[*points.T]), least)
