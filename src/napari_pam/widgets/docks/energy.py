"""The Energy dock: how each run's energy fell, or a line profile through a result."""

import html
from functools import partial
from typing import Self

import numpy as np
from magicgui.widgets import PushButton
from napari import Viewer
from napari.utils.events import Event
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize
from qtpy.QtWidgets import QHBoxLayout, QSizePolicy, QVBoxLayout, QWidget

# isort: split
import pyqtgraph as pg  # after qtpy, so that it takes the same Qt binding

from .. import versions
from ..controls.fields import Note, choice
from ..docking import PLUGIN, soon
from ..files.destination import CSV, ask_path
from ..running.trace import Trace, write_csv
from .profile import Profile

#: The latest runs get a colour and a line in the legend, and earlier ones turn grey.
COLOURS = ("#3d9be9", "#e8890c", "#1fa97a", "#cf6bb0")
NAME_LENGTH = 18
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


def _short(name: str) -> str:
    """Without its middle, since channels differ at the end."""
    half = NAME_LENGTH // 2
    return name if len(name) <= NAME_LENGTH else f"{name[:half]}…{name[-half:]}"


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
        self._viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.curves: dict[Trace, pg.PlotDataItem] = {}
        self._chosen = False  # until a view is, the plot may pick one

        self.plot = pg.PlotWidget(enableMenu=False, axisItems={"left": _Axis("left")})
        self.plot.setMinimumHeight(45)
        self.plot.getPlotItem().layout.setContentsMargins(0, 6, 6, 0)
        self.plot.setToolTip("Each step of the method lowers the energy. A flat end means done.")
        self.legend = pg.LegendItem(offset=(-2, 2), verSpacing=-7, labelTextSize="8pt")
        self.legend.setParentItem(self.plot.getViewBox())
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
        self.export_button = PushButton(
            text="Curves…",
            tooltip="Save these energies. They are no measurements of the image.",
        )
        self.clear_button = PushButton(text="Clear", tooltip="Forget the runs so far.")
        self.note = Note()
        self.profile = Profile(viewer, self)
        self.profile_plot = pg.PlotWidget(enableMenu=False)
        self.profile_plot.setMinimumHeight(45)
        self.profile_plot.hide()
        self.before = self.profile_plot.plot(pen=pg.mkPen("#8a8f98"), connect="finite")
        self.after = self.profile_plot.plot(pen=pg.mkPen(COLOURS[0], width=2), connect="finite")

        controls = QHBoxLayout()
        controls.addWidget(self.quantity.native, 5)
        controls.addWidget(self.against.native, 4)
        controls.addWidget(self.export_button.native)
        controls.addWidget(self.clear_button.native)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 2, 6, 4)
        layout.setSpacing(3)
        layout.addWidget(self.plot)
        layout.addWidget(self.profile_plot)
        layout.addLayout(controls)
        layout.addWidget(self.note)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

        self.quantity.changed.connect(self._switch_view)
        self.against.changed.connect(self._switch_view)
        self.export_button.clicked.connect(self._export)
        self.clear_button.clicked.connect(self.clear)
        self.profile.measured.connect(self._draw_profile)
        self.profile.failed.connect(self._clear_profile)
        viewer.layers.events.removing.connect(self._on_removing)
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.events.theme.connect(self._restyle)
        self._restyle()

    @classmethod
    def of(cls, viewer: Viewer) -> Self:
        """The viewer's one plot, which is docked when it is first needed."""
        for widget in viewer.window.dock_widgets.values():
            if isinstance(widget, cls):
                return widget
        return viewer.window.add_plugin_dock_widget(PLUGIN, "Energy")[1]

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
        columns, (column, logarithmic) = trace.columns(), VIEWS[self.quantity.value]
        values = columns[column]
        if logarithmic:
            values = np.where(values > 0, values, np.nan)  # the rest have no logarithm
        self.curves[trace].setData(columns[self.against.value], values)
        starts = [float(run.columns()["energy"][0]) for run in self.curves if len(run)]
        if not self._chosen and starts and max(starts) > FAR_APART * min(starts) > 0:
            self.quantity.value = "energy (log)"  # or the smaller run would lie flat at 0

    def clear(self) -> None:
        self.plot.clear()
        self.curves.clear()
        self._restyle()

    def _on_removing(self) -> None:
        """napari is about to free the layer's textures, in whichever OpenGL context is current."""
        versions.make_canvas_current(self._viewer)

    def _on_removed(self, event: Event) -> None:
        # Redrawing the plot while napari removes layers can crash the canvas's next drawing.
        if gone := [trace for trace in self.curves if event.value in trace.about]:
            soon(self, partial(self._forget, gone))

    def _forget(self, traces: list[Trace]) -> None:
        for trace in self.curves.keys() & traces:
            self.plot.removeItem(self.curves.pop(trace))
        self._restyle()

    def _draw_profile(self, curves: tuple[np.ndarray, ...], unit: str) -> None:
        self.before.setData(curves[0], curves[1])
        self.after.setData(curves[0], curves[2])
        self.note.say(f"Input in grey, result in blue, against {unit}. Drag the line.")

    def _clear_profile(self, reason: str) -> None:
        for curve in self.before, self.after:
            curve.setData([], [])
        self.note.say(reason)

    def _switch_view(self) -> None:
        self._chosen, profile = True, self.quantity.value == PROFILE
        self.plot.setVisible(not profile)
        self.profile_plot.setVisible(profile)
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
        for plot in self.plot, self.profile_plot:
            plot.setBackground(theme.background.as_hex())
            for side in ("left", "bottom"):
                plot.showAxis(side, bool(self.curves) or plot is self.profile_plot)
                plot.getAxis(side).setPen(faint)
                plot.getAxis(side).setTextPen(text)
        self.legend.clear()
        self.legend.setLabelTextColor(text)
        self.legend.setBrush(*theme.background.as_rgb_tuple(alpha=False), 200)
        self.plot.setTitle(None if self.curves else HINT, color=text, size="9pt")
        for run, (trace, curve) in enumerate(self.curves.items(), 1):
            if run <= len(self.curves) - len(COLOURS):
                curve.setPen(faint, width=1)
                continue
            curve.setPen(COLOURS[(run - 1) % len(COLOURS)], width=2)
            self.legend.addItem(curve, html.escape(f"{run}. {_short(trace.layer)}, {trace.method}"))
        self.export_button.enabled = self.clear_button.enabled = bool(self.curves)

    def _export(self) -> None:
        if not (path := ask_path(self, "Save the energy curves", "energy.csv", CSV)):
            return
        try:
            write_csv(list(self.curves), path)
        except OSError as error:
            self.note.say(f"Could not save: {error}", error=True)
        else:
            self.note.say()
