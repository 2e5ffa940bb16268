"""From the image of a bead to a kernel: freed of background and noise, and centred."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...core.checks import BadValue
from .blur import rebinned
from .kinds import SampledPSF, Sampling, check_dimensions, checked_kernel

#: The share of the voxels from which the background is read.
DARKEST = 0.1
#: Light is believed if it is this many standard deviations above the background.
SIGNIFICANT = 4.0
#: A bead's voxel size may differ from the image's by this factor.
MOST_ZOOM = 4.0
#: The value of the peak as it is stored. float16 then holds a billionth of it.
PEAK = 2.0**15


@dataclass(frozen=True, eq=False)
class Bead:
    """A measured PSF, or one for each channel."""

    array: ArrayLike
    spacing: tuple[float, ...] | None = None  # in the image's unit, if it is known
    axes: str = ""  # likewise

    def channels(self, dimensions: int) -> list["Bead"]:
        """A bead for each channel. Unless C is named, it is a first axis that is one too many."""
        array, axis = np.asarray(self.array), self.axes.find("C")
        if array.ndim != dimensions + 1:
            return [self]
        beads = np.moveaxis(array, max(axis, 0), 0)
        return [Bead(bead, self.spacing, self.axes.replace("C", "")) for bead in beads]

    def psf(self, sampling: Sampling) -> SampledPSF:
        bead = checked_kernel(self.array).astype(float)
        if sampling.planes == 0 and bead.ndim == len(sampling.letters) - 1:
            bead = bead[None]  # for a volume of one plane
        check_dimensions(bead.shape, sampling)
        own = self.axes if sorted(self.axes) == sorted(sampling.letters) else sampling.letters
        order = [own.index(letter) for letter in sampling.letters]
        light = _light(bead)
        if not light.any():
            raise BadValue("psf", "is empty: nothing in it is brighter than its background")
        kernel = _centred(light).transpose(order)
        if self.spacing and len(self.spacing) == kernel.ndim:
            kernel = _resampled(kernel, tuple(self.spacing[a] for a in order), sampling.spacing)
        return SampledPSF.of((kernel * (PEAK / kernel.max())).astype(np.float16))


def neighbourhood_means(values: np.ndarray, sizes: tuple[int, ...]) -> np.ndarray:
    """Without each point itself. Points that are picked by this have unbiased values."""
    from scipy.ndimage import uniform_filter

    count = math.prod(sizes)
    return (count * uniform_filter(values, sizes, mode="mirror") - values) / max(count - 1, 1)


def _light(bead: np.ndarray) -> np.ndarray:
    """What is significantly above the background. Noise alone would outweigh a bead's skirt."""
    from scipy.ndimage import uniform_filter

    sizes = tuple(3 if length > 2 else 1 for length in bead.shape)
    around = neighbourhood_means(bead, sizes)
    darkest = around <= np.quantile(around, DARKEST)
    level = bead[darkest].mean()
    # A kernel that was computed may end while it is still falling, or be flat all over.
    computed = math.isclose(bead.sum(), 1, rel_tol=1e-3) or max(bead.shape) < 9
    plateau = np.median(bead) - level < 0.1 * (bead.max() - level)
    if np.ptp(bead) == 0 or (computed and not (plateau and max(bead.shape) >= 9)):
        return np.maximum(bead, 0)

    light, noise = bead - level, np.std((bead - around)[darkest])
    bright = uniform_filter(light, sizes) > SIGNIFICANT * noise / math.sqrt(math.prod(sizes))
    # The rest is faint, and so believed only as an average over more voxels.
    wider = tuple(3 * size - 2 for size in sizes)
    share = np.maximum(uniform_filter(1.0 * ~bright, wider), 1 / math.prod(wider))
    faint = uniform_filter(light * ~bright, wider) / share
    faint[faint < SIGNIFICANT * noise / np.sqrt(share * math.prod(wider))] = 0
    return np.maximum(np.where(bright, light, faint), 0) if noise else np.maximum(light, 0)


def _centred(light: np.ndarray) -> np.ndarray:
    """The least array of odd lengths that has the peak in its middle. Whole voxels move."""
    from scipy import ndimage

    smooth = ndimage.uniform_filter(light, 3, mode="constant")  # a hot pixel is no peak
    spots = ndimage.label(smooth >= smooth.max() / 2)[0]
    spot = light * (spots == spots.flat[smooth.argmax()])
    top = np.maximum(spot - 0.8 * spot.max(), 0) if spot.any() else light
    centre = [math.floor(x + 0.501) for x in ndimage.center_of_mass(top)]
    box = ndimage.find_objects((light > 0).astype(np.int8))[0]
    sides = [(c - span.start, span.stop - 1 - c) for c, span in zip(centre, box, strict=True)]
    return np.pad(light[box], [(max(side) - side[0], max(side) - side[1]) for side in sides])


def _resampled(kernel: np.ndarray, own: tuple[float, ...], wanted: tuple[float, ...]) -> np.ndarray:
    for axis, zoom in enumerate(np.divide(wanted, own)):
        if not 1 / MOST_ZOOM <= zoom <= MOST_ZOOM:
            raise ValueError(
                f"the PSF's voxel size is {own[axis]:.3g} where the image's is "
                f"{wanted[axis]:.3g}, which is too different. Is one of them wrong?"
            )
        if abs(zoom - 1) > 0.01:
            kernel = rebinned(kernel, axis, zoom)
    return kernel
