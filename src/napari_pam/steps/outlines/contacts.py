"""From the network's maps to thin, closed lines of evidence between objects that touch.

Its lines of contact are as wide as the frame was shrunk, and have gaps. So the foreground is cut
into the basins of a relief, depth less contact, and each border is judged as a whole, by how far
its saddle dips below the lower of the two summits.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import expit

from ...core.progress import CancelCheck
from ..merging.basins import basins
from ..merging.filters import depth
from ..merging.frame import ball_size
from ..merging.graph import Graph
from ..merging.tree import Tree, grow_tree
from .borders import faces
from .maps import Maps

#: Borders whose saddle dips by less than this are no evidence at all.
FAINTEST = 0.02
#: The network is sure of an object of this depth, and of a small one with these log odds.
SURE_DEPTH, SURE_ODDS = 0.55, 5.0
#: The mean probability of foreground within an object is at least this.
LEAST_PROBABILITY = 0.8
#: Noise has more chances to mimic an object in an empty frame. So an object's odds must also beat
#: this power of the ratio of background to foreground.
RARITY = 0.8
#: A graph holds only sums, so a maximum is taken as log Σ exp(kx) / k, with this k.
SHARPNESS = 100.0


class Relief(NamedTuple):
    """How the relief is made."""

    plateau: float  # above this, the ripples of depth less contact mean nothing
    necks: float  # the weight of the distance from the background, in radii
    unit: float  # a border with this dip is as likely to be a contact as not


#: The network sees few planes of a volume, so its dips along Z are shallow. Necks make up for that.
IN_PLANES, SOLID, WALLED = Relief(0.65, 0.5, 0.52), Relief(1, 4, 1.5), Relief(0.65, 0.5, 0.27)


class Contacts(NamedTuple):
    parts: np.ndarray  # the regions that the lines enclose, from 1
    evidence: np.ndarray  # the odds of a contact, on both sides of each line


def find_contacts(
    maps: Maps,
    cells: bool,
    size: float,
    detail: float,
    steps: tuple[float, ...],
    check_cancel: CancelCheck,
) -> Contacts:
    """For objects or cells of about this `size`. More `detail` admits less certain objects."""
    inside, typical = maps.foreground > -math.log(detail), ball_size(size / 2, steps)
    if cells:
        inside = _filled(inside, typical) & ~np.isnan(maps.foreground)
    plateau, necks, unit = IN_PLANES if len(steps) == 2 else WALLED if cells else SOLID
    radii = np.minimum(depth(inside, steps, check_cancel) / (size / 2), 1.5)
    relief = (np.minimum(maps.depth - maps.contact, plateau) + necks * radii) / unit
    relief[~inside] = np.nan
    labels, count = basins(relief, steps, check_cancel)
    heights = relief.ravel()
    graph = Graph.of(
        labels,
        count,
        steps,
        lambda piece: [_raised(heights[piece])],
        lambda here, there: [_raised(np.minimum(heights[here], heights[there]))],
        check_cancel,
    )
    tree = grow_tree(labels, graph, _dip, 0, check_cancel)
    groups = tree.groups(FAINTEST)
    if not cells:
        objects = tree.groups(1)
        groups *= _sure(maps, inside, objects[labels[inside]], count, typical, detail)[objects]
    parts = groups[labels]
    return Contacts(parts, _evidence(tree, parts))


def _sure(
    maps: Maps, inside: np.ndarray, objects: np.ndarray, count: int, typical: float, detail: float
) -> np.ndarray:
    """Whether to keep each of up to `count` objects. `objects` numbers the points `inside`."""
    foreground = maps.foreground[inside] + np.float32(math.log(detail))
    deepest, odds = np.full((2, count + 1), -np.inf, np.float32)
    np.maximum.at(deepest, objects, maps.depth[inside])
    np.maximum.at(odds, objects, foreground)
    sizes, expected = (np.bincount(objects, x, count + 1) for x in (None, expit(foreground)))
    small = sizes < 2 * typical
    clear = (deepest > SURE_DEPTH / math.sqrt(detail)) | (small & (odds > SURE_ODDS))
    clear &= expected > LEAST_PROBABILITY * sizes
    return clear & (odds > RARITY * math.log(inside.size / (len(objects) + 1)))


def _filled(inside: np.ndarray, least: float) -> np.ndarray:
    """All but the space around a tissue, which reaches the border and has at `least` this size."""
    gaps = ndimage.label(~inside)[0]
    ends = np.unique(np.concatenate([gaps.take([0, -1], k).ravel() for k in range(gaps.ndim)]))
    return inside | ~np.isin(gaps, ends[np.bincount(gaps.ravel())[ends] >= least])


def _raised(height: np.ndarray) -> np.ndarray:
    return np.exp(SHARPNESS * np.fmax(height, -4), dtype=float)


def _dip(smaller: np.ndarray, larger: np.ndarray, borders: np.ndarray) -> np.ndarray:
    summit, saddle = np.log([np.minimum(smaller[1], larger[1]), borders[1]]) / SHARPNESS
    return (summit - saddle).clip(0)


def _evidence(tree: Tree, parts: np.ndarray) -> np.ndarray:
    """Where two parts meet, the square of the level at which the tree merges them."""
    evidence, flat, basin = np.zeros(parts.size, np.float32), parts.ravel(), tree.basins.ravel()
    for here, there in faces(parts):
        touching = (flat[here] > 0) & (flat[there] > 0)
        here, there = here[touching], there[touching]
        odds = _joining_level(tree, basin[here], basin[there]) ** 2
        for side in here, there:
            evidence[side] = np.maximum(evidence[side], odds)
    return evidence.reshape(parts.shape)


def _joining_level(tree: Tree, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Each pair of neighbouring basins climbs the tree, the lower first, until they meet."""
    levels = np.where(tree.parent == np.arange(len(tree.parent)), np.inf, tree.level)
    joined = np.zeros(len(a))
    while (apart := a != b).any():
        a, b = np.where(levels[a] <= levels[b], [a, b], [b, a])
        joined = np.where(apart, np.maximum(joined, levels[a]), joined)
        a = np.where(apart, tree.parent[a], a)
    return joined
