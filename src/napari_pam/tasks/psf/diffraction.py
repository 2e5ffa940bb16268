"""An objective's diffraction pattern, by Richards and Wolf's integral. Lengths are wavelengths."""

import math
from collections.abc import Mapping

import numpy as np

from .blur import check_size

#: The emitted wavelength over the exciting one, for a typical dye.
STOKES_RATIO = 1.06
#: The extent of a wide-field pattern: in depths of focus, and in Airy radii beyond its cone.
DEPTH, RINGS = 12, 6
#: A confocal one ends after this depth and RINGS, for each Airy unit of its pinhole.
CONFOCAL_DEPTH = 3
#: The steepest rays carry little light, so the cone is cut at this slope and radius in pixels.
STEEPEST, WIDEST = 2.5, 192
#: Entries of the radial table, and points at which a pixel is sampled, in one Airy radius.
TABLE, SUBPIXELS = 24, 6


def diffraction_pattern(
    na: float, index: float, pinhole: float, steps: Mapping[str, float], planes: int | None
) -> np.ndarray:
    """The share of the light that falls on each voxel, for voxel sizes along some of Z, Y and X.

    The `pinhole` is in Airy units, and infinite for a wide-field microscope. There are at most
    `planes` on each side of the focus.
    """
    pixels = [step for letter, step in steps.items() if letter != "Z"]
    airy, cosine = 0.61 / na, math.sqrt(1 - (na / index) ** 2)
    slope, opening = min(na / index / cosine, STEEPEST), max(pinhole, 1)
    depth = min(CONFOCAL_DEPTH * opening, DEPTH) / (index * (1 - cosine))
    depth = min(depth, WIDEST * min(pixels) / slope)
    step = steps.get("Z", 2 * depth)
    count = int(min(depth / step, math.inf if planes is None else planes))
    radius = min(RINGS * airy + slope * count * step, RINGS * airy * opening)
    check_size([2 * count + 1, *(2 * radius / pixel + 1 for pixel in pixels)])

    depths = step * np.arange(count + 1)
    radii = np.arange(math.ceil(TABLE * radius / airy) + 1) * airy / TABLE
    if math.isinf(pinhole):
        table = intensity(na, index, depths, radii)
    else:
        table = intensity(na, index, STOKES_RATIO * depths, STOKES_RATIO * radii)
        table *= _through_pinhole(na, index, depths, radii, pinhole * airy)

    # One corner is computed, and mirrored. Each pixel has an axis for its own sub-pixels.
    places = []
    for pixel in pixels:
        parts = math.ceil(SUBPIXELS * pixel / airy)
        within = (np.arange(parts) + 0.5) / parts - 0.5
        places.append(pixel * np.add.outer(np.arange(math.ceil(radius / pixel) + 1), within))
    distance = abs(places[0]) if len(places) == 1 else np.hypot.outer(*places)
    subpixels = tuple(range(1, distance.ndim, 2))
    corner = np.array([np.interp(distance, radii, row, right=0).mean(subpixels) for row in table])
    kernel = np.pad(corner, [(length - 1, 0) for length in corner.shape], "reflect")
    kernel = np.moveaxis(kernel, 0, list(steps).index("Z")) if "Z" in steps else kernel[0]
    return np.ascontiguousarray(kernel / kernel.sum())


def intensity(na: float, index: float, depths: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """|I₀|² + 2|I₁|² + |I₂|² at (depths, radii), for unpolarised light and a filled pupil."""
    from scipy.special import j0, j1, roots_legendre

    aperture, k = math.asin(na / index), math.tau * index
    # Gauss-Legendre quadrature needs about one node for each two radians of phase.
    phase = k * aperture * math.hypot(radii.max(), depths.max() * na / index)
    nodes, weights = roots_legendre(16 + int(phase / 2))
    sin, cos = (f(aperture * (nodes + 1) / 2) for f in (np.sin, np.cos))
    waves = weights * np.sqrt(cos) * sin * np.exp(1j * k * np.outer(depths, cos))
    x = np.maximum(k * np.outer(radii, sin), 1e-9)
    bessels = j0(x), j1(x), 2 * j1(x) / x - j0(x)
    pairs = zip((1 + cos, math.sqrt(2) * sin, 1 - cos), bessels, strict=True)
    # einsum, unlike BLAS, sums in the same order on any number of threads.
    return np.sum([abs(np.einsum("za,ra->zr", f * waves, j)) ** 2 for f, j in pairs], axis=0)


def _through_pinhole(
    na: float, index: float, depths: np.ndarray, radii: np.ndarray, pinhole: float
) -> np.ndarray:
    """The emitted light that passes a pinhole of this radius, summed over rings about the point."""
    width = min(radii[1], pinhole / 8)
    rings = np.arange(width / 2, radii[-1] + pinhole, width)
    offsets = np.maximum(radii, 1e-9 * width)[:, None]
    cosines = (offsets**2 + rings**2 - pinhole**2) / (2 * offsets * rings)
    arcs = rings * np.arccos(np.clip(cosines, -1, 1))
    return np.einsum("zs,rs->zr", intensity(na, index, depths, rings), arcs)
