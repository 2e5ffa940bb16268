"""Merging regions, cheapest first, into a tree that can be cut at any cost."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...kernels.graph.forest import NOWHERE
from .basins import trees
from .graph import Graph
from .pacing import Pulse, pieces

#: The cost of merging, from columns of a `Graph`: two of regions, and one of their borders.
Cost = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

#: The share of all regions, those with the cheapest borders, that may merge in one round.
SHARE = 0.4


@dataclass(frozen=True)
class Tree:
    """Nested partitions: basin k goes with basin `parent[k]` once merging costs `level[k]`."""

    basins: np.ndarray
    parent: np.ndarray
    level: np.ndarray

    def cut(self, merge: float) -> np.ndarray:
        """The labels after every merge that costs no more than `merge`."""
        alone = np.arange(len(self.parent), dtype=np.int32)
        labels, _ = trees(np.where(self.level <= merge, self.parent, alone))
        return labels[self.basins]


def grow_tree(
    basins: np.ndarray, graph: Graph, cost: Cost, min_size: int, pulse: Pulse, *, drop: bool = False
) -> Tree:
    """Merge until no border is left, beginning with the regions of fewer than `min_size` points.

    Those that have nobody to merge with stay as they are, or get label 0 with `drop`.

    Merging in rounds instead of one pair at a time keeps the work in whole-array operations, and
    the graph shrinks by a steady factor in each round.
    """
    name = np.arange(graph.regions.shape[1], dtype=np.int32)  # the root basin of each region
    parent, level = name.copy(), np.zeros(len(name))
    parent[0] = NOWHERE
    formed = np.zeros(len(name))  # the level at which each region is complete

    while graph.ends.size:
        pulse()
        leaver, host, price = _cheapest(graph, cost, min_size, pulse)
        price = np.maximum(price, np.maximum(formed[leaver], formed[host]))
        parent[name[leaver]], level[name[leaver]] = name[host], price
        formed[leaver] = price

        follows = np.arange(len(name), dtype=np.int32)
        follows[0], follows[leaver] = NOWHERE, host
        into, count = trees(follows, pulse)
        stays = np.flatnonzero(follows == np.arange(len(name)))
        name, old_name = np.zeros(count + 1, np.int32), name
        name[into[stays]] = old_name[stays]
        formed, old_formed = np.zeros(count + 1), formed
        np.maximum.at(formed, into, old_formed)
        graph = graph.merged(into, count, pulse)

    if drop:
        small = np.zeros(len(parent), bool)
        small[name[graph.regions[0] < min_size]] = True
        whole, count = trees(parent, pulse)
        dropped = np.zeros(count + 1, bool)
        dropped[whole[small]] = True
        parent[dropped[whole]] = NOWHERE
    return Tree(basins, parent, level)


def _cheapest(
    graph: Graph, cost: Cost, min_size: int, pulse: Pulse
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One round's merges: the regions that leave, those that they join, and at what price.

    A region only ever joins a larger one, across its own cheapest border. So there are no cycles,
    and a crumb between two large regions cannot fuse them.
    """
    size = graph.regions[0]
    first, second = graph.ends
    swap = size.take(first) > size.take(second)
    smaller, larger = np.where(swap, second, first), np.where(swap, first, second)
    price = np.empty(len(smaller))
    for piece in pieces(len(price), pulse):
        a, b = (graph.regions.take(end[piece], axis=1) for end in (smaller, larger))
        price[piece] = cost(a, b, graph.borders[:, piece])

    forced = size.take(smaller) < min_size
    if crumbs := forced.any():
        price[~forced] = np.inf
    best = np.full(len(size), np.inf)
    np.minimum.at(best, smaller, price)
    np.minimum.at(best, larger, price)
    offers = best[best < np.inf]
    rank = int(SHARE * len(offers))
    limit = np.partition(offers, rank)[rank]

    chosen = np.flatnonzero((price <= limit) & (price == best.take(smaller)))
    leaver, once = np.unique(smaller[chosen], return_index=True)
    chosen = chosen[once]
    return leaver, larger[chosen], price[chosen] * (not crumbs)
