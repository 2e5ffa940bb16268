"""A partition of the whole frame into connected regions."""

import numpy as np

from .basins import basins
from .frame import Frame
from .graph import Graph
from .tree import Tree, grow_tree


def regions(frame: Frame, noise: float, detail: float, min_size: int) -> Tree:
    """Merge the basins of s by the Mumford-Shah energy that each border saves."""
    colours = len(frame.source)
    f, s = frame.source.reshape(colours, -1), frame.edges.reshape(-1)
    labels, count = basins(frame.edges, frame.steps, frame.pulse)
    graph = Graph.of(
        labels,
        count,
        frame.steps,
        lambda at: list(f[:, at]),
        lambda here, there: [1 - (s[here] + s[there]) / 2],
        frame.pulse,
    )

    def cost(a: np.ndarray, b: np.ndarray, border: np.ndarray) -> np.ndarray:
        saved = np.square(a[1:] / a[0] - b[1:] / b[0]).sum(axis=0) * a[0] * b[0] / (a[0] + b[0])
        return detail * saved * border[1] / border[0] ** 2 / 0.2

    return grow_tree(labels, graph, cost, min_size, frame.pulse)
