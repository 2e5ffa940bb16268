"""From the image of a bead to a kernel: checked, freed of background and noise, and centred."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...core.checks import BadValue
from .blur import Blur, rebinned
from .kinds import SampledPSF, Sampling, check_dimensions, checked_kernel

#: The share of the voxels from which the background is read.
DARKEST = 0.1
#: Light counts if it is this many standard deviations above the background.
SIGNIFICANT = 4.0
#: A second spot with this share of the first one's height is another bead.
SECOND_BEAD = 0.3
#: Centres within this many voxels of each other count as the same.
CENTRED = 0.04
#: A narrower core than this σ, in voxels, would be widened by interpolation.
WELL_SAMPLED = 1.2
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
        array, axis = checked_kernel(self.array), self.axes.find("C")
        if array.ndim != dimensions + 1:
            return [self]
        beads = np.moveaxis(array, max(axis, 0), 0)
        return [Bead(bead, self.spacing, self.axes.replace("C", "")) for bead in beads]

    def psf(self, sampling: Sampling) -> SampledPSF:
        bead = checked_kernel(self.array).astype(float)
        letters, dimensions = self.axes, len(sampling.letters)
        while bead.ndim > dimensions and 1 in bead.shape:
            axis = bead.shape.index(1)
            bead, letters = bead.squeeze(axis), letters[:axis] + letters[axis + 1 :]
        if sampling.planes == 0 and bead.ndim == dimensions - 1:
            bead = bead[None]  # for a volume of one plane
        named = sorted(letters) == sorted(sampling.letters)
        if not named and bead.ndim == 3 and bead.shape[2] in (3, 4) and min(bead.shape[:2]) > 16:
            raise BadValue("psf", f"looks like a colour picture, of shape {bead.shape}")
        check_dimensions(bead.shape, sampling)
        order = [(letters if named else sampling.letters).index(a) for a in sampling.letters]
        kernel, offsets, remarks = _cleaned(bead.transpose(order))

        known = self.spacing and len(self.spacing) == dimensions
        sizes = np.take(self.spacing, order) if self.spacing and known else sampling.spacing
        for axis, (own, wanted) in enumerate(zip(sizes, sampling.spacing, strict=True)):
            if not 1 / MOST_ZOOM <= wanted / own <= MOST_ZOOM:
                raise ValueError(
                    f"the PSF's voxel size is {own:.3g} where the image's is {wanted:.3g}, which "
                    "is too different. Is one of them wrong?"
                )
            if abs(wanted / own - 1) > 0.01 or abs(offsets[axis]) > CENTRED:
                kernel = rebinned(kernel, axis, wanted / own, offsets[axis])
        if sampling.letters == "ZYX" and not named:
            z, y, x = Blur(kernel).core
            remarks += ["order"] * (abs(z / y - 1) < 0.05 and x > 1.3 * y)
        return SampledPSF.of((kernel * (PEAK / kernel.max())).astype(np.float16), remarks)


def neighbourhood_means(values: np.ndarray, sizes: tuple[int, ...]) -> np.ndarray:
    """Local means that leave out the centre, so that picking points by them adds no bias."""
    from scipy.ndimage import uniform_filter

    count = math.prod(sizes)
    return (count * uniform_filter(values, sizes, mode="mirror") - values) / max(count - 1, 1)


def _cleaned(bead: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The light of one spot, its centre's offset from the middle voxel, and what was mended."""
    from scipy import ndimage

    # A small or normalised array is a computed kernel, which may have any shape.
    small = max(bead.shape) < 9
    computed = small or math.isclose(bead.sum(), 1, rel_tol=1e-3)
    hot = np.zeros(bead.shape, bool) if computed else _hot_pixels(bead)
    bead = np.where(hot, np.median(bead), bead)
    wrapped = [axis for axis in range(bead.ndim) if _wraps(_profile(bead, axis))]
    bead = np.fft.fftshift(bead, wrapped) if wrapped else bead
    light = _light(bead, computed)
    if not computed:
        _check_one_bead(bead, light)
    if not light.any():
        raise BadValue("psf", "is empty: nothing in it is brighter than its background")
    for axis in range(0 if small else bead.ndim):
        low, high = np.sort(_profile(light, axis)[[0, -1]])
        if high > max(light.max() / 2, 2 * low):
            raise BadValue("psf", f"is cut off along axis {axis}: it needs both sides of its peak")

    # The centre is the centroid of the light above half the maximum.
    smooth = ndimage.uniform_filter(light, 3, mode="constant")
    spots = ndimage.label(smooth >= smooth.max() / 2)[0]
    spot = light * (spots == spots.flat[smooth.argmax()])
    top = np.maximum(spot - spot.max() / 2, 0) if spot.any() else light
    centre, middle = np.array(ndimage.center_of_mass(top)), np.array(light.shape) // 2
    between = (np.mod(light.shape, 2) == 0) & (abs(centre + 0.5 - middle) < CENTRED)
    if light[tuple(middle)] == light.max() and np.all(abs(centre - middle) < 1):
        centre = np.where(between, centre, middle)  # it has been centred already

    voxel = np.floor(centre + 0.501).astype(int)
    box = ndimage.find_objects((light > 0).astype(np.int8))[0]
    sides = [(c - span.start, span.stop - 1 - c) for c, span in zip(voxel, box, strict=True)]
    kernel = np.pad(light[box], [(max(side) - side[0], max(side) - side[1]) for side in sides])
    mended = {"hot": hot.any(), "wrapped": wrapped, "even": between.any()}
    movable = between | (np.array(Blur(kernel).core) > WELL_SAMPLED)
    return kernel, (centre - voxel) * movable, [name for name, done in mended.items() if done]


def _profile(values: np.ndarray, axis: int) -> np.ndarray:
    """The maximum of each plane across an axis."""
    return values.max(tuple(a for a in range(values.ndim) if a != axis))


def _wraps(profile: np.ndarray) -> bool:
    """Whether the peak is at one end, and its other flank at the other end."""
    height = profile - profile.min()
    height = height if height[0] >= height[-1] else height[::-1]
    at_end = len(height) > 2 and height[0] == height.max() > 2 * height[len(height) // 2]
    return bool(at_end and height[-1] >= height[1] / 2)


def _hot_pixels(bead: np.ndarray) -> np.ndarray:
    """Bright points whose neighbours are all dark, which those of a bead's peak are not."""
    from scipy.ndimage import maximum_filter

    height, ring = bead - np.median(bead), np.ones((3,) * bead.ndim, bool)
    ring[(1,) * bead.ndim] = False
    around = maximum_filter(height, footprint=ring, mode="constant")
    peak, noise = np.minimum(height, around).max(), 1.48 * np.median(abs(height))
    return (height > max(peak / 10, 6 * noise)) & (around < np.minimum(height, peak) / 4)


def _check_one_bead(bead: np.ndarray, light: np.ndarray) -> None:
    """Refuse a dark spot, mere noise, several beads, or a saturated one."""
    from scipy import ndimage

    smooth = ndimage.uniform_filter(bead, 3)
    border = np.median(np.concatenate([smooth[..., 0], smooth[..., -1]], None))
    if border - smooth.min() > 3 * (smooth.max() - border):
        raise BadValue("psf", "is a dark spot on a bright background: invert it")
    if bead.max() - border < 6 * np.median(abs(np.diff(bead))):
        raise BadValue("psf", "shows no bead that stands out from its noise")
    if not light.any():
        return
    # Side lobes along the optical axis are no further beads, so that axis is projected.
    view = ndimage.uniform_filter(light, 3, mode="constant")
    view = view.max(0) if view.ndim == 3 else view
    spots = ndimage.label(view > 0.7 * SECOND_BEAD * view.max())[0]
    if (count := len(np.unique(spots[view > SECOND_BEAD * view.max()]))) > 1:
        raise BadValue("psf", f"shows {count} separate spots: crop it to one bead")
    # A drawn disc has a flat top too, but unlike a measurement it is symmetric.
    core = bead[ndimage.find_objects((light > light.max() / 10).astype(np.int8))[0]]
    flat, near = (np.count_nonzero(light >= share * light.max()) for share in (1, 0.95))
    if flat >= max(4, near / 2) and not np.allclose(core, np.flip(core)):
        raise BadValue("psf", f"is saturated: {flat} voxels have its highest value, {bead.max():g}")


def _light(bead: np.ndarray, computed: bool) -> np.ndarray:
    """What is significantly above the background. Summed noise would outweigh the bead's tails."""
    from scipy.ndimage import uniform_filter

    sizes = tuple(3 if length > 2 else 1 for length in bead.shape)
    around = neighbourhood_means(bead, sizes)
    darkest = around <= np.quantile(around, DARKEST)
    level = bead[darkest].mean()
    # A kernel that was computed may end while it is still falling, or be flat all over.
    plateau = np.median(bead) - level < 0.1 * (bead.max() - level)
    if np.ptp(bead) == 0 or (computed and not (plateau and max(bead.shape) >= 9)):
        return np.maximum(bead, 0)

    light, noise = bead - level, np.std((bead - around)[darkest])
    bright = uniform_filter(light, sizes) > SIGNIFICANT * noise / math.sqrt(math.prod(sizes))
    # The rest is faint, so it is averaged over more voxels before it is tested.
    wider = tuple(3 * size - 2 for size in sizes)
    share = np.maximum(uniform_filter(1.0 * ~bright, wider), 1 / math.prod(wider))
    faint = uniform_filter(light * ~bright, wider) / share
    faint[faint < SIGNIFICANT * noise / np.sqrt(share * math.prod(wider))] = 0
    return np.maximum(np.where(bright, light, faint), 0) if noise else np.maximum(light, 0)
