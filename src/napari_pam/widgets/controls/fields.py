"""The small controls that the docks are made of."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, LineEdit, PushButton, Slider
from magicgui.widgets.bases import ValuedContainerWidget
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QComboBox, QLabel, QSizePolicy

AUTOMATIC = "automatic"
#: After any of these, text may need another number of lines.
_REFLOWING = (QEvent.Type.Resize, QEvent.Type.Show, QEvent.Type.FontChange, QEvent.Type.StyleChange)


class _Choice(ComboBox):
    """magicgui emits no change when the new value is None, which here is a valid choice."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.native.currentIndexChanged.connect(self._announce_none)

    def _announce_none(self, index: int) -> None:
        if index >= 0 and self.value is None:
            self.changed.emit(None)


def choice(
    label: str, choices: Sequence[tuple[str, object]], tooltip: str, **options: Any
) -> ComboBox:
    """A drop-down list of (text, value), which neither widens the dock nor catches the wheel."""
    box = _Choice(label=label, choices=choices, tooltip=wrapped(tooltip), **options)
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setMinimumContentsLength(3)
    box.native.installEventFilter(_NoWheel(box.native))
    return box


def button(text: str, tooltip: str, action: Callable[[], None], **options: Any) -> PushButton:
    made = PushButton(text=text, tooltip=wrapped(tooltip), **options)
    made.clicked.connect(action)
    return made


def check_box(text: str, tooltip: str, **options: Any) -> CheckBox:
    return CheckBox(text=text, tooltip=wrapped(tooltip), **options)


def wrapped(tooltip: str) -> str:
    """Qt breaks a tooltip into lines only if it is rich text."""
    return f"<p>{tooltip}</p>"


class _NoWheel(QObject):
    """Scrolling through a form must not change the values that pass under the pointer."""

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event is None or event.type() != QEvent.Type.Wheel:
            return False
        event.ignore()
        return True


class Numbers(LineEdit):
    """Numbers of any size, typed freely. A spin box would round 1e-4 to 0, and cannot be empty."""

    def __init__(self, label: str, tooltip: str, kind: type = float, **options: Any) -> None:
        super().__init__(label=label, tooltip=wrapped(tooltip), **options)
        self.native.setPlaceholderText(AUTOMATIC)
        self._kind = kind

    def numbers(self) -> list[Any]:
        try:
            return [self._kind(word) for word in re.findall(r"[^\s,;×x]+", self.value)]
        except ValueError:
            raise self._not_understood() from None

    def number(self) -> Any:
        """The one number, or None if the field is empty."""
        numbers = self.numbers()
        if len(numbers) > 1:
            raise self._not_understood()
        return numbers[0] if numbers else None

    def _not_understood(self) -> ValueError:
        wanted = "a whole number" if self._kind is int else "a number such as 0.5, with no unit"
        return ValueError(f"{self.label} must be {wanted}, not {self.value!r}")


class Factor(ValuedContainerWidget[float]):
    """A slider from 1/`reach` to `reach`, with 1 in the middle, and a box that goes further."""

    STEPS = 50  # on each side

    def __init__(self, label: str, tooltip: str, reach: float = 4.0) -> None:
        self._ratio = reach ** (1 / self.STEPS)
        self._slider = Slider(min=-self.STEPS, max=self.STEPS, value=0, readout=False)
        self._box = FloatSpinBox(min=0.01, max=99, step=0.05, value=1)
        self._box.native.setKeyboardTracking(False)
        self._box.native.setButtonSymbols(self._box.native.ButtonSymbols.NoButtons)
        self._box.native.setStyleSheet("min-width: 42px; max-width: 42px; padding: 1px 2px")
        super().__init__(
            widgets=[self._slider, self._box],
            layout="horizontal",
            labels=False,
            label=label,
            tooltip=wrapped(tooltip),
        )
        self.margins = (0, 0, 0, 0)
        self._slider.changed.connect(self._slid)
        self._box.changed.connect(self._set)

    def get_value(self) -> float:
        return self._box.value

    def set_value(self, value: float) -> None:
        self._box.value = value

    def _slid(self, step: int) -> None:
        self._box.value = self._ratio**step

    def _set(self, value: float) -> None:
        step = round(math.log(value, self._ratio))
        with self._slider.changed.blocked():
            self._slider.value = max(-self.STEPS, min(step, self.STEPS))
        self.changed.emit(value)


class Note(QLabel):
    """A line or two of plain text, which takes no room while it is empty."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)  # messages quote names that users chose
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.is_error = False
        self.hide()

    def say(self, text: str = "", error: bool = False) -> None:
        self.setText(text)
        if error != self.is_error:
            self.is_error = error
            self.setStyleSheet("border-left: 3px solid #e5484d; padding-left: 3px" * error)
        self.setVisible(bool(text))
        self._fit()

    def complain(self, text: str) -> None:
        self.say(text, error=True)

    def event(self, event: QEvent | None) -> bool:
        handled = super().event(event)
        if event is not None and event.type() in _REFLOWING:
            self._fit()
        return handled

    def _fit(self) -> None:
        """A dock does not ask how tall wrapped text is, and would cut it off."""
        self.setMinimumHeight(0)
        self.setFixedHeight(max(self.heightForWidth(self.width()), 0))
