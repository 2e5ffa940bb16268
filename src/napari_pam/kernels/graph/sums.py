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
