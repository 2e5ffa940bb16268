"""Long loops in short pieces, which stay in cache and give the caller a chance to cancel."""

from collections.abc import Iterator

from ...core.progress import CancelCheck

#: Points in one piece.
PIECE = 1 << 16
#: Pieces between two pulses: some hundredths of a second.
PIECES_BETWEEN_CHECKS = 8


def pieces(count: int, check_cancel: CancelCheck, weight: int = 1) -> Iterator[slice]:
    """Slices that cover `count` items of `weight` points each."""
    length = max(1, PIECE // weight)
    for k, start in enumerate(range(0, count, length), 1):
        if k % PIECES_BETWEEN_CHECKS == 0 or weight > PIECE:
            check_cancel()
        yield slice(start, min(start + length, count))
