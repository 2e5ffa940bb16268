"""Fitted rules for which borders are real."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...core.progress import CancelCheck
from .graph import Graph
from .tree import Tree, grow_tree

#: Positive numbers by name, from the columns that a `tree.Cost` is given.
Clues = Callable[[np.ndarray, np.ndarray, np.ndarray], dict[str, np.ndarray]]
#: From the clues to the odds that each border is real.
Odds = Callable[[dict[str, np.ndarray]], np.ndarray]


@dataclass(frozen=True)
class Parts:
    """A frame cut too finely, and what is known of the border between any two sets of its parts."""

    basins: np.ndarray
    graph: Graph
    clues: Clues
    #: The points in a typical label, or 0 if there is no such thing.
    typical: float = 0.0

    def merged(
        self,
        odds: Odds,
        min_size: float,
        check_cancel: CancelCheck,
        drop_small: bool = False,
    ) -> Tree:
        """Their tree, in which a border stays for as long as its `odds` exceed `merge`."""

        def cost(*columns: np.ndarray) -> np.ndarray:
            return odds(self.clues(*columns))

        return grow_tree(self.basins, self.graph, cost, min_size, check_cancel, drop_small)

    def without(self, gone: np.ndarray, check_cancel: CancelCheck) -> "Parts":
        """With label 0 for the basins that are `gone`."""
        stays = ~gone & (np.arange(len(gone)) > 0)
        into = np.cumsum(stays, dtype=np.int32) * stays
        graph = self.graph.merged(into, int(into.max()), check_cancel)
        inner = graph.ends.all(axis=0)
        graph = Graph(graph.regions, graph.ends[:, inner], graph.borders[:, inner])
        return replace(self, basins=into[self.basins], graph=graph)


@dataclass(frozen=True)
class Rule:
    """The odds that a border is real: a factor, times a power of each clue.

    That is a logistic regression on their logarithms. Stored settings do not hold the
    powers, so these must not change.
    """

    factor: float
    powers: Mapping[str, float]

    def odds(self, clues: Mapping[str, np.ndarray]) -> np.ndarray:
        logs = sum(power * np.log(clues[name]) for name, power in self.powers.items())
        return self.factor * np.exp(logs)


def beyond(value: np.ndarray, threshold: float, power: int) -> np.ndarray:
    """A soft step from 0 to 1. A hard one would leave no order among the borders below it."""
    ratio = (value / threshold) ** power
    return ratio / (1 + ratio)
