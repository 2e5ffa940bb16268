"""Work in the background.

napari's workers can lose a RuntimeError, outlive their dock, and wait for a place in a shared
pool. Here the thread never touches Qt: a timer collects the outcome, and dies with the dock.
"""

import logging
import threading
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

from qtpy.QtCore import QCoreApplication, QObject, QTimer, Signal

from ...engine import checks
from ..controls.advanced import SOLVER

Value = TypeVar("Value")

POLL_MS = 5
#: Errors whose messages are written for users.
EXPLAINED = (ValueError, TypeError, MemoryError, OSError, ImportError)

#: Work is given a function that says whether it should give up.
Stop = Callable[[], bool]
#: A delivery in the main thread that returns to Qt's event loop at each `yield`.
Steps = Generator[None, None, None]


class _Job(NamedTuple):
    future: Future[Any]
    cancelled: threading.Event
    deliver: Callable[[Any], Steps | None]
    steps: Steps | None = None  # of a delivery that has begun


class Worker(QObject):
    """One job at a time. A new one cancels the last, whose outcome is dropped."""

    #: The job was delivered, failed or was cancelled.
    finished = Signal()

    def __init__(self, parent: QObject, fail: Callable[[str], None]) -> None:
        """`fail` is given the message of any error that a job raises."""
        QObject.__init__(self, parent)
        self._fail = fail
        # With one thread, a cancelled job has let go of its memory before the next begins.
        self._thread = ThreadPoolExecutor(1, "napari-pam-dock")
        self._job: _Job | None = None
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._collect)
        self._gone = threading.Event()
        self.destroyed.connect(self._gone.set)  # a lambda may be collected first, and then crash
        application: Any = QCoreApplication.instance()
        application.aboutToQuit.connect(self.cancel)

    @property
    def busy(self) -> bool:
        return self._job is not None

    def start(
        self, work: Callable[[Stop], Value], deliver: Callable[[Value], Steps | None]
    ) -> None:
        """Call `work` in the background, and then `deliver` with its value in this thread."""
        self._drop()
        cancelled, gone = threading.Event(), self._gone
        future = self._thread.submit(work, lambda: cancelled.is_set() or gone.is_set())
        self._job = _Job(future, cancelled, deliver)
        self._timer.start(POLL_MS)

    def cancel(self) -> None:
        if self.busy:
            self._drop()
            self.finished.emit()

    def _drop(self) -> None:
        self._timer.stop()
        if self._job is not None:
            self._job.cancelled.set()
            self._job.future.cancel()
            self._job = None

    def _collect(self) -> None:
        job = self._job
        if job is None or not job.future.done():
            return
        self._drop()
        try:
            steps = job.steps or job.deliver(job.future.result())
            if isinstance(steps, Generator) and next(steps, steps) is not steps:
                self._job = job._replace(steps=steps)
                self._timer.start(POLL_MS)
                return
        except Exception as error:
            self._fail(explain(error))
        finally:
            del job  # a cycle of the traceback and the future would keep the arrays alive
        self.finished.emit()


def explain(error: Exception) -> str:
    """An error as a sentence. One that nobody foresaw is also logged, with its traceback."""
    if isinstance(error, checks.BadValue) and error.name in SOLVER:
        return f"{SOLVER[error.name][0]} {error.problem}"
    if isinstance(error, EXPLAINED) and str(error):
        return str(error)
    logging.getLogger(__name__).error("unexpected failure", exc_info=error)
    return f"Something went wrong ({type(error).__name__}: {error})"
