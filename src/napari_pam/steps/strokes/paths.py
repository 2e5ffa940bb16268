"""Geodesic distances: the cheapest path from a stroke, through what looks like its class."""

from itertools import product

import numpy as np

from ...kernels.graph.classes import relax_paths

#: Scans end when under this share of the points gets nearer. Very winding paths are cut short.
SETTLED, MOST_SCANS = 0.02, 6
#: The cost of crossing a difference of 1 in the encoded image, and the difference that is noise.
EDGE_COST, SLIGHT = 0.9, 0.022
FAR = np.float32(1e9)


class Paths:
    """The steps between neighbours in one image, across its edges and the diagonals of faces."""

    def __init__(self, image: np.ndarray, steps: tuple[float, ...]) -> None:
        self._shape = tuple(n + 2 for n in image.shape[1:])
        moves = [m for m in product((-1, 0, 1), repeat=len(steps)) if np.abs(m).sum() <= 2]
        moves = moves[len(moves) // 2 + 1 :]  # one of each opposite pair
        self._offsets = np.array(moves) @ np.cumprod([1, *self._shape[:0:-1]])[::-1]
        self._lengths = np.linalg.norm(np.multiply(moves, steps), axis=1).astype(np.float32)
        flat = np.array([np.pad(colour, 1, "edge").ravel() for colour in image])
        self._links = np.zeros((len(moves), flat.shape[1]), np.float32)
        for k, (offset, length) in enumerate(zip(self._offsets, self._lengths, strict=True)):
            squares = np.square(flat[:, offset:] - flat[:, :-offset]).sum(axis=0)
            self._links[k, offset:] = EDGE_COST * squares / (np.sqrt(squares) + SLIGHT * length)

    def distance(self, sources: np.ndarray, starts: np.ndarray, cost: np.ndarray) -> np.ndarray:
        """From some points, each with a start, given the `cost` of a unit of length everywhere."""
        distance, costs = np.full((2, *self._shape), FAR)
        inner = (slice(1, -1),) * len(self._shape)
        distance[inner][*sources], costs[inner] = starts, cost
        for _ in range(MOST_SCANS):
            steps = self._links, self._offsets, self._lengths
            if relax_paths(distance.ravel(), costs.ravel(), *steps) < SETTLED * distance.size:
                break
        return distance[inner]
