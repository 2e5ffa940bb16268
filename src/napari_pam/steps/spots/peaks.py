"""The peaks of one frame that could be spots: where they are, how high, and how distinct."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.axes import Layout
from ...core.progress import CancelCheck
from ..classical.steps import SIGNS
from .filtering import HIGH_PASS, LEAST_SIGMA, Filtered, high_pass, noise_at
from .fitting import derivatives, fit_gaussians
from .search import Search, along_z

#: A spot is this many standard deviations of noise high. Chance gives that to 0.3 in 10⁶ points.
SIGNIFICANT = 5.0
#: Its weakest curvature is this many times the RMS of the dips around it. That leaves out edges
#: and filaments, which are curved one way only, and texture, which has as many dips as peaks.
DISTINCT = 2.2
#: The side of those surroundings, in standard deviations of the filter.
SURROUNDINGS = 12
#: A peak with more than this share of a single point's sharpness is a hot pixel.
HOT = 0.75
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


def find_peaks(
    image: np.ndarray, search: Search, layout: Layout, check_cancel: CancelCheck
) -> Peaks:
    """In a frame of `layout`, or a block of one. What is not finite is missing."""
    sigma = np.maximum(search.blur * search.widths(layout), LEAST_SIGMA)
    plane = np.flatnonzero(~along_z(layout) & (np.array(image.shape) > 1))
    sign, known = SIGNS[search.polarity], np.isfinite(image)
    image, offset, unit = _prepared(sign * image, known, sigma)
    filtered, fine = Filtered.of(image, sigma), high_pass(image, plane)
    check_cancel()

    points = _maxima(filtered.response, known)
    response = filtered.response[*points.T]
    snr = response / noise_at(points, filtered, fine, known) if len(points) else response
    sharpness = fine[*points.T] * filtered.impulse().max() / HIGH_PASS.max() ** len(plane)
    kept = (snr**2 > LEAST_MARGIN * SIGNIFICANT**2) & (sharpness < HOT * response)
    points, snr = points[kept], snr[kept]
    check_cancel()

    margin = np.minimum(snr / SIGNIFICANT, _distinctness(points, filtered, plane) / DISTINCT) ** 2
    points, snr, margin = (column[margin > LEAST_MARGIN] for column in (points, snr, margin))
    check_cancel()

    centre, width, *intensities = fit_gaussians(points, filtered, image)
    height, background, response = (unit * column for column in intensities)
    return Peaks(centre, width, height, sign * (offset + background), response, snr, margin)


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


def _maxima(response: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Rows of indices. Of neighbours that are equally high, only the first counts."""
    tops = (response == ndimage.maximum_filter(response, 3)) & (response > 0) & known
    groups = ndimage.label(tops, np.ones((3,) * tops.ndim))[0][tops]
    return np.argwhere(tops)[np.unique(groups, return_index=True)[1]]


def _distinctness(points: np.ndarray, filtered: Filtered, plane: np.ndarray) -> np.ndarray:
    """The response if a peak were everywhere as flat as it is at most, over the dips around it."""
    sigma = filtered.sigma
    curvature = -derivatives(filtered.smooth, points)[2] * np.outer(sigma, sigma)
    weakest = np.linalg.eigvalsh(curvature[:, plane][:, :, plane]).min(axis=1, initial=np.inf)
    sides = 2 * np.round(SURROUNDINGS * sigma / 2).astype(int) + 1
    dips = ndimage.uniform_filter(2 * np.square(filtered.response.clip(max=0)), sides)
    return filtered.dimensions * weakest.clip(0) / np.sqrt(dips[*points.T].clip(1e-20))
