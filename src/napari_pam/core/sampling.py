"""Small blocks that stand for a whole stack, however large or lazy it is.

The choice depends on the shape and the values alone, so a lazy array and the same array in
memory get the same estimates.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from .axes import Layout
from .stack import Stack
from .window import clipped

#: The most blocks that are read in search of ones that hold something. Reading a lazy array
#: is slow, and in memory the search goes beyond that number only until it finds one.
SEARCH, LAZY_SEARCH = 1 << 16, 1 << 10


def block_shape(layout: Layout, points: int) -> tuple[int, ...]:
    """A shape of about `points` points that fits in a frame, and is flatter across its planes."""
    frame, shape = layout.frame_shape, [1] * len(layout.frame_shape)
    thickness = [min(step, 8) for step in layout.steps]
    thickness[:-2] = [max(step, 2) for step in thickness[:-2]]
    while math.prod(shape) < points and tuple(shape) != frame:
        room = [a for a in reversed(range(len(frame))) if shape[a] < frame[a]]
        a = min(room, key=lambda a: shape[a] * thickness[a])
        shape[a] = min(2 * shape[a], frame[a])
    return tuple(shape)


def sample_blocks(stack: Stack, channel: int, points: int, count: int) -> np.ndarray:
    """Up to `count` blocks of about `points` points, as float64 (blocks, colours, *spatial).

    They are spread evenly over all frames of one channel. Blocks that are constant or missing
    are passed over, unless there are no others. Infinite values become NaN.
    """
    layout, frames = stack.layout, stack.frames
    regions = _regions(stack, channel, block_shape(layout, points))
    regions = islice(regions, LAZY_SEARCH if stack.lazy else SEARCH)
    found: list[np.ndarray] = []
    blank: list[np.ndarray] = []
    seen = 0
    while len(found) < (count if seen < LAZY_SEARCH else 1):
        if not (batch := [frames[region] for region in islice(regions, count)]):
            break
        seen += len(batch)
        if stack.lazy:
            import dask

            batch = dask.compute(*batch)
        blocks = np.array(batch, np.float64)
        blocks[np.isinf(blocks)] = np.nan
        if stack.window:
            blocks = clipped(blocks, stack.window)
        flat = blocks.reshape(*blocks.shape[:2], -1)
        varied = (np.fmax.reduce(flat, axis=2) > np.fmin.reduce(flat, axis=2)).any(axis=1)
        if varied.all() and not found and len(blocks) == count:
            return blocks  # the usual case, in which copying would take most of the time
        found.extend(blocks[varied])
        blank = (blank + list(blocks[~varied]))[:count]
    return np.array(found[:count] or blank)


def robust_range(values: np.ndarray) -> tuple[float, float]:
    """(low, width) of the values, ignoring the outer 0.1 % on each side. The width is positive."""
    values = values[np.isfinite(values)]
    if not values.size:
        return 0.0, 1.0
    low, high = np.quantile(values, [0.001, 0.999])
    if high == low:
        low, high = values.min(), values.max()
    return float(low), float(high - low) or 1.0


def _regions(
    stack: Stack, channel: int, shape: tuple[int, ...]
) -> Iterator[tuple[int | slice, ...]]:
    """Every block of one channel, ordered so that the first n are evenly spread for any n."""
    layout = stack.layout
    choices: list[Sequence[int | slice]] = [range(length) for length in layout.stack_shape]
    if layout.channel_axis is not None:
        choices[layout.channel_axis] = [channel]
    choices.append([slice(layout.colours)])
    for length, side in zip(layout.frame_shape, shape, strict=True):
        starts = np.linspace(0, length - side, -(-length // side)).round().astype(int).tolist()
        choices.append([slice(start, start + side) for start in starts])

    total = math.prod(map(len, choices))
    stride = round(total * (math.sqrt(5) - 1) / 2)  # the golden ratio gives low discrepancy
    while math.gcd(stride, total) != 1:
        stride += 1
    for k in range(total):
        position, region = (total // 2 + k * stride) % total, []
        for choice in reversed(choices):
            position, digit = divmod(position, len(choice))
            region.append(choice[digit])
        yield tuple(reversed(region))
