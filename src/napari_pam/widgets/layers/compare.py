"""Before and after: the input for as long as a key is held, or left of a line that is dragged."""

from collections.abc import Iterator
from typing import Self

from napari import Viewer
from napari.layers import Image, Labels, Layer
from napari.utils.events import Event
from qtpy.QtCore import QEvent, QObject, Qt, Signal
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from qtpy.QtWidgets import QWidget
from vispy.scene import VisualNode
from vispy.visuals.filters import Filter

from .. import versions
from .results import made, source_of

KEY = "H"  # to hold; napari has taken B, I and O
# Shaders cut along the screen, whatever a layer's transform, and copy no pixels.
RIGHT_ONLY = "void cut() { if (gl_FragCoord.x < $x) discard; }"
# Black and not clear, or an additive result would be added to a white canvas.
LEFT_ONLY = "void cut() { if (gl_FragCoord.x >= $x) gl_FragColor.rgb = vec3(0.0); }"


def compared(viewer: Viewer) -> list[tuple[Image, Layer]]:
    """The source and the layer of each visible result."""
    pairs = ((source_of(layer), layer) for layer in viewer.layers if layer.visible)
    return [(source, layer) for source, layer in pairs if source in viewer.layers]


class Comparison(QObject):
    """One for each viewer, which all docks share."""

    #: The split has begun or ended.
    toggled = Signal(bool)

    def __init__(self, viewer: Viewer) -> None:
        canvas = versions.canvas_widget(viewer)
        QObject.__init__(self, canvas)
        self._viewer = viewer
        self._switched: dict[Layer, bool] = {}  # with the visibility to go back to
        self._cuts: list[tuple[VisualNode, Filter]] = []
        self.splitting = False
        self.divider = Divider(canvas)
        self.divider.moved.connect(self._move_cuts)
        if KEY not in map(str, viewer.keymap):
            viewer.bind_key(KEY, self._on_key)
        viewer.dims.events.ndisplay.connect(self.release, position="last")  # 3D has other visuals
        viewer.layers.events.inserted.connect(self.release, position="last")
        viewer.layers.events.removing.connect(self._on_removing)

    @classmethod
    def of(cls, viewer: Viewer) -> Self:
        return versions.canvas_widget(viewer).findChild(cls) or cls(viewer)

    def hold(self) -> None:
        """Show the input alone, until `release`."""
        self._restore()
        pairs = compared(self._viewer)
        self._switch([*self._hidden_sources(), *(layer for _, layer in pairs)])

    def split(self, on: bool) -> None:
        if on != self.splitting:
            self.splitting = on
            self.release()
            self.toggled.emit(on)

    def _on_key(self, viewer: Viewer) -> Iterator[None]:
        self.hold()
        yield
        self.release()

    def _on_removing(self, event: Event) -> None:
        layer = self._viewer.layers[event.index]
        if made(layer) or layer in self._switched:
            self.split(False)

    def release(self) -> None:
        """Show the results, or the split view if that is on."""
        self._restore()
        if not self.splitting:
            return
        hidden = self._hidden_sources()
        results = [x for _, x in compared(self._viewer) if isinstance(x, Image | Labels)]
        self._switch(hidden)
        for layers, code in (hidden, LEFT_ONLY), (results, RIGHT_ONLY):
            for layer in layers:
                node, cut = versions.visual(self._viewer, layer), Filter(fcode=code, fpos=20)
                cut.fshader["x"] = self.divider.column
                node.attach(cut)
                self._cuts.append((node, cut))
        self.divider.show()
        self._move_cuts()

    def _hidden_sources(self) -> list[Layer]:
        """The sources that are hidden because a result shows in their place."""
        pairs = compared(self._viewer)
        replaced = {source for source, x in pairs if (record := made(x)) and record.stands_in}
        return [source for source in replaced if not source.visible]

    def _switch(self, layers: list[Layer]) -> None:
        self._switched = {layer: layer.visible for layer in layers}
        for layer in layers:
            layer.visible = not layer.visible

    def _restore(self) -> None:
        while self._cuts:
            node, cut = self._cuts.pop()
            node.detach(cut)
            node.update()
        while self._switched:
            layer, visible = self._switched.popitem()
            layer.visible = visible
        self.divider.hide()

    def _move_cuts(self) -> None:
        for node, cut in self._cuts:
            cut.fshader["x"] = self.divider.column
            node.update()


class Divider(QWidget):
    """The line on the canvas, with a grip."""

    moved = Signal()
    WIDTH = 26

    def __init__(self, canvas: QWidget) -> None:
        QWidget.__init__(self, canvas)
        self._canvas, self._share = canvas, 0.5
        self.setCursor(Qt.CursorShape.SplitHCursor)
        self.setToolTip("The input is on the left, and the result on the right.")
        self.setStyleSheet("background: transparent")
        canvas.installEventFilter(self)
        self.place(0.5)
        self.hide()

    @property
    def column(self) -> float:
        """Where it is, in the screen's own pixels."""
        return float(self._share * self._canvas.width() * self._canvas.devicePixelRatioF())

    def place(self, share: float) -> None:
        """Move it to this share of the canvas's width."""
        self._share = min(max(share, 0.02), 0.98)
        left = round(self._share * self._canvas.width()) - self.WIDTH // 2
        self.setGeometry(left, 0, self.WIDTH, self._canvas.height())
        self.moved.emit()

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event is not None and event.type() == QEvent.Type.Resize:
            self.place(self._share)
        return False

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        """Taken here, so that the canvas does not pan."""

    mouseReleaseEvent = mouseDoubleClickEvent = mousePressEvent

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event is not None and event.buttons():
            self.place((self.x() + event.pos().x()) / self._canvas.width())

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, middle = QPainter(self), self.WIDTH // 2
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(middle - 2, 0, 4, self.height(), QColor(0, 0, 0, 120))
        painter.fillRect(middle - 1, 0, 2, self.height(), QColor("white"))
        grip = self.rect().adjusted(1, 0, -1, 0)
        grip.setHeight(grip.width())
        grip.moveTop((self.height() - grip.height()) // 2)
        painter.setBrush(QColor("white"))
        painter.setPen(QColor("black"))
        painter.drawEllipse(grip)
        painter.drawText(grip, Qt.AlignmentFlag.AlignCenter, "↔")
