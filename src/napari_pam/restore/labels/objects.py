"""Objects on a background, with those that touch split apart."""

import math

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
#: The evidence at which two parts are two objects.
SPLIT = 0.8


def objects(frame: Frame, detail: float, min_size: int, sign: int, noise: float) -> Tree:
    """Grow basins from the deep, bright cores of the foreground, and merge those with no neck."""
    mask, brightness, sure = foreground(frame, sign, noise, detail)
    inner = blur(depth(mask, frame.steps, frame.pulse), ROUNDING, frame.steps, frame.pulse)
    height = np.empty_like(inner)
    for slab in pieces(len(mask), frame.pulse, mask[0].size):
        np.maximum(brightness[slab], 1e-3, out=brightness[slab])  # filled holes may be dark
        height[slab] = np.where(mask[slab], inner[slab] * brightness[slab], np.nan)
    labels, count = basins(height, frame.steps, frame.pulse)
    del height, mask

    d, x, s = (field.reshape(-1) for field in (inner, brightness, frame.edges))
    graph = Graph.of(
        labels,
        count,
        frame.steps,
        lambda at: [d[at], x[at], x[at] > sure],
        lambda here, there: [(field.take(here) + field.take(there)) / 2 for field in (d, x, s)],
        frame.pulse,
    )
    voxel, dimensions = math.prod(frame.steps), len(frame.steps)

    def evidence(a: np.ndarray, b: np.ndarray, border: np.ndarray) -> np.ndarray:
        """High where the border is shallow, dark and short, and lies on an edge of s."""
        shallow, dark = np.minimum(a[1:3] / a[0], b[1:3] / b[0]) / (border[1:3] / border[0])
        short = (a[0] * voxel) ** (1 / dimensions) / (border[0] * voxel) ** (1 / (dimensions - 1))
        edge = 1 - border[3] / border[0]
        # The fourth power makes `merge` act about as strongly as it does on regions.
        return detail * (shallow * dark**2 * np.sqrt(short) * np.exp(edge / 2) / SPLIT) ** 4

    def is_real(clumps: np.ndarray) -> np.ndarray:
        return (clumps[0] >= min_size) & (clumps[3] > 0)

    return grow_tree(labels, graph, evidence, min_size, frame.pulse, is_real)
