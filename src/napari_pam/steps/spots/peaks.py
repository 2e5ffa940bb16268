"""The peaks of one frame that could be spots: where they are, how high, and how distinct."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.axes import Layout
from ...core.progress import CancelCheck
from ..classical.steps import SIGNS
from .chance import deviations
from .filtering import LEAST_SIGMA, Filtered
from .fitting import TINY, fit_gaussians
from .search import DIAMETER, Search, along_z

#: A spot is this many standard deviations of noise high. Chance gives that to 0.3 in 10⁶ points.
SIGNIFICANT = 5.0
#: It stands this many times above the negative response around it. That leaves out bumps on edges
#: and filaments, which curve mostly one way, and have a deep trough beside them.
DISTINCT = 2.0
#: A peak with more than this share of a single point's sharpness is a hot pixel.
HOT = 0.75
#: So is a point that tops its neighbours by this many times their range, and it is filled in.
SPIKE = 4
#: Peaks with a lower `margin` are forgotten.
LEAST_MARGIN = 0.25


@dataclass(frozen=True)
class Peaks:
    """Columns with a row for each peak. Lengths are in points, along each axis of the frame."""

    centre: np.ndarray
    width: np.ndarray  # standard deviations
    height: np.ndarray  # above the background, or below it for dark spots
    background: np.ndarray
    response: np.ndarray
    snr: np.ndarray
    #: From 1, it is both significant and distinct. It is the square of the lesser ratio.
    margin: np.ndarray

    def margins(self, min_response: float) -> np.ndarray:
        """Each `margin`, or the peak's response in units of the least that counts."""
        return np.minimum(self.margin, self.response / min_response if min_response else np.inf)

    def sizes(self, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
        """Each peak's diameter in the plane, and along Z if there is one, in smallest voxels."""
        lengths, z = DIAMETER * self.width * layout.steps, along_z(layout)
        sizes = lengths[:, _plane(layout)].mean(axis=1)
        return sizes, lengths[:, z.argmax()] if z.any() else sizes


def find_peaks(
    image: np.ndarray, search: Search, layout: Layout, check_cancel: CancelCheck
) -> Peaks:
    """In a frame of `layout`, or a block of one. What is not finite is missing."""
    sigma = np.maximum(search.blur * search.widths(layout), LEAST_SIGMA)
    sign, known = SIGNS[search.polarity], np.isfinite(image)
    image, offset, unit = _prepared(sign * image, known, sigma)
    filtered = Filtered(_despiked(image, _plane(layout)), sigma, _plane(layout))
    points = _maxima(filtered.response, known)
    check_cancel()
    snr = filtered.response[*points.T] / deviations(points, filtered, known)
    check_cancel()
    margin = np.minimum(snr / SIGNIFICANT, _distinctness(points, filtered) / DISTINCT) ** 2
    kept = (margin > LEAST_MARGIN) & ~_hot(points, filtered)
    points, snr, margin = points[kept], snr[kept], margin[kept]
    check_cancel()
    centre, width, *intensities = fit_gaussians(points, filtered)
    height, background, response = (unit * column for column in intensities)
    return Peaks(centre, width, height, sign * (offset + background), response, snr, margin)


def _plane(layout: Layout) -> np.ndarray:
    """Which axes of a frame are Y and X, leaving out one of length 1."""
    plane = np.flatnonzero(~along_z(layout) & (np.array(layout.frame_shape) > 1))
    return plane if len(plane) else np.arange(1)


def _prepared(
    image: np.ndarray, known: np.ndarray, sigma: np.ndarray
) -> tuple[np.ndarray, float, float]:
    """The image from 0 to 1 as float32, with its gaps filled, and its offset and unit."""
    low, high = (image[known].min(), image[known].max()) if known.any() else (0, 0)
    offset, unit = float(low), float(high) - float(low) or 1.0
    scaled = np.where(known, (image - offset) / unit, 0).astype(np.float32)
    if not known.all():
        total, weight = (ndimage.gaussian_filter(x, 2 * sigma, output="f") for x in (scaled, known))
        np.divide(total, weight, out=scaled, where=~known & (weight > 0))
    return scaled, offset, unit


def _despiked(image: np.ndarray, plane: np.ndarray) -> np.ndarray:
    """Without the worst hot pixels, which would hide the spots beside them and raise the noise."""
    ring = np.ones([3 if axis in plane else 1 for axis in range(image.ndim)], bool)
    ring.flat[ring.size // 2] = False
    low, high = (
        extreme(image, footprint=ring, mode="mirror")
        for extreme in (ndimage.minimum_filter, ndimage.maximum_filter)
    )
    # Among equal neighbours it may be a photon in the dark, which is needed to measure the noise.
    return np.where((high > low) & (image > high + SPIKE * (high - low)), (low + high) / 2, image)


def _maxima(response: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Rows of indices. Of neighbours that are equally high, only the first counts."""
    tops = (response == ndimage.maximum_filter(response, 3)) & (response > 0) & known
    groups = ndimage.label(tops, np.ones((3,) * tops.ndim))[0][tops]
    return np.argwhere(tops)[np.unique(groups, return_index=True)[1]]


def _distinctness(points: np.ndarray, filtered: Filtered) -> np.ndarray:
    """Each peak's curvature, less for an elongated one, over the RMS of the troughs around it."""
    bend = filtered.bend[*points.T].clip(TINY)
    roundness = (1 - filtered.elongation[*points.T] / bend).clip(0)
    troughs = filtered.around(2 * np.square(filtered.response.clip(max=0)))[*points.T]
    return filtered.dimensions * bend * roundness**2 / np.sqrt(troughs.clip(TINY))


def _hot(points: np.ndarray, filtered: Filtered) -> np.ndarray:
    fine, response = filtered.fine[*points.T], filtered.response[*points.T]
    return fine * filtered.impulse.response.max() > HOT * response * filtered.impulse.fine.max()
