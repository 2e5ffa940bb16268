"""The Energy dock: how each run's energy fell, or a line profile through a result."""

import html
from functools import partial
from typing import Self

import numpy as np
from napari import Viewer
from napari.utils.events import Event
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize
from qtpy.QtWidgets import QSizePolicy, QWidget

# isort: split
import pyqtgraph as pg  # after qtpy, so that it takes the same Qt binding

from .. import versions
from ..controls.fields import Note, button, choice
from ..controls.layout import column, row
from ..docking import PLUGIN, put_under_canvas
from ..events import soon
from ..files.destination import CSV, ask_path
from ..running.trace import Trace, names, write_csv
from .profile import Profile

#: The latest runs get a colour and a line in the legend, and earlier ones turn grey.
COLOURS = ("#3d9be9", "#e8890c", "#1fa97a", "#cf6bb0")
#: Runs whose energies differ by this factor cannot share a linear axis.
FAR_APART = 30
HINT = "The progress of each run is drawn here."
#: The column of a trace that each view shows, and whether its axis is logarithmic.
VIEWS = {
    "energy": ("energy", False),
    "energy (log)": ("energy", True),
    "decrease (log)": ("relative_decrease", True),
}
PROFILE = "line profile"


def _short(name: str, half: int) -> str:
    """Without its middle, since channels differ at the end."""
    return name if len(name) <= 2 * half else f"{name[:half]}…{name[-half:]}"


class _Axis(pg.AxisItem):
    def logTickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        """Of many minor ticks, only 2 and 5 get a label. All of them would run together."""
        labels = super().logTickStrings(values, scale, spacing)
        if len(values) <= 4:
            return labels
        digits = (round(10 ** (value % 1)) for value in values)
        return [text * (digit in (1, 2, 5)) for text, digit in zip(labels, digits, strict=True)]


class EnergyPlot(QWidget):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        self._viewer = viewer = versions.bare(napari_viewer)
        self.curves: dict[Trace, pg.PlotDataItem] = {}
        self._chosen = False  # whether the user has picked a view

        self.plot = pg.PlotWidget(enableMenu=False, axisItems={"left": _Axis("left")})
        self.plot.getPlotItem().layout.setContentsMargins(0, 6, 6, 0)
        self.plot.setToolTip("Each step of the method lowers the energy. A flat end means done.")
        beside, grid = pg.GraphicsWidget(), self.plot.getPlotItem().layout
        grid.addItem(beside, 2, 3)
        grid.setColumnStretchFactor(3, grid.columnStretchFactor(1))
        self.legend = pg.LegendItem(offset=(2, 1), verSpacing=-7, labelTextSize="8pt")
        self.legend.setParentItem(beside)
        self.quantity = choice(
            "Show",
            [(name, name) for name in (*VIEWS, PROFILE)],
            "The energy, the share of it that each iteration removed, or the input and the result "
            "along a line.",
        )
        self.against = choice(
            "Against",
            [("iteration", "iteration"), ("seconds", "seconds")],
            "What runs along the bottom. Seconds are summed over frames.",
        )
        self.export_button = button("Curves…", "Save these energies as CSV.", self._export)
        self.clear_button = button("Clear", "Forget the runs so far.", self.clear)
        self.note = Note()
        self.profile = Profile(viewer, self.note, COLOURS[0])
        for plot in self.plot, self.profile:
            plot.setMinimumHeight(80)

        controls = self.quantity, self.against, self.export_button, self.clear_button
        layout = column(self, self.plot, self.profile, row(*controls, stretch=(5, 4)), self.note)
        layout.setContentsMargins(6, 2, 6, 4)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

        self.quantity.changed.connect(self._switch_view)
        self.against.changed.connect(self._switch_view)
        viewer.layers.events.removing.connect(self._on_removing)
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.events.theme.connect(self._restyle)
        self._restyle()
        soon(self, partial(put_under_canvas, self))  # napari's menu docks it at the side

    @classmethod
    def of(cls, viewer: Viewer) -> Self:
        """The viewer's one plot, which is docked when it is first needed."""
        for widget in viewer.window.dock_widgets.values():
            if isinstance(widget, cls):
                return widget
        plot = viewer.window.add_plugin_dock_widget(PLUGIN, "Energy")[1]
        put_under_canvas(plot)  # before the window grows to make room for it
        return plot

    def sizeHint(self) -> QSize:
        return QSize(300, 150)

    def draw(self, trace: Trace) -> None:
        """Add a run, or bring its curve up to date."""
        if trace not in self.curves:
            self.curves[trace] = self.plot.plot(antialias=True, connect="finite")
            self.plot.enableAutoRange()
            self._restyle()
        if self.quantity.value == PROFILE:
            self.profile.refresh()
            return
        columns, (name, logarithmic) = trace.columns(), VIEWS[self.quantity.value]
        values = columns[name]
        if logarithmic:
            values = np.where(values > 0, values, np.nan)  # the rest have no logarithm
        self.curves[trace].setData(columns[self.against.value], values)
        starts = [float(run.columns()["energy"][0]) for run in self.curves if len(run)]
        if not self._chosen and starts and max(starts) > FAR_APART * min(starts) > 0:
            self.quantity.value = "energy (log)"  # or the smaller run would lie flat at 0

    def clear(self) -> None:
        self._forget(list(self.curves))

    def _on_removing(self) -> None:
        """napari is about to free the layer's textures, in whichever OpenGL context is current."""
        versions.canvas_widget(self._viewer).makeCurrent()

    def _on_removed(self, event: Event) -> None:
        # Redrawing the plot while napari removes layers can crash the canvas's next drawing.
        if gone := [trace for trace in self.curves if event.value in trace.about]:
            soon(self, partial(self._forget, gone))

    def _forget(self, traces: list[Trace]) -> None:
        for trace in self.curves.keys() & traces:
            self.plot.removeItem(self.curves.pop(trace))
        self._restyle()

    def _switch_view(self) -> None:
        self._chosen, profile = True, self.quantity.value == PROFILE
        self.plot.setVisible(not profile)
        self.profile.setVisible(profile)
        for control in self.against, self.export_button, self.clear_button:
            control.visible = not profile
        if profile:
            self.profile.start()
            return
        self.profile.stop()
        self.note.say()
        for curve in self.curves.values():
            curve.setData([], [])  # or an axis would take the energies for exponents
        self.plot.setRange(yRange=(1, 2))
        self.plot.setLogMode(y=VIEWS[self.quantity.value][1])
        for trace in self.curves:
            self.draw(trace)
        self.plot.enableAutoRange()

    def _restyle(self) -> None:
        theme = get_theme(self._viewer.theme)
        text, faint = theme.text.as_hex(), theme.secondary.as_hex()
        for plot in self.plot, self.profile:
            plot.setBackground(theme.background.as_hex())
            for side in ("left", "bottom"):
                plot.showAxis(side, bool(self.curves) or plot is self.profile)
                plot.getAxis(side).setPen(faint)
                plot.getAxis(side).setTextPen(text)
        self.legend.clear()
        self.legend.setLabelTextColor(text)
        self.plot.setTitle(None if self.curves else HINT, color=text, size="9pt")
        for run, (trace, name) in enumerate(zip(self.curves, names(self.curves), strict=True), 1):
            curve = self.curves[trace]
            if run <= len(self.curves) - len(COLOURS):
                curve.setPen(faint, width=1)
                continue
            curve.setPen(COLOURS[(run - 1) % len(COLOURS)], width=2)
            short = f"{run}. {_short(trace.layer, 9)}, {_short(name, 21)}"
            self.legend.addItem(curve, html.escape(short))
            self.legend.getLabel(curve).setToolTip(html.escape(name))
        self.export_button.enabled = self.clear_button.enabled = bool(self.curves)

    def _export(self) -> None:
        if not (path := ask_path(self, "Save the energy curves", "energy.csv", CSV)):
            return
        try:
            write_csv(list(self.curves), path)
        except OSError as error:
            self.note.complain(f"Could not save: {error}")
        else:
            self.note.say()
