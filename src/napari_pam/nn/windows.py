"""Running a network over large planes in overlapping windows, which bounds its memory."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from itertools import count, product
from typing import NamedTuple

from ..core.threads import thread_map
from ..core.types import Region
from .network import Network
from .runner import Runner

#: The longest side of a window, without its halo.
SIDE = 1024


class Window(NamedTuple):
    """A plane's index along the leading axes, and three regions of its rows and columns."""

    plane: tuple[int, ...]
    outer: Region  # what is read
    inner: Region  # what is written
    trim: Region  # where `inner` lies in `outer`


def each_window(
    network: Network,
    shape: Sequence[int],
    work: Callable[[Window, Runner], None],
    *,
    wanted: Region | None = None,
    grid: int = 1,
    threads: int = 1,
    tell: Callable[[float], None] = lambda done: None,
) -> None:
    """Call `work` on windows that cover the `wanted` region of an array of shape (..., Y, X).

    Calls may run at once, each with a runner of its own. Windows begin on multiples of `grid` and
    of the network's stride, so that neighbours agree, and do not depend on `threads`. `tell` is
    often told the share that is done, and cancels by raising.
    """
    halo, grid = network.description.halo, math.lcm(grid, network.description.stride)
    wanted = wanted or (slice(None),) * len(shape)
    spans = [range(length)[span] for span, length in zip(wanted, shape, strict=True)]
    rows, columns = (_cuts(spans[a], shape[a], halo, grid) for a in (-2, -1))
    windows = [
        Window(plane, *zip(*cuts, strict=True))
        for plane, *cuts in product(product(*spans[:-2]), rows, columns)
    ]
    side_by_side = threads if len(windows) >= 2 * threads else 1
    local, finished, done = threading.local(), count(1), 0.0

    def visit(window: Window) -> None:
        nonlocal done
        if not hasattr(local, "runner"):
            local.runner = Runner(network, threads // side_by_side, lambda: tell(done))
        work(window, local.runner)
        done = next(finished) / len(windows)

    thread_map(visit, windows, side_by_side)


def _cuts(span: range, length: int, halo: int, grid: int) -> Iterator[tuple[slice, slice, slice]]:
    """The outer, inner and trim of about equal pieces of `span`, along an axis of this length."""
    size = grid * math.ceil(len(span) / math.ceil(len(span) / SIDE) / grid)
    for start in span[::size]:
        stop, first = min(start + size, span.stop), max(start - halo, 0) // grid * grid
        outer = slice(first, min(stop + halo, length))
        yield outer, slice(start, stop), slice(start - first, stop - first)
