"""Merging regions, cheapest first, into a tree that can be cut at any cost."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.progress import CancelCheck
from ...kernels.graph.forest import NOWHERE
from .basins import trees
from .graph import Graph
from .pacing import pieces

#: The cost of removing some borders, from columns of a `Graph`: the smaller regions, the larger
#: ones, and the borders. The regions have their whole surface as an extra, last row.
Cost = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Tree:
    """Nested partitions: basin k goes with basin `parent[k]` once merging may cost `level[k]`."""

    basins: np.ndarray
    parent: np.ndarray
    level: np.ndarray

    def cut(self, merge: float) -> np.ndarray:
        """The labels after every merge that costs no more than `merge`."""
        return self.groups(merge)[self.basins]

    def groups(self, merge: float) -> np.ndarray:
        """The label that each basin has in that cut."""
        alone = np.arange(len(self.parent), dtype=np.int32)
        return trees(np.where(self.level <= merge, self.parent, alone))[0]


def grow_tree(
    basins: np.ndarray,
    graph: Graph,
    cost: Cost,
    min_size: float,
    check_cancel: CancelCheck,
    drop_small: bool = False,
) -> Tree:
    """Merge until no border is left, beginning with the regions of fewer than `min_size` points.

    With `drop_small`, those that have no neighbour to join get label 0.

    Merging in rounds, and not one pair at a time, keeps the work in whole-array operations. The
    graph shrinks by a steady factor in each round, so all of them cost a few times the first.
    """
    root = np.arange(graph.regions.shape[1], dtype=np.int32)  # the basin that heads each region
    formed = np.zeros(len(root))  # the level from which each region is whole
    parent, level = root.copy(), formed.copy()

    while graph.ends.size:
        check_cancel()
        leaver, host, price = _cheapest(graph, cost, min_size, check_cancel)
        # Waiting for both to be whole keeps every cut's regions connected.
        formed[leaver] = np.maximum(price, np.maximum(formed[leaver], formed[host]))
        parent[root[leaver]], level[root[leaver]] = root[host], formed[leaver]

        follows = np.arange(len(root), dtype=np.int32)
        follows[0], follows[leaver] = NOWHERE, host
        into, count = trees(follows, check_cancel)
        root[leaver] = 0
        root, formed = (_greatest(values, into, count) for values in (root, formed))
        graph = graph.merged(into, count, check_cancel)

    if drop_small:
        clump, _ = trees(parent, check_cancel)
        dropped = np.isin(clump, clump[root[graph.regions[0] < min_size]])
        parent[dropped], level[dropped] = NOWHERE, 0
    parent[0] = NOWHERE
    return Tree(basins, parent, level)


def _greatest(values: np.ndarray, into: np.ndarray, count: int) -> np.ndarray:
    result = np.zeros(count + 1, values.dtype)
    np.maximum.at(result, into, values)
    return result


def _cheapest(
    graph: Graph, cost: Cost, min_size: float, check_cancel: CancelCheck
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One round's merges: the regions that leave, those that they join, and at what price.

    A region only ever joins a larger one, across its own cheapest border. So there are no cycles,
    and a crumb between two large regions cannot fuse them. The dearer half waits for a later round.
    """
    regions = np.vstack([graph.regions, graph.surfaces()])
    size = regions[0]
    crumbs = bool(((size < min_size) & (regions[-1] > 0)).any())
    ends = np.empty_like(graph.ends)
    price, best = np.full(ends.shape[1], np.inf), np.full(len(size), np.inf)
    for piece in pieces(len(price), check_cancel, len(regions)):
        pairs = graph.ends[:, piece]
        sizes = size.take(pairs)
        ends[:, piece] = pairs = np.where(sizes[0] > sizes[1], pairs[::-1], pairs)
        a, b = (regions.take(end, axis=1) for end in pairs)
        allowed = a[0] < min_size if crumbs else True
        np.copyto(price[piece], cost(a, b, graph.borders[:, piece]), where=allowed)
        for end in pairs:
            np.minimum.at(best, end, price[piece])

    offers = best[best < np.inf]
    limit = np.median(offers)
    if not crumbs and offers.min() <= 1:  # a dearer merge would hold up those of the default cut
        limit = min(limit, 1)
    cheap = np.flatnonzero(price <= limit)
    chosen = cheap[price[cheap] == best.take(ends[0, cheap])]
    leaver, once = np.unique(ends[0, chosen], return_index=True)
    chosen = chosen[once]
    return leaver, ends[1, chosen], price[chosen] * (not crumbs)
