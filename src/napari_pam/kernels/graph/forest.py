"""Forests, stored as the index of each node's parent. A root is its own parent."""

import numpy as np

from .jit import kernel

#: The parent of a point that belongs to no tree.
NOWHERE = -1


@kernel
def climb(start: int, stop: int, height: np.ndarray, steps: np.ndarray, parent: np.ndarray) -> None:
    """Point some rows of a volume up their steepest slope. A NaN height leads nowhere.

    On a plateau the way leads to a lower index, so there are no cycles.
    """
    planes, rows, columns = height.shape
    flat, area = height.reshape(-1), rows * columns
    dz, dy, dx = 1 / steps[0], 1 / steps[1], 1 / steps[2]
    for row in range(start, stop):
        z, y = divmod(row, rows)
        # At the border a point stands in for its neighbour, which makes no slope.
        above, below = area * (z > 0), area * (z < planes - 1)
        north, south = columns * (y > 0), columns * (y < rows - 1)
        for x in range(columns):
            i = row * columns + x
            here, best, steepest = flat[i], i, np.float32(0)
            for j, scale in ((i - above, dz), (i - north, dy), (i - (x > 0), dx)):
                slope = (flat[np.uintp(j)] - here) * scale
                if slope >= steepest and j != i:
                    best, steepest = j, slope
            for j, scale in ((i + (x < columns - 1), dx), (i + south, dy), (i + below, dz)):
                slope = (flat[np.uintp(j)] - here) * scale
                if slope > steepest:
                    best, steepest = j, slope
            parent[i] = best if here == here else NOWHERE


@kernel
def number_trees(start: int, stop: int, parent: np.ndarray, tree: np.ndarray, count: int) -> int:
    """Give some nodes the number of their tree, from 1, and return the new `count` of trees.

    `tree` starts as zeros, and stays 0 where the parent is NOWHERE.
    """
    for first in range(start, stop):
        if parent[first] == NOWHERE:
            continue
        i = first
        while not tree[i] and parent[i] != i:
            i = parent[i]
        if not tree[i]:
            count += 1
            tree[i] = count
        number, i = tree[i], first
        while not tree[i]:
            tree[i] = number
            i = parent[i]
    return count
