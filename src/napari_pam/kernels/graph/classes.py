"""Which class a point is near to, looks like, and belongs to. Arrays have flat frames."""

import numpy as np

from .jit import kernel

#: Points that stay in the first-level cache together.
BLOCK = 512


@kernel
def relax_paths(
    distance: np.ndarray,
    cost: np.ndarray,
    links: np.ndarray,
    offsets: np.ndarray,
    lengths: np.ndarray,
) -> int:
    """One forward and one backward raster scan of a geodesic distance transform, in place.

    A step from point i to i − offsets[k] costs links[i, k], and lengths[k] times the mean `cost` of
    its ends. The frame needs a border of infinite cost. Returns how many points got 2 % nearer.
    """
    first, nearer = offsets.max(), 0
    for sign in (-1, 1):
        for n in range(first, len(distance) - first):
            i = n if sign < 0 else len(distance) - 1 - n
            least = distance[i]
            for k in range(len(offsets)):
                j = i + sign * offsets[k]
                step = lengths[k] * (cost[i] + cost[j]) * np.float32(0.5) + links[max(i, j), k]
                least = min(least, distance[j] + step)
            nearer += least < np.float32(0.98) * distance[i]
            distance[i] = least
    return nearer


@kernel
def add_density(points: np.ndarray, samples: np.ndarray, width: float, total: np.ndarray) -> None:
    """Add Σ (|point − sample|² + width²)⁻² to each point's total. Both have a row per colour."""
    squares = np.empty(BLOCK, np.float32)
    for start in range(0, len(total), BLOCK):
        own = total[start : start + BLOCK]
        for j in range(samples.shape[1]):
            squares[:] = width * width
            for colour in range(len(points)):
                values, sample = points[colour][start : start + BLOCK], samples[colour, j]
                for i in range(len(own)):
                    squares[i] += (values[i] - sample) * (values[i] - sample)
            for i in range(len(own)):
                own[i] += np.float32(1) / (squares[i] * squares[i])


@kernel
def find_leaders(scores: np.ndarray, leader: np.ndarray, margin: np.ndarray) -> None:
    """Each point's best class, and its lead over the second. One more class, the last, scores 0."""
    for i in range(len(leader)):
        best, top, second = len(scores), np.float32(0), np.float32(-np.inf)
        for k in range(len(scores)):
            score = scores[k, i]
            best = k if score > top else best
            top, second = max(top, score), max(second, min(top, score))
        leader[i], margin[i] = best, top - second
