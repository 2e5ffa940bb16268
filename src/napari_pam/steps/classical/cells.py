"""Cells that are outlined by walls, or by a stained membrane."""

import math

import numpy as np

from ...core.progress import CancelCheck
from ..merging.basins import basins
from ..merging.filters import blur_known
from ..merging.frame import ball_radius, ball_size
from ..merging.graph import Graph
from ..merging.pacing import pieces
from ..merging.rule import Parts, Rule, beyond
from ..merging.scales import NOISE, SPECK, SURE, texture_blur
from .outlines import typical

#: Whether a border is a wall.
WALLED = Rule(
    0.261, {"wall": 4.04, "smaller": -2.63, "larger": -1.4, "contact": -0.36, "size": 0.95}
)

# The rows of the graph, for regions and borders alike.
SIZE, LIGHT = range(2)


def cell_parts(
    signal: np.ndarray,
    radius: float | None,
    noise: float,
    steps: tuple[float, ...],
    check_cancel: CancelCheck,
) -> Parts:
    """The basins between the bright ridges of `signal`, whose `noise` is a standard deviation."""
    some = signal.reshape(-1)[:: signal.size >> 15 | 1]
    if np.isfinite(some).any():  # walls fill more than this, but a bright speck does not
        signal = np.minimum(signal, np.nanquantile(some, 0.99))
    if radius is None:
        # A first look knows no size, and judges each wall against much of the frame.
        whole = max(np.multiply(signal.shape, steps)) / 8
        rough = _parts(_walls(signal, 1, whole, noise, steps, check_cancel), 0, steps, check_cancel)
        tree = rough.merged(walled, 1, check_cancel)
        sizes = np.bincount(tree.groups(1), rough.graph.regions[SIZE])[1:]
        radius = ball_radius(typical(sizes, sizes), steps) if len(sizes) else whole
        del rough, tree
    walls = _walls(signal, texture_blur(radius), 1.5 * radius, noise, steps, check_cancel)
    return _parts(walls, ball_size(radius, steps), steps, check_cancel)


def walled(clues: dict[str, np.ndarray]) -> np.ndarray:
    """The odds of a wall. Where there is no tissue, the rule alone would find some in the noise."""
    # The unit of the rise is no less than SURE standard deviations of the noise.
    return WALLED.odds(clues) * beyond(clues["rise"], NOISE / SURE, 12)


def outside(parts: Parts, groups: np.ndarray) -> np.ndarray:
    """Which basins lie in no cell, given the label of each. With no wall at all, that is all."""
    sizes = np.bincount(groups, parts.graph.regions[SIZE])
    vast = (SPECK * sizes > parts.typical) | (len(sizes) == 2)
    rims = [parts.basins.take([0, -1], axis).ravel() for axis in (-2, -1)]
    return vast[groups] & np.isin(groups, groups[np.unique(np.concatenate(rims))])


def _walls(
    signal: np.ndarray,
    sigma: float,
    reach: float,
    noise: float,
    steps: tuple[float, ...],
    check_cancel: CancelCheck,
) -> np.ndarray:
    """The brightness above the mean within `reach`, in units of the mean deviation there."""
    around = blur_known(signal, reach, steps, check_cancel)
    while True:
        walls = blur_known(signal, sigma, steps, check_cancel)
        walls -= around
        some = walls.reshape(-1)[:: walls.size >> 15 | 1]
        contrast = np.nansum(np.abs(some)) / max(np.isfinite(some).sum(), 1)
        left = noise / math.prod(max(2 * math.sqrt(math.pi) * sigma / h, 1) for h in steps) ** 0.5
        if NOISE * left < contrast or SURE * sigma > reach:
            break
        sigma *= math.sqrt(2)
    deviation = blur_known(np.abs(walls, out=around), reach, steps, check_cancel)
    # Where there are no walls, noise and haze must not be stretched to look like them.
    floor = np.float32(max(SURE * left, contrast, 1e-6))
    walls /= np.maximum(deviation, floor, out=deviation)
    return walls


def _parts(
    walls: np.ndarray, ball: float, steps: tuple[float, ...], check_cancel: CancelCheck
) -> Parts:
    labels, count = basins(-walls, steps, check_cancel)
    x = walls.reshape(-1)
    for piece in pieces(x.size, check_cancel):
        np.clip(x[piece], -SURE, SURE, out=x[piece])

    def across(here: np.ndarray, there: np.ndarray) -> list[np.ndarray]:
        return [np.maximum(x[here], x[there])]

    def clues(a: np.ndarray, b: np.ndarray, border: np.ndarray) -> dict[str, np.ndarray]:
        # A mean along the border bridges the gaps in a wall.
        smaller, larger, wall = (np.exp(sums[LIGHT] / sums[SIZE]) for sums in (a, b, border))
        size = np.minimum((a[SIZE] + b[SIZE]) / ball, 2) if ball else np.ones_like(wall)
        # In a volume far more of a cell is wall, which lifts its mean towards the border's.
        rise = (1 if len(steps) == 2 else 3) * np.log(wall / np.maximum(smaller, larger))
        contact = border[SIZE] / a[-1]
        return {
            "wall": wall,
            "smaller": smaller,
            "larger": larger,
            "contact": contact,
            "size": size,
            "rise": np.maximum(rise, 0.1),
        }

    graph = Graph.of(labels, count, steps, lambda at: [x[at]], across, check_cancel)
    return Parts(labels, graph, clues, ball)
