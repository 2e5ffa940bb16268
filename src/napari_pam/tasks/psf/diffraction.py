"""An objective's diffraction pattern, from the `psf` library. Lengths are in wavelengths."""

import math
from collections.abc import Mapping

import numpy as np

#: The emitted wavelength over the exciting one, for a typical dye.
STOKES_RATIO = 1.06
#: How far a pattern is followed: in depths of focus, and in Airy radii beyond its cone.
WIDEFIELD_DEPTH, CONFOCAL_DEPTH, RINGS = 12, 3, 6
#: The steepest rays carry little light. A cone is followed to this slope, and this many pixels.
STEEPEST, WIDEST = 2.5, 192
#: Entries of the radial table, and points at which a pixel is sampled, in one Airy radius.
TABLE, SUBPIXELS = 12, 6


def diffraction_pattern(
    na: float, index: float, confocal: bool, steps: Mapping[str, float], planes: int | None
) -> np.ndarray:
    """The light that falls on each voxel, for the voxel size along some of Z, Y and X.

    It has at most so many `planes` on each side of the focus, and its sum is 1.
    """
    lateral = {letter: step for letter, step in steps.items() if letter != "Z"}
    airy, cosine = 0.61 / na, math.sqrt(1 - (na / index) ** 2)
    slope = 0.0 if confocal else min(na / index / cosine, STEEPEST)
    depth = (CONFOCAL_DEPTH if confocal else WIDEFIELD_DEPTH) / (index * (1 - cosine))
    if slope:
        depth = min(depth, WIDEST * min(lateral.values()) / slope)
    step = steps.get("Z", math.inf)
    count = int(depth / step) if planes is None else min(int(depth / step), planes)
    step = step if count else 1.0
    radius = RINGS * airy + slope * count * step

    radii = np.arange(math.ceil(TABLE * radius / airy) + 1) * airy / TABLE
    table = _table(na, index, confocal, max(count, 1), step, radii)[: count + 1]

    # One corner is worked out, and mirrored. Each pixel has an axis for its own sub-pixels.
    places = []
    for pixel in lateral.values():
        parts = math.ceil(SUBPIXELS * pixel / airy)
        within = (np.arange(parts) + 0.5) / parts - 0.5
        places.append(pixel * np.add.outer(np.arange(math.ceil(radius / pixel) + 1), within))
    distance = abs(places[0]) if len(places) == 1 else np.hypot.outer(*places)
    subpixels = tuple(range(1, distance.ndim, 2))
    corner = np.array([np.interp(distance, radii, row, right=0).mean(subpixels) for row in table])
    kernel = np.pad(corner, [(length - 1, 0) for length in corner.shape], "reflect")
    kernel = np.moveaxis(kernel, 0, list(steps).index("Z")) if "Z" in steps else kernel[0]
    return np.ascontiguousarray(kernel / kernel.sum())


def _table(
    na: float, index: float, confocal: bool, planes: int, step: float, radii: np.ndarray
) -> np.ndarray:
    """The intensity in the focal plane and so many beyond it, at evenly spaced radii."""
    import psf

    # The library takes micrometres for sizes, and nanometres for wavelengths.
    return psf.PSF(
        psf.ISOTROPIC | (psf.CONFOCAL if confocal else psf.EMISSION),
        shape=(planes + 1, len(radii)),
        dims=(planes * step, float(radii[-1])),
        ex_wavelen=1000 / STOKES_RATIO,
        em_wavelen=1000,
        num_aperture=na,
        refr_index=index,
        pinhole_radius=0.61 / na if confocal else None,
    ).data
