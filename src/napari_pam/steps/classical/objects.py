"""Objects on a background, with those that touch split apart."""

import numpy as np

from ..merging.basins import basins
from ..merging.filters import blur, depth
from ..merging.frame import ball_size
from ..merging.graph import Graph
from ..merging.pacing import pieces
from ..merging.rule import Parts, Rule, beyond
from .foreground import Foreground

#: Whether two parts of a clump are two objects.
APART = Rule(
    329.0,
    {
        "neck": 0.78,
        "seam": 2.36,
        "step": 5.81,
        "size": 1.73,
        "thickness": -1.41,
        "slenderness": -3.07,
    },
)
#: Such a sign is at least this share of the thickness, or of the brightness.
LEAST_SIGN = 0.015
#: A neck that is thinner than its sides by this share always parts them.
DEEP_NECK = 0.25

# The rows of the graph, for regions and borders alike.
SIZE, LIGHT, CORE, CORE_DEPTH = range(4)


def object_parts(found: Foreground) -> Parts:
    """Basins around the thickest and brightest points of the foreground."""
    mask, relief, radius, size = found
    steps, check_cancel = relief.steps, relief.check_cancel
    # A blur of one voxel takes the steps out of the depth.
    inner = blur(depth(mask, steps, check_cancel), 1, steps, check_cancel)
    light, height = np.empty_like(inner), np.empty_like(inner)
    for slab in pieces(len(mask), check_cancel, mask[0].size):
        light[slab] = np.fmax(relief.heights[slab], relief.spread)  # filled holes may be dark
        # The brightness draws the cuts into any dark seam.
        height[slab] = np.where(mask[slab], inner[slab] * np.sqrt(light[slab]), np.nan)
    labels, count = basins(height, steps, check_cancel)
    del height
    x, d, ball = light.reshape(-1), inner.reshape(-1), ball_size(radius, steps)

    def inside(at: slice) -> list[np.ndarray]:
        return [x[at], *_core(d[at])]

    def across(here: np.ndarray, there: np.ndarray) -> list[np.ndarray]:
        return [(x[here] + x[there]) / 2, *_core((d[here] + d[there]) / 2)]

    def clues(a: np.ndarray, b: np.ndarray, border: np.ndarray) -> dict[str, np.ndarray]:
        *sides, seam = (sums[LIGHT] / sums[SIZE] for sums in (a, b, border))
        *cores, neck = (sums[CORE_DEPTH] / sums[CORE] for sums in (a, b, border))
        waist = np.maximum(np.minimum(*cores) / neck - 1, 0)
        return {
            "waist": waist,
            "neck": waist + 0.005,  # it has a logarithm
            "seam": np.minimum(*sides) / seam,
            "step": np.maximum(*sides) / np.minimum(*sides),
            # Up to that of two typical objects. To be larger still is no sign of being several.
            "size": np.minimum((a[SIZE] + b[SIZE]) / ball, 2),
            # The blur hides more of a small object's neck.
            "thickness": np.minimum(*cores),
            # Where the typical object is long, length is no sign either.
            "slenderness": radius / np.maximum(*cores),
        }

    graph = Graph.of(labels, count, steps, inside, across, check_cancel)
    return Parts(labels, graph, clues, size)


def apart(clues: dict[str, np.ndarray]) -> np.ndarray:
    """The odds of two objects. Size alone splits nothing: there must be a neck, seam or step."""
    sign = clues["neck"] + np.maximum(clues["seam"] - 1, 0) + (clues["step"] - 1) / 4
    return np.maximum(APART.odds(clues) * beyond(sign, LEAST_SIGN, 4), clues["waist"] / DEEP_NECK)


def _core(deep: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two terms whose sums have about the greatest depth as their ratio. Unlike maxima, sums add.

    A mean depth would not do: it depends on the shape, and would cut up long or flat objects.
    """
    weight = deep.astype(float)
    for _ in range(4):
        weight *= weight
    return weight, weight * deep
