"""How far a dock's job has come: a thin bar, and the curves in the Energy dock."""

from napari import Viewer
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QProgressBar

from ..running.trace import Trace
from .energy import EnergyPlot

REDRAW_MS = 100


class ProgressBar(QProgressBar):
    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self._viewer = viewer
        #: Those of the job in hand, if it is a run.
        self.traces: list[Trace] = []
        #: Of a job that has none. A worker may set it.
        self.fraction = 0.0
        self.setTextVisible(False)
        self.setFixedHeight(6)
        self.hide()
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._draw)

    def start(self) -> None:
        self.setRange(0, 0)  # until the first iteration, the time left is unknown
        self.fraction = 0.0
        self.show()
        self._timer.start(REDRAW_MS)

    def finish(self) -> None:
        self._timer.stop()
        self.hide()
        self._draw()
        self.traces = []

    def _draw(self) -> None:
        if fractions := [t.fraction for t in self.traces] or [self.fraction] * (self.fraction > 0):
            self.setRange(0, 1000)
            self.setValue(round(1000 * sum(fractions) / len(fractions)))
        if traces := self.traces:
            for trace in traces:
                EnergyPlot.of(self._viewer).draw(trace)
