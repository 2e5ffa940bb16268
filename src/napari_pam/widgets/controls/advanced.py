"""The collapsed section, and the forms in it that all docks have."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields

from magicgui.widgets import CheckBox, ComboBox, Container, Widget
from magicgui.widgets.bases import ValueWidget
from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QFrame, QLabel, QScrollArea, QWidget
from superqt import QCollapsible

from ...engine import DENOISERS, SCHEMES, Options
from .fields import AUTOMATIC, Factor, Numbers, choice
from .layout import column, form

#: A label and a tooltip for each field of `Options`.
SOLVER = {
    "scheme": (
        "Differences",
        "How gradients are measured. sffd looks both ways; nffd looks forward only, and is a "
        "little worse.",
    ),
    "sweeps": ("Sweeps", "Passes over the image in each iteration."),
    "max_iter": ("Iterations", "The most iterations to run."),
    "tol": (
        "Tolerance",
        "Stop once an iteration lowers the energy by less than this share. 0 runs them all.",
    ),
    "pooling": ("Pooling", "Judge an edge with its neighbours, which tells it from noise better."),
    "accelerate": ("Accelerate", "Take longer steps. This pays when the smoothing is strong."),
    "proximal": ("Proximal", "Damp each update of the edges, as the paper does."),
    "relaxation": (
        "Relaxation",
        "The share of its full step that each pixel takes, between 0 and 2. Less is gentler.",
    ),
}


class _Scroll(QScrollArea):
    def sizeHint(self) -> QSize:
        return QSize(super().sizeHint().width(), 480)

    def minimumSizeHint(self) -> QSize:
        return QSize(super().minimumSizeHint().width(), 1)


class Advanced(QCollapsible):
    """Titled groups that scroll, so that opening them never pushes Run off a small screen."""

    def __init__(self, groups: Mapping[str, Container]) -> None:
        # The stock arrows are drawn once, and vanish in one of the themes.
        super().__init__(expandedIcon=" ", collapsedIcon=" ")
        body = QWidget()
        rows = [x for title, group in groups.items() for x in (QLabel(f"<b>{title}</b>"), group)]
        layout = column(body, *rows)
        layout.setContentsMargins(0, 0, 4, 0)
        layout.addStretch()
        self._scroll = _Scroll()
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._scroll.setWidgetResizable(True)
        self._scroll.setWidget(body)
        self.content().deleteLater()
        self.setContent(self._scroll)
        if outer := self.layout():
            outer.setContentsMargins(0, 0, 0, 0)
        self.setDuration(0)
        self.toggled.connect(self._show)
        self._show(False)

    def _show(self, expanded: bool) -> None:
        self.setText(f"{'▾' if expanded else '▸'} Advanced")
        self._scroll.setVisible(expanded)


def solver_form() -> Container:
    """A control for each of the solver's options, named after it."""
    choices: dict[type, list[tuple[str, object]]] = {
        str: [(AUTOMATIC, None), *((scheme, scheme) for scheme in SCHEMES)],
        bool: [(AUTOMATIC, None), ("on", True), ("off", False)],
    }
    controls: list[Widget] = []
    for field in fields(Options):
        label, tooltip = SOLVER.get(field.name, (field.name, ""))
        kind = type(field.default)
        if kind in choices:
            controls.append(choice(label, choices[kind], tooltip, name=field.name))
        else:
            controls.append(Numbers(label, tooltip, kind, name=field.name))
    return form(*controls)


def denoiser_fields() -> tuple[ComboBox, Numbers, Numbers]:
    """The model, μ and λ."""
    model = choice(
        "Model",
        [(model.__name__, name) for name, model in DENOISERS.items()],
        "How edges are told from noise. HebertLeahy is gentle, and usually best. The others "
        "give flatter areas and harder edges.",
        name="model",
    )
    mu = Numbers("Smoothing μ", "Larger values smooth more.", name="mu")
    return model, mu, Numbers("Edge cost λ", "Larger values keep fewer edges.", name="lam")


def noise_field() -> Numbers:
    return Numbers(
        "Noise σ",
        "The standard deviation of the noise, in the image's own units, if the estimate is "
        "wrong. Give one number, or one for each channel.",
    )


def data_range_field() -> Numbers:
    return Numbers(
        "Value range",
        "Parameters that you give are for intensities divided by this, such as 255 for 8-bit "
        "pictures. By default it is the range of the image.",
        name="data_range",
    )


def values(controls: Container) -> dict[str, object]:
    """The value of each control by its name, with None for "automatic"."""
    return {c.name: c.number() if isinstance(c, Numbers) else c.value for c in controls}


def as_shown(controls: Iterable[Widget]) -> dict[str, str]:
    """The text of each control by its label, which is empty for "automatic" and "off"."""
    texts: dict[str, str] = {}
    for control in controls:
        label = control.label[:1].lower() + control.label[1:]
        if isinstance(control, Container):
            texts |= as_shown(control)
        elif isinstance(control, CheckBox):
            texts[control.text.lower()] = "on" * control.value
        elif isinstance(control, ComboBox) and label != "preset":
            texts[label] = control.current_choice.replace(AUTOMATIC, "")
        elif isinstance(control, Numbers):
            texts[label] = control.value.strip()
        elif isinstance(control, Factor):
            texts[label] = f"{control.value:g}"
    return texts


def all_or_none(*controls: Numbers) -> list[float] | None:
    """A model's parameters, which make sense only together."""
    numbers = [control.number() for control in controls]
    if None in numbers and any(number is not None for number in numbers):
        labels = [control.label for control in controls]
        raise ValueError(f"Fill in {' and '.join(labels)}, or leave them all automatic.")
    return None if None in numbers else numbers


class Presets:
    """A list that fills in some forms, and names the preset that they match, if any."""

    def __init__(
        self, presets: Mapping[str, Mapping[str, object]], forms: Sequence[Iterable[ValueWidget]]
    ) -> None:
        self._controls = {control.name: control for form in forms for control in form}
        blank = self._state()
        self._presets = {name: blank | dict(preset) for name, preset in presets.items()}
        self._presets = {AUTOMATIC: blank, **self._presets}
        self.box = choice(
            "Preset",
            [(name, name) for name in [*self._presets, "custom"]],
            "Fill in the settings that the paper uses, or go back to automatic ones.",
        )
        self.box.native.view().setMinimumWidth(260)
        self.box.changed.connect(self._apply)
        for control in self._controls.values():
            control.changed.connect(self._recognise)

    def _state(self) -> dict[str, object]:
        return {name: control.value for name, control in self._controls.items()}

    def _apply(self, preset: str) -> None:
        for name, value in self._presets.get(preset, {}).items():
            self._controls[name].value = value

    def _recognise(self) -> None:
        matches = (name for name, state in self._presets.items() if state == self._state())
        with self.box.changed.blocked():
            self.box.value = next(matches, "custom")
