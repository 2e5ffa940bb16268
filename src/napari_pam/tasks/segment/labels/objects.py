"""Objects on a background, with those that touch split apart."""

import numpy as np

from .basins import basins
from .filters import blur, depth
from .foreground import foreground
from .frame import Frame
from .graph import Graph
from .pacing import pieces
from .tree import Tree, grow_tree

#: The blur that takes the pixel steps out of the depth, in smallest voxels.
ROUNDING = 1.2
#: Two parts are two objects if both are this many times as thick as the neck between them.
NECK = 1.12

# The rows of the graph. Regions and borders have the same ones, except for the last.
SIZE, LIGHT, CORE, CORE_DEPTH, SURE = range(5)
SMOOTHNESS = SURE


def objects(frame: Frame, detail: float, min_size: int, sign: int, noise: float) -> Tree:
    """Grow basins from the thickest parts of the foreground, and merge those with no neck."""
    mask, brightness, sure = foreground(frame, sign, noise, detail)
    inner = blur(
        depth(mask, frame.steps, frame.check_cancel), ROUNDING, frame.steps, frame.check_cancel
    )
    height = np.empty_like(inner)
    for slab in pieces(len(mask), frame.check_cancel, mask[0].size):
        np.maximum(brightness[slab], 1e-3, out=brightness[slab])  # filled holes may be dark
        # A little of the brightness draws the cuts into any dark seam.
        height[slab] = np.where(mask[slab], inner[slab] * brightness[slab] ** 0.25, np.nan)
    labels, count = basins(height, frame.steps, frame.check_cancel)
    del height, mask
    x, d, s = (field.reshape(-1) for field in (brightness, inner, frame.edges))

    def inside(at: slice) -> list[np.ndarray]:
        return [x[at], *_core(d[at]), x[at] > sure]

    def across(here: np.ndarray, there: np.ndarray) -> list[np.ndarray]:
        light, deep, smoothness = ((field[here] + field[there]) / 2 for field in (x, d, s))
        return [light, *_core(deep), smoothness]

    def evidence(a: np.ndarray, b: np.ndarray, border: np.ndarray) -> np.ndarray:
        """Mostly a neck, helped by a border that is dark, or that lies on an edge of s."""

        def drop(total: int, weight: int) -> np.ndarray:
            first, second, between = (sums[total] / sums[weight] for sums in (a, b, border))
            return np.minimum(first, second) / between

        edge = 1 - border[SMOOTHNESS] / border[SIZE]
        neck = drop(CORE_DEPTH, CORE) * np.sqrt(drop(LIGHT, SIZE)) * (1 + edge / 10)
        return detail * (neck / NECK) ** 8  # so that `merge` acts about as it does on regions

    def is_real(clumps: np.ndarray) -> np.ndarray:
        return (clumps[SIZE] >= min_size) & (clumps[SURE] > 0)

    graph = Graph.of(labels, count, frame.steps, inside, across, frame.check_cancel)
    return grow_tree(labels, graph, evidence, min_size, frame.check_cancel, is_real)


def _core(deep: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two terms whose sums have about the greatest depth as their ratio. Unlike maxima, sums add.

    A mean depth would not do: it depends on the shape, and would cut up long or flat objects.
    """
    weight = deep.astype(float)
    for _ in range(4):
        weight *= weight
    return weight, weight * deep
