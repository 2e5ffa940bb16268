"""What each axis of an image means, in plain words that can be changed."""

from collections.abc import Sequence
from functools import partial

from magicgui.widgets import ComboBox
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QGridLayout, QWidget

from .fields import choice

#: These letters all mean separate images. No two axes may have the same one.
APART = "QRAPEHIJK"
WORDS = {"Z": "depth", "T": "time", "C": "channels", APART[0]: "separate images", "S": "colour"}
TOOLTIP = (
    "What this axis of the image is. Planes in depth are smoothed together, and colours share "
    "their edges. Time points, channels and separate images are kept apart."
)


class AxisWords(QWidget):
    """A list for each axis besides Y and X, and then the control `after`."""

    #: The user wants these letters.
    chosen = Signal(str)

    def __init__(self, after: QWidget) -> None:
        super().__init__()
        self.boxes: dict[int, ComboBox] = {}  # by axis
        self._after, self._axes = after, ""
        self._shape: tuple[int, ...] = ()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(3)
        self._grid.addWidget(after, 0, 0)

    def show_axes(self, axes: str, shape: Sequence[int]) -> None:
        wanted = [k for k, a in enumerate(axes) if a not in "YX" and shape[k] > 1]
        if (wanted, tuple(shape)) != (list(self.boxes), self._shape):
            self._rebuild(wanted, shape)
        self._axes, self._shape = axes, tuple(shape)
        for k, box in self.boxes.items():
            with box.changed.blocked():
                box.value = axes[k] if axes[k] in WORDS else APART[0]

    def _rebuild(self, wanted: list[int], shape: Sequence[int]) -> None:
        for box in self.boxes.values():
            box.native.hide()
            box.native.deleteLater()
        self.boxes = {}
        for k in wanted:
            words = [(f"{word} ({shape[k]})", letter) for letter, word in WORDS.items()]
            self.boxes[k] = box = choice("", words, TOOLTIP)
            box.native.view().setMinimumWidth(170)
            box.changed.connect(partial(self._choose, k))
        for place, widget in enumerate([*(box.native for box in self.boxes.values()), self._after]):
            self._grid.addWidget(widget, *divmod(place, 2))

    def _choose(self, axis: int, letter: str) -> None:
        letters = list(self._axes)
        if letter in APART:
            letter = next(free for free in APART if free not in letters)
        elif letter in letters:  # the two axes change places
            letters[letters.index(letter)] = letters[axis]
        letters[axis] = letter
        self.chosen.emit("".join(letters))
