"""Where the objects are: label images of nuclei, rods, spread cells and tissue."""

from functools import cached_property

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.segmentation import expand_labels

from napari_pam.teaching.targets import Geometry

from .canvas import Canvas


class Layout(Geometry):
    """A label image on a canvas. `layers` counts the objects that lie over each pixel."""

    def __init__(self, canvas: Canvas, labels: np.ndarray, layers: np.ndarray | None = None):
        super().__init__(labels, canvas.steps)
        self.canvas, self.layers = canvas, self.inside if layers is None else layers

    @cached_property
    def dome(self) -> np.ndarray:
        """The thickness of a rounded object, from 0 to 1."""
        return np.sqrt(1 - (1 - self.depth) ** 2)

    def rim(self, width: float) -> np.ndarray:
        return np.exp(-np.minimum((self.distance / width) ** 2, 30))

    def each(self, low: float, high: float) -> np.ndarray:
        """A uniform random number for each object, at its pixels."""
        return self.canvas.rng.uniform(low, high, self.count + 1).astype(np.float32)[self.labels]

    def gains(self, sigma: float) -> np.ndarray:
        """A log-normal factor for each object, at its pixels."""
        return self.canvas.rng.lognormal(0, sigma, self.count + 1).astype(np.float32)[self.labels]


def _coverage(c: Canvas) -> float:
    return c.scale(0.01, 0.2) if c.chance(0.3) else c.between(0.2, 1.0)


def nuclei(c: Canvas, size: float, regular: bool = False, most: float = 1) -> Layout:
    """Ellipsoids, apart or in clumps. `regular` ones are undistorted, and some are boxes.

    They cover at `most` about this share of the canvas.
    """
    radius, rng = size / 2, c.rng
    warp = 0 if regular else radius * c.between(0.01, 0.17)
    warps = [(warp, radius * c.between(0.55, 1.5)), (warp * c.between(0, 0.3), radius / 4)]
    if c.chance(0.15):  # lobed and indented
        warps = [(radius * c.between(0.12, 0.22), radius * c.between(0.4, 0.65))]
    points = c.points(*warps[: 0 if regular else 4 - c.ndim])
    elongation = c.scale(1.1, 3.2) if c.chance(0.3 if regular else 0.9) else 1
    variety = c.between(0.04, 0.25) if c.chance(0.75) else c.between(0.25, 0.5)
    flatness = c.between(0.45, 1) if c.ndim == 3 and c.chance(0.4) else 1
    clumped, overlap = most * c.between(0, 1) ** 0.7, c.scale(0.01, 0.2 if regular else 0.35)
    stacked, aligned = not regular and c.chance(0.3), c.rotation() if c.chance(0.25) else None
    volume = flatness * radius**c.ndim * (np.pi if c.ndim == 2 else 6)
    wanted = int(np.clip(most * _coverage(c) * c.extent.prod() / volume, 2, 160))
    labels, layers = np.zeros(c.shape, np.int32), np.zeros(c.shape, np.uint8)
    nearest, placed = np.ones(c.shape, np.float32), []
    for _ in range(4 * wanted):
        own = radius * rng.lognormal(0, variety) * (0.55 if c.chance(0.04) else 1)
        centre = rng.uniform(0, c.extent)
        if placed and c.chance(clumped):
            beside, other = placed[rng.integers(len(placed))]
            centre = beside + c.direction() * (own + other) * c.between(0.7, 1.15)
        if layers[c.box(centre, 0.25 * own)].any():  # saves drawing most of those that overlap
            continue
        stretch = c.between(1, elongation) ** 0.5
        axes = own * np.array([flatness, stretch, 1 / stretch][-c.ndim :])
        box = c.box(centre, 1.4 * axes.max() + 2 * warp)
        turn = c.rotation() if aligned is None or c.chance(0.2) else aligned
        squared = regular and c.chance(0.12)
        if squared and c.chance(0.6):
            turn = np.eye(c.ndim)
        local = (points[box] - centre.astype(np.float32)) @ (turn / axes).astype(np.float32)
        reach = (local**2).max(-1) if squared else np.einsum("...i,...i", local, local)
        inside = reach < 1
        area = np.count_nonzero(inside)
        if area < 3 or np.count_nonzero(layers[box][inside]) > overlap * area:
            continue
        placed.append((centre, own))
        labels[box][inside if stacked else reach < nearest[box]] = len(placed)
        nearest[box] = np.minimum(nearest[box], reach)
        layers[box] += inside
        if len(placed) == wanted:
            break
    return Layout(c, labels, layers)


def rods(c: Canvas, size: float) -> Layout:
    """Colonies of rods in a plane. Each new one lies along a neighbour, as far as there is room."""
    width, rng = max(2.2, 0.62 * size), c.rng
    length, disorder = width * c.scale(1.5, 6), c.scale(0.03, 0.5)
    pitch, founders = width * c.between(0.86, 1.16), c.scale(0.01, 0.4)
    grid = c.points()
    room, heading = np.full(c.shape, 1e3, np.float32), np.zeros(c.shape)
    labels = np.zeros(c.shape, np.int32)
    wanted = int(np.clip(1.4 * _coverage(c) * room.size / (width * (length + width)), 2, 170))
    count = 0
    for _ in range(4 * wanted):
        free = np.flatnonzero(abs(room - pitch) < 0.06 * pitch + 0.3)
        founding = not len(free) or c.chance(founders / 3)
        start = np.unravel_index(rng.integers(room.size) if founding else rng.choice(free), c.shape)
        if room[start] < 0.85 * pitch:
            continue
        angles = rng.uniform(0, 7, 8) if founding else heading[start] + rng.normal(0, disorder, 8)
        angles[-2:] += rng.normal(0, 0.7, 2)
        own = max(2, int(length * c.between(0.5, 1.4) * (2.5 if c.chance(0.04) else 1)))
        along = np.arange(-own, own + 1)
        bent = angles[:, None] + along * rng.normal(0, 0.2 / (own + width), (8, 1))
        paths = np.array(start)[:, None, None] + along * np.array([np.sin(bent), np.cos(bent)])
        clear = room[tuple(paths.round().astype(int).clip(0, c.shape[0] - 1))] > 0.88 * pitch
        behind, ahead = (x.cumprod(1).sum(1) for x in (clear[:, own::-1], clear[:, own:]))
        best = np.minimum(behind + ahead, own).argmax()
        path = paths[:, best, own - behind[best] + 1 : own + ahead[best]].T
        if len(path) < 0.35 * length:
            continue
        neck = int(width * c.between(0.05, 0.3))  # rods that meet end to end are parted by one
        path = path[neck : max(len(path) - neck, neck + 1)] if len(path) > 2 * neck else path
        path = path[:own] if behind[best] < ahead[best] else path[-own:]
        path = path[np.linspace(0, len(path) - 1, int(4 * len(path) / width) + 2).astype(int)]
        box = c.box(path.mean(0), own / 2 + 1.4 * pitch)
        y, x = (grid[box][..., k, None] - path[:, k].astype(np.float32) for k in range(2))
        distance = np.sqrt((y * y + x * x).min(-1))
        nearer, count = distance < room[box], count + 1
        labels[box][nearer & (distance < width * c.between(0.47, 0.55))] = count
        room[box][nearer], heading[box][nearer] = distance[nearer], angles[best]
        if count == wanted:
            break
    return Layout(c, labels)


def _spread_outline(c: Canvas, radius: float, slender: float) -> np.ndarray:
    """A cell's corners (point, axis), joined by arcs: a spindle, a star or a fan."""
    spindle = c.chance(slender)
    tips = int(c.rng.integers(3, 6) if spindle else c.rng.integers(3, 9))
    angles = 2 * np.pi * (np.arange(tips) + c.rng.uniform(-0.35, 0.35, tips)) / tips
    reach = radius * 1.5 * c.rng.lognormal(0, c.between(0.1, 0.45), tips)
    corners = reach[:, None] * np.stack([np.sin(angles), np.cos(angles)], 1)
    following, t = np.roll(corners, -1, 0), np.linspace(0, 1, 8, endpoint=False)[:, None, None]
    pulls = np.where(c.rng.random((tips, 1)) < 0.25, 1.4, c.rng.uniform(0.05, 0.9, (tips, 1)))
    controls = pulls * (corners + following) / 2
    arcs = (1 - t) ** 2 * corners + 2 * t * (1 - t) * controls + t**2 * following
    stretch = c.scale(1.5, 4.2) if spindle else c.between(1, 1.4)
    outline = arcs.swapaxes(0, 1).reshape(-1, 2) * [stretch, stretch**-0.75]
    outline[:, 1] += c.rng.normal(0, 0.025) * outline[:, 0] ** 2 / radius
    return outline @ c.rotation()


def spread_cells(c: Canvas, size: float) -> Layout:
    """Cells that have spread on glass, with concave sides and thin processes."""
    radius, slender, overlap = 0.65 * size, c.between(0, 0.9), c.scale(0.01, 0.2)
    wanted = int(np.clip(0.7 * _coverage(c) * c.extent.prod() / (4 * radius**2), 2, 50))
    labels, count, branched = np.zeros(c.shape, np.int32), 0, c.between(-0.2, 0.5)
    for _ in range(4 * wanted):
        own, centre = radius * c.rng.lognormal(0, 0.25), c.rng.uniform(0, c.extent)
        image = Image.new("1", c.shape)
        pen = ImageDraw.Draw(image)
        if c.chance(0.1):  # rounded up, to divide
            pen.circle(tuple(centre), 0.55 * own, fill=1)
        else:
            outline = [tuple(point) for point in _spread_outline(c, own, slender) + centre]
            pen.polygon(outline, fill=1)
            pen.line([*outline, outline[0]], fill=1, width=int(c.rng.integers(1, 4)))
            for tip in np.array(outline[::8])[c.rng.random(len(outline) // 8) < branched]:
                heading = (tip - centre) / np.linalg.norm(tip - centre) + 0.3 * c.direction()
                ends = tip - 0.3 * own * heading, tip + own * c.scale(0.3, 2) * heading
                pen.line([tuple(end) for end in ends], fill=1, width=int(c.rng.integers(2, 5)))
        inside = np.asarray(image)
        if np.count_nonzero(labels[inside]) <= overlap * inside.sum():
            count += 1
            labels[inside & (labels == 0)] = count
        if count == wanted:
            break
    warps = (radius * c.between(0.03, 0.15), 0.8 * radius), (c.between(0, 0.8), c.between(1.2, 3))
    points = np.moveaxis(c.points(*warps), -1, 0)
    return Layout(c, ndimage.map_coordinates(labels, points, order=0, mode="nearest"))


def tissue(c: Canvas, size: float, longest: float = 3) -> Layout:
    """Cells that fill the space, or an island of it: Voronoi cells, or bricks in rows."""
    warps = [(size * c.between(0, 0.5), size * c.between(1.5, 3))]
    if c.ndim == 2:
        warps.append((c.between(0, 0.7) * c.chance(0.6), c.scale(1.5, 5)))
    stretch = c.scale(1, longest) ** 0.5 if c.chance(0.6) else 1
    turn = np.eye(c.ndim) if c.chance(0.15) else c.rotation()
    points = c.points(*warps) @ (turn * [1, stretch, 1 / stretch][-c.ndim :]) / (1.15 * size)
    flat = points.reshape(-1, c.ndim)
    if c.chance(0.25):
        index = np.zeros(len(flat), int)
        for axis in flat.T:  # each row has its own shift and length of brick
            shift, rate = c.rng.random(997)[index % 997], c.rng.uniform(0.6, 1.4, 997)[index % 997]
            moved = axis * rate + 9 * shift
            index = 101 * index + np.floor(moved + 0.25 * np.sin(2.4 * moved)).astype(int)
    else:
        corner = np.floor(flat.min(0)) - 1
        seeds = np.argwhere(np.ones((flat.max(0) - corner + 2).astype(int))) + corner
        seeds += c.rng.uniform(-1, 1, seeds.shape) * c.between(0.2, 0.6)
        seeds = seeds[c.rng.random(len(seeds)) > c.between(0, 0.3)]
        extra = seeds[np.sin(seeds @ c.direction() * 0.7) > c.between(0, 2)]
        index = KDTree(np.vstack([seeds, extra + c.rng.normal(0, 0.5, extra.shape)])).query(flat)[1]
    _, first, labels = np.unique(index, return_index=True, return_inverse=True)
    kept = np.ones(len(first), bool)
    if c.chance(0.35):
        kept = c.field(2.5 * size).ravel()[first] > c.between(-1, 0.4)
    return Layout(c, ((labels + 1) * kept[labels]).reshape(c.shape))


def crowded(c: Canvas, size: float) -> Layout:
    """Nuclei that all but fill the cells of a tissue, as in an embryo or a columnar epithelium."""
    cells = tissue(c, 1.1 * size, longest=4.5)
    roundness = c.blur(cells.distance, size / 7) / cells.radii[cells.labels]
    kept = (roundness > c.between(0.22, 0.38)) & (cells.distance > c.between(-0.3, 1.2))
    return Layout(c, cells.labels * kept)


def packed(c: Canvas, size: float) -> Layout:
    """Rounded objects that press on one another."""
    labels = nuclei(c, 0.8 * size).labels
    return Layout(c, expand_labels(labels, size * c.between(0.08, 0.35), c.steps))
