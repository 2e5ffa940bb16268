"""Labels: the regions that the edge field encloses."""

from collections.abc import Callable

import numpy as np

from ...core.progress import CancelCheck
from ..merging.graph import Graph
from ..merging.tree import Tree, grow_tree

#: A border is as weak as its gaps, so the mean of s along it is weighted by this power of s.
GAPS = 32
#: A `merge` below 1 splits down to costs of this power of it, to bring faint borders within reach.
SPLITTING = 3


def label_tree(
    edges: np.ndarray,
    parts: np.ndarray,
    least: Callable[[float], float],
    steps: tuple[float, ...],
    check_cancel: CancelCheck,
) -> Tree:
    """The nested labels of a solved frame. In `cut(1)`, parts are one unless s < ½ between them.

    `least` gives the fewest points in a label, from those in the label of a typical point.
    """

    def across(here: np.ndarray, there: np.ndarray) -> list[np.ndarray]:
        s = np.minimum(edges.flat[here], edges.flat[there]).clip(1e-6, 1).astype(float)
        return [s**GAPS, s ** (GAPS + 1)]

    graph = Graph.of(parts, int(parts.max()), steps, lambda piece: [], across, check_cancel)
    groups = grow_tree(parts, graph, _cost, 0, check_cancel).groups(1)
    sizes = np.sort(np.bincount(groups[1:], graph.regions[0, 1:], 1))
    typical = sizes[np.searchsorted(sizes.cumsum(), sizes.sum() / 2)]
    return grow_tree(parts, graph, _cost, least(typical), check_cancel, drop_small=True)


def _cost(smaller: np.ndarray, larger: np.ndarray, borders: np.ndarray) -> np.ndarray:
    """The root of the odds of an edge on each border."""
    cost = np.sqrt(np.maximum(borders[1] / borders[2] - 1, 0))
    return np.maximum(cost, cost ** (1 / SPLITTING))
