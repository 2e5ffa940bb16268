"""Keeping what `detail` has no say in, for a caller who labels one frame again and again."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from ...core.progress import CancelCheck

Value = TypeVar("Value")

_current: ContextVar["LabelMemory | None"] = ContextVar("memory", default=None)


class LabelMemory:
    """Holds the study of one frame, which is most of the work of finding objects or cells."""

    def __init__(self) -> None:
        self.last: tuple[object, np.ndarray, Any] | None = None

    @contextmanager
    def used(self) -> Iterator[None]:
        """By this thread, for the length of the block. The labels are the same as without it."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


def recall(
    study: Callable[..., Value], signal: np.ndarray, *options: object, check_cancel: CancelCheck
) -> Value:
    """`study(signal, *options, check_cancel)`, which the caller must not change."""
    if (memory := _current.get()) is None:
        return study(signal, *options, check_cancel)
    asked, last = (study, options), memory.last
    if last is None or last[0] != asked or not np.array_equal(last[1], signal, equal_nan=True):
        last = memory.last = asked, signal, study(signal, *options, check_cancel)
    return last[2]
