"""Labels: the regions that the edge field encloses."""

import numpy as np

from ...core.progress import CancelCheck
from ..merging.graph import Graph
from ..merging.tree import Tree, grow_tree
from .borders import outline

#: s is 0 along the foreground's outline, so a border's points there have only this weight.
OUTLINE_WEIGHT = 1e-4


def label_tree(
    edges: np.ndarray,
    parts: np.ndarray,
    min_size: float,
    steps: tuple[float, ...],
    check_cancel: CancelCheck,
) -> Tree:
    """The nested labels of a solved frame. In `cut(1)`, parts are one unless s < ½ between them."""
    s, on_outline = edges.ravel(), outline(parts > 0).ravel()

    def across(here: np.ndarray, there: np.ndarray) -> list[np.ndarray]:
        weight = np.where(on_outline[here] | on_outline[there], OUTLINE_WEIGHT, 1)
        return [weight, weight * np.minimum(s[here], s[there])]

    graph = Graph.of(parts, int(parts.max()), steps, lambda piece: [], across, check_cancel)
    return grow_tree(parts, graph, _cost, min_size, check_cancel, drop_small=True)


def _cost(smaller: np.ndarray, larger: np.ndarray, borders: np.ndarray) -> np.ndarray:
    """The cube root of the odds of an edge, which puts faint borders within a slider's reach."""
    s = np.clip(borders[2] / borders[1], 1e-6, 1)
    return np.cbrt((1 - s) / s)
