"""Sums by region, and by pair of regions."""

import numpy as np

from .jit import kernel


@kernel
def add_by_label(labels: np.ndarray, values: np.ndarray, sums: np.ndarray) -> None:
    """Add each column of `values` to the column of `sums` that its label names."""
    for i in range(len(labels)):
        for k in range(len(values)):
            sums[k, np.uintp(labels[i])] += values[k, i]


@kernel
def add_by_pair(
    start: int,
    stop: int,
    ends: np.ndarray,
    values: np.ndarray,
    table: np.ndarray,
    pairs: np.ndarray,
    sums: np.ndarray,
    count: int,
) -> int:
    """Add some columns of `values` to `sums`, which has one for each distinct pair of `ends`.

    New pairs are appended to `pairs`, and their new `count` is returned. Order within a pair
    does not matter, and pairs of equal ends are dropped. `table` is a hash table of one-based
    columns: it starts as zeros, and its length is a power of two with room to spare.
    """
    mask = len(table) - 1
    for e in range(start, stop):
        a, b = min(ends[0, e], ends[1, e]), max(ends[0, e], ends[1, e])
        if a == b:
            continue
        slot = (a * 0x9E3779B1 + b * 0x85EBCA77) >> 8 & mask
        while table[slot] and (pairs[0, table[slot] - 1] != a or pairs[1, table[slot] - 1] != b):
            slot = slot + 1 & mask
        if not table[slot]:
            pairs[0, count], pairs[1, count] = a, b
            count += 1
            table[slot] = count
        for k in range(len(values)):
            sums[k, table[slot] - 1] += values[k, e]
    return count


@kernel
def add_rims(
    start: int,
    stop: int,
    labels: np.ndarray,
    height: np.ndarray,
    steps: np.ndarray,
    sums: np.ndarray,
) -> None:
    """For some rows of a volume, add up the area of each label's rim, and the fall across it.

    There is no rim at the border, or beside a NaN height.
    """
    planes, rows, columns = labels.shape
    for row in range(start, stop):
        z, y = divmod(row, rows)
        for x in range(columns):
            own = labels[z, y, x]
            if not own:
                continue
            for axis in range(3):
                for way in (-1, 1):
                    k, j, i = z + way * (axis == 0), y + way * (axis == 1), x + way * (axis == 2)
                    if not (0 <= k < planes and 0 <= j < rows and 0 <= i < columns):
                        continue
                    fall = (height[z, y, x] - height[k, j, i]) / steps[axis]
                    if labels[k, j, i] != own and not np.isnan(fall):
                        sums[0, own] += 1 / steps[axis]
                        sums[1, own] += max(fall, 0) / steps[axis]


@kernel
def add_products(rows: np.ndarray, products: np.ndarray) -> None:
    """Add `rows.T @ rows` to the symmetric `products`."""
    count, width = rows.shape
    zero = np.zeros(width)
    for i in range(0, count, 4):  # four rows for each pass over `products`
        a = rows[i]
        b = rows[i + 1] if i + 1 < count else zero
        c = rows[i + 2] if i + 2 < count else zero
        d = rows[i + 3] if i + 3 < count else zero
        for j in range(width):
            aj, bj, cj, dj = a[j], b[j], c[j], d[j]
            for k in range(j + 1):
                products[j, k] += aj * a[k] + bj * b[k] + cj * c[k] + dj * d[k]
    for j in range(width):
        products[:j, j] = products[j, :j]
