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

    A step from point i to i − offsets[k] costs links[k, i], and lengths[k] times the mean `cost` of
    its ends. The offsets ascend from 1, and the frame needs a border of infinite cost.
    Returns how many points got 2 % nearer.
    """
    first, run, nearer = offsets[-1], offsets[1], 0
    least, starts = np.empty(run, np.float32), np.arange(first, len(distance) - first, run)
    for sign in (-1, 1):
        for start in starts[::-sign]:
            # In so short a run, only the step of 1 depends on the run itself. The others vectorise.
            here, count = np.uint64(start), np.uint64(min(run, len(distance) - first - start))
            for n in range(count):
                least[n] = distance[here + n]
            for k in range(1, len(offsets)):
                there, half = np.uint64(start + sign * offsets[k]), lengths[k] / np.float32(2)
                later = max(here, there)
                for n in range(count):
                    step = half * (cost[here + n] + cost[there + n]) + links[k, later + n]
                    least[n] = min(least[n], distance[there + n] + step)
            half, last = lengths[0] / np.float32(2), np.float32(np.inf)
            for n in range(np.int64(count)):
                at = np.uint64(n if sign < 0 else np.int64(count) - 1 - n)
                i, j = here + at, np.uint64(start + sign) + at
                step = half * (cost[i] + cost[j]) + links[0, max(i, j)]
                last = min(least[at], (last if n else distance[j]) + step)
                nearer += last < np.float32(0.98) * distance[i]
                distance[i] = last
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
