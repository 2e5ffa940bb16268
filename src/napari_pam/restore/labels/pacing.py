"""Long loops in short pieces, which stay in cache and give the caller a chance to cancel."""

from collections.abc import Iterator

from ..progress import Pulse

#: Points in one piece.
PIECE = 1 << 16
#: Pieces between two pulses: some hundredths of a second.
BEAT = 8


def pieces(count: int, pulse: Pulse, weight: int = 1) -> Iterator[slice]:
    """Slices that cover `count` items of `weight` points each."""
    length = max(1, PIECE // weight)
    for k, start in enumerate(range(0, count, length), 1):
        if k % BEAT == 0 or weight > PIECE:
            pulse()
        yield slice(start, min(start + length, count))
