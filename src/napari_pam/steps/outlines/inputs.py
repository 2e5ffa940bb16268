"""What the network sees. Training and use share this code, so a change needs new weights."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from .resizing import block_means, resize

#: In a volume it also sees the planes at these distances along Z, in zoomed pixels.
OFFSETS = (-2.5, 2.5, -6.0, 6.0)
#: Local statistics are taken on blocks of this many pixels a side.
BLOCK = 4
#: The least local contrast that is amplified, as a share of the range.
_FLOOR = 2e-5
#: What is darker than this is clipped, or it would hide the objects around it.
_DARKEST = -2.0


def arcsinh(x: np.ndarray) -> np.ndarray:
    """NumPy's own takes several times as long, for digits near 0 that are not needed here."""
    size = np.abs(x)
    out = np.minimum(size, 1e18)
    out *= out  # in place, as allocating would take longer than all the arithmetic
    out += 1
    size += np.sqrt(out, out=out)
    return np.copysign(np.log(size, out=out), x, out=out)


def intensity_range(zoomed: np.ndarray) -> tuple[float, float]:
    """The intensities that become 0 and 1, for planes at the network's scale."""
    smooth = block_means(zoomed.reshape(-1, zoomed.shape[-1]), 3)
    low, high = np.percentile(smooth, [2, 99.7])
    return float(low), float(high if high > low else smooth.max())


def stretched(planes: np.ndarray) -> np.ndarray:
    """With their `intensity_range` as 0 and 1."""
    low, high = intensity_range(planes)
    return (planes - low) / max(high - low, 1e-6)


def conditions(cells: bool, z_step: float | None) -> np.ndarray:
    """Whether walls are looked for, and in a volume the zoomed distance between its planes."""
    return np.array([cells, z_step is not None, np.log((z_step or 2) / 2)], np.float32)


def features(planes: np.ndarray, z: int, z_step: float | None) -> np.ndarray:
    """The inputs for plane `z` of some zoomed planes whose range is about 0 to 1.

    They are the intensity, the local contrast, the height above the local background in units of
    the local noise, and for each neighbour its difference in local contrast. The second and third
    show a dim object as clearly as a bright one.
    """
    around = _neighbours(planes, z, z_step) if z_step else []
    plane, *neighbours = (np.maximum(x, _DARKEST) for x in (planes[z], *around))
    padded = np.pad(plane, [(0, -n % BLOCK) for n in plane.shape], "symmetric")

    def spread(x: np.ndarray) -> np.ndarray:
        return resize(x, padded.shape)[: plane.shape[0], : plane.shape[1]]

    def smooth(x: np.ndarray) -> np.ndarray:
        return ndimage.gaussian_filter(x, 2.5, truncate=2.5)

    means = block_means(padded, BLOCK)
    variances = block_means((padded - means.repeat(BLOCK, 0).repeat(BLOCK, 1)) ** 2, BLOCK)
    local_mean = smooth(means)
    contrast = spread(np.sqrt(smooth(variances + (means - local_mean) ** 2) + _FLOOR**2))
    background = spread(smooth(ndimage.minimum_filter(means, 11)))
    quietest = ndimage.minimum_filter(ndimage.uniform_filter(variances, 2), 11)
    noise = spread(np.sqrt(smooth(quietest.clip(0)) + _FLOOR**2))
    centre = spread(local_mean)
    own, *others = (arcsinh((x - centre) / contrast) for x in (plane, *neighbours))
    noise = np.maximum(noise, 0.005 * contrast)  # a drawing has none
    height = 0.6 * arcsinh((plane - background) / (3 * noise)) - 0.7
    return np.stack([arcsinh(4 * plane) - 0.8, own, height, *(x - own for x in others)])


def _neighbours(planes: np.ndarray, z: int, z_step: float) -> Iterator[np.ndarray]:
    """The planes at the OFFSETS from plane `z`, by linear interpolation."""
    for at in np.clip(z + np.array(OFFSETS) / z_step, 0, len(planes) - 1).tolist():
        below, above = planes[math.floor(at)], planes[math.ceil(at)]
        yield below + at % 1 * (above - below)
