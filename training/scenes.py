"""Generated scenes: planes, volumes and movies with the kinds of structure that real ones have.

Every function draws from the generator that it is given, and returns values that are not negative.
`steps` is the voxel size along each axis, in pixels.
"""

import math

import numba
import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage
from scipy.special import expit

Shape = tuple[int, ...]
Steps = tuple[float, ...]


def between(rng: Generator, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def field(
    rng: Generator, shape: Shape, steps: Steps, size: float, slope: float = 0, stretch: float = 1
) -> np.ndarray:
    """Unit noise, blurred over `size` and `stretch` times as far one way, with a power law."""
    *others, last = zip(shape, steps, strict=True)
    axes = [fft.fftfreq(n, h) for n, h in others] + [fft.rfftfreq(*last)]
    k = np.meshgrid(*(2 * np.pi * axis.astype("f4") for axis in axes), indexing="ij", sparse=True)
    angle = rng.uniform(0, np.pi)
    square = sum(x * x for x in k)
    along = k[-1] * math.cos(angle) + k[-2] * math.sin(angle)
    gain = np.exp(-0.5 * size**2 * (square + (stretch**2 - 1) * along**2))
    gain = gain * (square + 1e-3) ** (-slope / 2)
    values = fft.irfftn(fft.rfftn(rng.standard_normal(shape, "f4")) * gain, shape)
    return (values - values.mean()) / (values.std() + 1e-9)


def warped(rng: Generator, image: np.ndarray, by: float) -> np.ndarray:
    """With its planes bent, so that straight things curve."""
    if image.ndim > 2:
        return image
    size = between(rng, 8, 30)
    shifts = [by * size * field(rng, image.shape, (1, 1), size) for _ in range(2)]
    return ndimage.map_coordinates(image, np.indices(image.shape) + shifts, order=3, mode="mirror")


def lamellae(rng: Generator, shape: Shape, steps: Steps) -> np.ndarray:
    """Of unit variance: regular stripes or a lattice that bend slowly, as in muscle or cloth."""
    y, x = np.indices(shape[-2:], "f4")
    wave, angle, size = between(rng, 0.4, 2.4), rng.uniform(0, np.pi), between(rng, 10, 40)
    values, bend = np.zeros(shape, "f4"), between(rng, 0.03, 0.4) * size
    for turn in angle + np.array([0, rng.uniform(1, 2)])[: rng.choice([1, 1, 1, 2])]:
        along = y * math.sin(turn) + x * math.cos(turn) + bend * field(rng, shape, steps, size)
        values += np.sin(wave * along)
    values = (
        np.tanh(between(rng, 0.3, 3) * (values + rng.uniform(-0.7, 0.7))) if wave < 1 else values
    )
    return (values - values.mean()) / (values.std() + 1e-9)


def texture(rng: Generator, shape: Shape, steps: Steps) -> np.ndarray:
    """Of unit variance: mottled, fibrous, striped, or in flakes."""
    if rng.random() < 0.2:
        return lamellae(rng, shape, steps)
    fibrous = rng.random() < 0.5
    size, stretch = between(rng, 0.3, 2), between(rng, 3, 20) if fibrous else 1
    values = field(rng, shape, steps, size, rng.uniform(0, 1.4), stretch)
    if fibrous:
        values = warped(rng, values, rng.uniform(0, 0.3))
    return np.tanh(2 * values) * 1.25 if rng.random() < 0.2 else values


@numba.njit(cache=True)
def _paint(image, depth, leaves, textures):
    """Cover `image` with leaves, the first at the back. Their rims are one pixel soft."""
    planes, rows, columns = image.shape
    for leaf in leaves:
        cz, cy, cx, radius, flat, angle, kind, grey, gy, gx, rough, pick, ripple, ky, kx = leaf
        cos, sin, reach = math.cos(angle), math.sin(angle), 1.5 * radius + 1
        for z in range(planes):
            if abs(z * depth - cz) > radius:
                continue
            own = math.sqrt(radius**2 - (z * depth - cz) ** 2)
            for y in range(max(int(cy - reach), 0), min(int(cy + reach) + 1, rows)):
                for x in range(max(int(cx - reach), 0), min(int(cx + reach) + 1, columns)):
                    dy, dx = y - cy, x - cx
                    u, v = dx * cos + dy * sin, dy * cos - dx * sin
                    if kind < 0.5:
                        length = math.hypot(u, v / flat) + 1e-6
                        inside = (own - length) * length / (math.hypot(u, v / flat**2) + 1e-6)
                    else:
                        inside = min(own - abs(u), own * flat - abs(v))
                        if kind > 0.8:
                            inside = min(inside, (v - u * flat) / 1.2)
                    if inside > -0.5:
                        value = grey + gy * dy + gx * dx + rough * textures[int(pick), z, y, x]
                        if ripple:
                            value += ripple * math.sin(ky * dy + kx * dx + 0.3 * z * depth)
                        image[z, y, x] += min(inside + 0.5, 1) * (value - image[z, y, x])


def dead_leaves(rng: Generator, shape: Shape, steps: Steps) -> np.ndarray:
    """Shaded and textured shapes of all sizes that hide one another, as in a photograph."""
    count, smallest = int(between(rng, 30, 3000)), between(rng, 0.9, 7)
    solid = (1, *shape)[-3:]
    depth = steps[0] if len(shape) == 3 else 1.0
    radius = np.minimum(smallest * rng.random(count) ** -rng.uniform(0.5, 0.9), 150)
    radius[:6] = rng.uniform(40, 150, 6)
    centres = rng.uniform(0, [(solid[0] - 1) * depth + 1e-6, *solid[1:]], (count, 3))
    if rng.random() < 0.5:  # clutter in some places and calm in others
        busy = field(rng, solid[1:], (1, 1), 25)[tuple(centres[:, 1:].T.astype(int))]
        radius[6:] *= busy[6:] > rng.normal(0, 0.5, count - 6)
    contrast = between(rng, 0.12, 0.35)
    turn, wave = rng.uniform(0, np.pi, count), np.exp(rng.uniform(np.log(0.25), np.log(2.4), count))
    shading = rng.normal(0, rng.uniform(0.1, 0.7), (2, count)) * contrast / (radius + 3)
    columns = [
        *centres.T,
        radius,
        np.exp(-np.abs(rng.normal(0, rng.uniform(0.3, 2), count))).clip(0.01),
        rng.choice([0, np.pi / 2], count)
        + rng.normal(rng.choice([0, 0.6]), between(rng, 0.02, 4), count),
        rng.random(count) * rng.uniform(0.3, 1) + rng.choice([0, 0, 0.3]),
        rng.normal(0.5, contrast, count),
        *shading,
        np.exp(rng.normal(math.log(between(rng, 0.008, 0.06)), 0.9, count)).clip(0, 0.2),
        rng.integers(0, 3, count),
        (rng.random(count) < rng.choice([0, 0.05, 0.3])) * rng.uniform(0.02, 0.22, count),
        wave * np.sin(turn),
        wave * np.cos(turn),
    ]
    textures = np.array([texture(rng, shape, steps).reshape(solid) for _ in range(3)], "f4")
    image = np.full(solid, 0.5, "f4")
    _paint(image, depth, np.array(columns).T[radius > 0].copy(), textures)
    image = image.reshape(shape)
    if rng.random() < 0.6:
        image = warped(rng, image, between(rng, 0.02, 0.3))
    image = image + contrast * rng.uniform(0, 0.4) * field(rng, shape, steps, 0.5, 1.6)
    blur = between(rng, 0.2, 0.8 if rng.random() < 0.85 else 2)
    image = ndimage.gaussian_filter(image, blur / np.array(steps))
    if rng.random() < 0.3:  # sharpened
        image += rng.uniform(0.2, 1) * (image - ndimage.gaussian_filter(image, 1 / np.array(steps)))
    return (image + between(rng, 0.002, 0.02) * field(rng, shape, steps, 0.3, 0.5)).clip(0.02, 1)


def _scatter(shape: Shape, steps: Steps, points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Points (axes, count), each shared among its nearest voxels."""
    points, total = points / np.array(steps)[:, None], np.zeros(math.prod(shape))
    for corner in np.ndindex((2,) * len(shape)):
        at = np.floor(points).astype(int) + np.array(corner)[:, None]
        share = np.prod(1 - abs(points - at), axis=0) * weights
        total += np.bincount(np.ravel_multi_index(tuple(at), shape, "wrap"), share, len(total))
    return total.reshape(shape).astype("f4")


def spots(rng: Generator, shape: Shape, steps: Steps) -> np.ndarray:
    extent = np.multiply(shape, steps)
    count = int(between(rng, 4, 1200) * (extent[0] / 6 if len(shape) == 3 else 1)) + 1
    points = rng.uniform(0, extent, (count, len(shape))).T
    image = _scatter(shape, steps, points, np.exp(rng.normal(0, rng.uniform(0.1, 0.9), count)))
    return ndimage.gaussian_filter(image, between(rng, 0.3, 2) / np.array(steps), mode="wrap")


def filaments(rng: Generator, shape: Shape, steps: Steps) -> np.ndarray:
    """From long, thin and parallel, like actin, to short and thick, like mitochondria."""
    extent, length = np.multiply(shape, steps), int(between(rng, 10, 300))
    count = int(between(rng, 400, 25000) / length * (3 if len(shape) == 3 else 1)) + 1
    angles = rng.normal(rng.uniform(0, np.pi), between(rng, 0.08, 4), (count, 1))
    bends = ndimage.gaussian_filter1d(rng.normal(size=(count, length)), 5)
    angles = angles + np.cumsum(bends * between(rng, 0.01, 0.5), axis=1)
    moves = [rng.normal(0, 0.15, (count, 1)) + 0 * angles, np.sin(angles), np.cos(angles)]
    starts = rng.uniform(0, extent, (count, len(shape))).T[..., None]
    points = starts + np.cumsum(moves[-len(shape) :], axis=2)
    weights = np.exp(rng.normal(0, 0.6, (count, 1)) + rng.uniform(0, 1.5) * bends[::-1])
    image = _scatter(shape, steps, points.reshape(len(shape), -1), weights.ravel())
    if rng.random() < 0.35:
        image = ndimage.gaussian_filter(image, between(rng, 1, 3) / np.array(steps), mode="wrap")
        level = image / (np.quantile(image, 0.95) + 1e-9)
        image = np.tanh(3 * level) - rng.choice([0, 0.7]) * np.tanh(level**2)  # solid or hollow
    return image


def bodies(rng: Generator, shape: Shape, steps: Steps) -> np.ndarray:
    """Nuclei, cells and vesicles: filled and mottled, or outlined by their membranes."""
    size = between(rng, 2, 22)
    level = field(rng, shape, steps, size, 0, between(rng, 1, 2)) - rng.uniform(-0.3, 1.6)
    distance = level * size * 1.4 / between(rng, 0.25, 1.5)
    inside = expit(distance) * np.exp(between(rng, 0.1, 0.6) * texture(rng, shape, steps))
    rim = np.exp(-np.square(distance / 2))
    return [inside, inside, rim, inside * rng.uniform(0.2, 0.7) + rim][rng.integers(4)]


def haze(rng: Generator, shape: Shape, steps: Steps) -> np.ndarray:
    mottle = between(rng, 0.15, 0.8) * texture(rng, shape, steps)
    return np.exp(mottle + rng.uniform(0, 0.7) * field(rng, shape, steps, 1, 1.7))


def fluorescence(rng: Generator, shape: Shape, steps: Steps) -> np.ndarray:
    """Some stained structures on a dark ground, seen through a microscope."""
    image = np.zeros(shape, "f4")
    for _ in range(rng.integers(1, 4)):
        kind = rng.choice([spots, filaments, bodies, haze], p=[0.22, 0.33, 0.25, 0.2])
        part = kind(rng, shape, steps)
        if rng.random() < 0.5:  # nothing alive is evenly stained
            part = part * np.exp(between(rng, 0.1, 0.6) * texture(rng, shape, steps))
        if rng.random() < 0.5:
            where = field(rng, shape, steps, between(rng, 8, 40)) + rng.uniform(-0.7, 0.7)
            part = part * expit(where * between(rng, 1, 12))
        image += (
            between(rng, 0.15, 1) * part / (np.quantile(part, 0.999) + 0.02 * part.max() + 1e-9)
        )
    widths = between(rng, 0.4, 2.2) * np.array([between(rng, 1, 3), 1, 1][-len(shape) :]) / steps
    image = ndimage.gaussian_filter(image, widths)
    if rng.random() < 0.6:  # light from out of focus
        image += between(rng, 0.2, 3) * ndimage.gaussian_filter(image, widths * between(rng, 2, 7))
    image /= np.quantile(image, 0.999) + 0.02 * image.max() + 1e-9
    return image.clip(0) + between(rng, 0.003, 0.3 if rng.random() < 0.85 else 2)


def micrograph(rng: Generator, shape: Shape, steps: Steps) -> np.ndarray:
    """A stained section in an electron microscope: membranes, granules, and grain everywhere."""
    stain = between(rng, 0.05, 0.3) * field(rng, shape, steps, between(rng, 0.4, 1.2), 0.7)
    for kind in bodies, bodies, rng.choice([spots, filaments]), rng.choice([spots, bodies]):
        part = kind(rng, shape, steps)
        stain += between(rng, 0.25, 1.2) * (part / (np.quantile(part, 0.98) + 1e-3)).clip(0, 1.5)
    inside = expit(8 * field(rng, shape, steps, between(rng, 8, 25)) - rng.uniform(0, 10))
    stain += inside * (0.3 + between(rng, 0.1, 0.4) * lamellae(rng, shape, steps))
    image = np.exp(-ndimage.gaussian_filter(stain, between(rng, 0.3, 1) / np.array(steps)))
    return image / np.quantile(image, 0.999)


def anatomy(rng: Generator, shape: Shape, steps: Steps) -> np.ndarray:
    """A body in air, as scanners see it: organs or layers of faint contrast, vessels and bone."""
    y, x = np.indices(shape[-2:]) - rng.uniform(0.3, 0.7, (2, 1, 1)) * np.reshape(
        shape[-2:], (2, 1, 1)
    )
    layered, contrast = rng.random() < 0.3, between(rng, 0.04, 0.35)
    depth = -y if layered else between(rng, 45, 170) - np.hypot(y, x * rng.uniform(0.6, 1))
    depth = depth + between(rng, 0.5, 10) * field(rng, shape, steps, 25)
    image = np.ones(shape, "f4")
    for start in np.sort(rng.uniform(0, 70, rng.integers(4, 14) if layered else 2)):
        image += (np.exp(rng.normal(0, 2 * contrast)) - image) * expit(3 * (depth - start))
    for _ in range(rng.integers(0, 2 if layered else 7)):
        size = between(rng, 2.5, 22)
        level = field(rng, shape, steps, size, 0, between(rng, 1, 3)) - rng.uniform(0.4, 2.2)
        value = rng.choice([np.exp(rng.normal(0, contrast)), 0.1, 1.8], p=[0.76, 0.12, 0.12])
        grain = between(rng, 0.03, 0.5) * contrast * texture(rng, shape, steps)
        image += (value + grain - image) * expit(level * size * between(rng, 1.5, 6))
    for kind in [filaments, spots][: rng.integers(3)]:
        part = kind(rng, shape, steps)
        where = expit(4 * field(rng, shape, steps, 20))
        image += rng.normal(0.5, 1) * contrast * where * part / (np.quantile(part, 0.999) + 1e-3)
    image *= 1 + between(rng, 0.01, 0.25) * contrast * field(rng, shape, steps, 0.6, 0.8)
    image *= expit(3 * depth) * np.exp(between(rng, 0.01, 0.2) * field(rng, shape, steps, 40))
    image = ndimage.gaussian_filter(image.clip(0, 3), between(rng, 0.35, 1.5) / np.array(steps))
    return image / (np.quantile(image, 0.99) + 0.1) + 0.003


def plain(rng: Generator, shape: Shape, steps: Steps) -> np.ndarray:
    """Nothing at all, a slope, or flat shapes."""
    image = np.full(shape, between(rng, 0.003, 1), "f4")
    if rng.random() < 0.3:
        image = image * np.exp(rng.uniform(0, 0.3) * field(rng, shape, steps, 40))
    for _ in range(rng.choice([0, 1, 1, 2])):
        level = field(rng, shape, steps, between(rng, 4, 20)) > rng.uniform(0, 2)
        image = image + rng.uniform(0.2, 1) * level
    return ndimage.gaussian_filter(image, rng.choice([0, 0, 0.6]) / np.array(steps))


def scene(rng: Generator, shape: Shape, steps: Steps) -> tuple[np.ndarray, str]:
    """Any of them, and the name of its kind."""
    kinds = [dead_leaves, fluorescence, anatomy, micrograph, plain]
    kind = rng.choice(kinds, p=[0.32, 0.38, 0.17, 0.07, 0.06])
    return kind(rng, shape, steps).astype("f4"), kind.__name__


def movie(rng: Generator, frames: int, shape: Shape, steps: Steps) -> tuple[np.ndarray, str]:
    """A scene that drifts, perhaps under another at its own speed, with things that flash."""
    result, kind = np.zeros((frames, *shape), "f4"), ""
    for weight in [1, between(rng, 0.3, 1)][: rng.integers(1, 3)]:
        still, kind = scene(rng, shape, steps)
        speed = between(rng, 0.05, 6) * (rng.random() < 0.85)
        moves = rng.normal(0, speed * rng.choice([0.05, 0.7]), (frames, 2)) + rng.normal(
            0, speed, 2
        )
        for t, shift in enumerate(np.cumsum(moves, axis=0)):
            for z in np.ndindex(shape[:-2]):
                result[t][z] += weight * ndimage.shift(still[z], shift, order=2, mode="mirror")
    y, x = np.indices(shape[-2:])
    for _ in range(rng.choice([0, 10, 40])):
        distance = np.hypot(y - rng.uniform(0, shape[-2]), x - rng.uniform(0, shape[-1]))
        disc = expit((between(rng, 1, 10) - distance) * between(rng, 0.7, 8))
        start = rng.integers(frames)
        result[start : start + rng.choice([1, 1, 2, 5])] += between(rng, 0.1, 1.5) * disc
    if rng.random() < 0.2:  # still detail as fine as the pixels, which only time tells from noise
        result += between(rng, 0.05, 1) * rng.random(shape) ** between(rng, 1, 4)
    return result.clip(1e-3), kind
