"""Giving the interface its turn while Python runs in the background.

Drawing lets go of the GIL at each of its many calls, and waits a switch interval to get it back.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

#: In seconds. Python's own is five times as long.
SWITCH_INTERVAL = 0.001

_lock = threading.Lock()
#: An entry for each job under way: the interval from before that job began.
_before: list[float] = []


@contextmanager
def short_turns() -> Iterator[None]:
    """Any threads may be in this at once. The last to leave restores the interval."""
    with _lock:
        _before.append(sys.getswitchinterval())
        sys.setswitchinterval(min(_before[0], SWITCH_INTERVAL))
    try:
        yield
    finally:
        with _lock:
            sys.setswitchinterval(_before.pop())
