"""From the network's maps to thin, closed lines of evidence between objects that touch.

Its lines of contact are as wide as the frame was shrunk, and have gaps. So the foreground is cut
into the basins of depth less contact, and each border is judged as a whole, by how far its saddle
dips below the lower of the two summits.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.progress import CancelCheck
from ..merging.basins import basins
from ..merging.graph import Graph
from ..merging.tree import Tree, grow_tree
from .borders import faces
from .maps import Maps

#: A border with this dip is as likely to be a contact as not.
DIP = 0.5
#: Borders with a smaller share of that dip are no evidence at all.
FAINTEST = 0.12
#: A graph holds only sums, so a maximum is taken as log Σ exp(kx) / k, with this k.
SHARPNESS = 200.0
#: An object whose summit is lower is one that the network is not sure of.
LOWEST = 0.4
CW, B = 1.0, 0.0


class Contacts(NamedTuple):
    parts: np.ndarray  # the regions that the lines enclose, from 1
    evidence: np.ndarray  # the odds of a contact, on both sides of each line


def find_contacts(
    maps: Maps, cells: bool, detail: float, steps: tuple[float, ...], check_cancel: CancelCheck
) -> Contacts:
    """More `detail` admits less certain objects. It does not change the evidence."""
    inside, lowest = maps.foreground > -math.log(detail), LOWEST / math.sqrt(detail)
    if cells:
        inside, lowest = _filled(inside) & ~np.isnan(maps.foreground), -1
    height = np.where(inside, maps.depth - CW * maps.contact, np.float32("nan"))
    labels, count = basins(height, steps, check_cancel)
    flat = height.ravel()
    graph = Graph.of(
        labels,
        count,
        steps,
        lambda piece: [_raised(flat[piece])],
        lambda here, there: [_raised(np.minimum(flat[here], flat[there]))],
        check_cancel,
    )
    tree = grow_tree(labels, graph, _dip, 0, check_cancel)
    objects, summits = tree.groups(1), np.zeros(count + 1)
    np.maximum.at(summits, objects, graph.regions[1])
    parts = (tree.groups(FAINTEST) * (summits[objects] >= np.exp(SHARPNESS * lowest)))[labels]
    evidence = np.zeros(inside.size, np.float32)
    for here, there in faces(parts):
        touching = (parts.flat[here] > 0) & (parts.flat[there] > 0)
        here, there = here[touching], there[touching]
        odds = _joining_level(tree, labels.flat[here], labels.flat[there]) ** 3
        for side in here, there:
            evidence[side] = np.maximum(evidence[side], odds)
    return Contacts(parts, evidence.reshape(inside.shape))


def _filled(inside: np.ndarray) -> np.ndarray:
    """With the holes that do not reach the frame's border."""
    gaps = ndimage.label(~inside)[0]
    ends = [gaps.take([0, -1], axis).ravel() for axis in range(gaps.ndim)]
    return inside | ~np.isin(gaps, np.concatenate(ends))


def _raised(height: np.ndarray) -> np.ndarray:
    return np.exp(SHARPNESS * np.fmax(height, -1), dtype=float)


def _dip(smaller: np.ndarray, larger: np.ndarray, borders: np.ndarray) -> np.ndarray:
    summit, saddle = np.log([np.minimum(smaller[1], larger[1]), borders[1]]) / SHARPNESS
    return (summit - saddle).clip(0) / np.maximum(DIP + B * saddle, 0.05)


def _joining_level(tree: Tree, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The level at which each basin of `a` is merged with its neighbour in `b`."""
    levels = np.where(tree.parent == np.arange(len(tree.parent)), np.inf, tree.level)
    joined = np.zeros(len(a))
    while (apart := a != b).any():
        a, b = np.where(levels[a] <= levels[b], [a, b], [b, a])
        joined = np.where(apart, np.maximum(joined, levels[a]), joined)
        a = np.where(apart, tree.parent[a], a)
    return joined
