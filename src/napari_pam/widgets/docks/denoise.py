"""The Denoise dock."""

from dataclasses import replace
from functools import partial

from napari import Viewer
from napari.layers import Layer

from ... import Result, spot_limit
from ...engine import DENOISERS, TASKS, Layout, Settings, parse_settings
from ..controls.advanced import Presets, all_or_none, data_range_field, denoiser_fields, noise_field
from ..controls.fields import Factor, Note, button, check_box, choice
from ..controls.layout import form, row
from ..layers.channels import short_names
from ..layers.outputs import EdgeOutput, Output, ResidualOutput
from ..layers.subject import Subject
from ..running.request import Request
from ..running.run import Done, Outputs
from ..running.worker import Stop
from .dock import Dock

#: The paper's (μ, λ) for each model and noise level, on intensities from 0 to 1.
PAPER = {
    "hebert-leahy": {0.05: (0.002, 0.0005), 0.1: (0.005, 0.001)},
    "geman-mcclure": {0.05: (0.007, 0.004), 0.1: (0.02, 0.005)},
    "geman-reynolds": {0.05: (1.5, 0.005), 0.1: (3, 0.01)},
    "geman-yang": {0.05: (1.5, 0.005), 0.1: (3, 0.01)},
}
PRESETS = {
    f"paper: {DENOISERS[model].__name__}, σ = {sigma}": {
        "model": model,
        "mu": str(mu),
        "lam": str(lam),
        "scheme": "sffd",
        "sweeps": "10",
        "max_iter": "50",
        "tol": "0",
    }
    for model, levels in PAPER.items()
    for sigma, (mu, lam) in levels.items()
}


def _outputs(subject: Subject, result: Result, *, residual: bool) -> list[Output]:
    outputs = [Output("denoised", result.image, result.settings)]
    if residual:
        outputs.append(EdgeOutput("edges", result.edge_field, result.settings, visible=False))
        removed = (subject.stack().array - result.image).astype(result.image.dtype)
        if subject.layer.rgb and subject.geometry.axes.endswith("S"):
            removed = removed[..., :3]  # an alpha of zero would hide it
        outputs.append(ResidualOutput("residual", removed, result.settings, visible=False))
    return outputs


def _limits(request: Request, stop: Stop) -> list[str]:
    stack, settings = request.subject.stack(), request.settle(stop).to_json()
    axes, threads = stack.layout.axes, request.threads
    heights = spot_limit(
        stack.array, settings, axes=axes, threads=threads, callback=lambda _: stop()
    )
    return [
        f"Spots fainter than {float(f'{height:.2g}'):g} above their surroundings lose intensity."
        for height in heights
    ]


def _by_channel(layers: list[Layer], found: list[list[str]]) -> str:
    """A line for each channel of each layer, with its name if there are several."""
    lines = []
    for name, own in zip(short_names(layers), found, strict=True):
        for k, line in enumerate(own):
            names = [name] * (len(layers) > 1) + [f"channel {k}"] * (len(own) > 1)
            lines += [f"{', '.join(names)}: {line}" if names else line] * bool(line)
    return "\n".join(lines)


def _has_time(layout: Layout) -> bool:
    layout = replace(layout, leading="TZ")
    return layout.temporal and layout.frame_shape[0] > 1


class DenoiseDock(Dock):
    task, preview_points = TASKS["denoise"], 1 << 23
    roles, every_channel = ("denoised",), True

    def __init__(self, napari_viewer: Viewer) -> None:
        strength = Factor("Strength", "1 suits the noise that was found. More is smoother.")
        super().__init__(napari_viewer, strength)
        self.quality = choice(
            "Quality",
            [("Best", "auto"), ("Fast", False)],
            "Best adds a small learned stage, which restores fine detail. Fast is the solver "
            "alone, and so is any run with a model or solver that you set under Advanced.",
        )
        self.temporal = check_box(
            "Use neighbouring frames",
            "Frames help each other, except where something moves or flashes. This removes "
            "much more noise, but can alter fine kinetics.",
        )
        self.hot_pixels = choice(
            "Hot pixels",
            [("fill in", "auto"), ("keep", "keep")],
            "What to do with single pixels that are far sharper than anything else in the image.",
        )
        self.rician = check_box(
            "Remove the Rician bias", "For MRI magnitudes, whose noise makes dark parts too bright."
        )
        self.residual = check_box(
            "Add the residual and the edges as layers",
            "The residual is the input minus the result. It should show only noise.",
        )
        self.achieved, self.spot_limits = Note(), Note()
        self.spots_button = button(
            "Test faint spots",
            "Add spots to samples of the image, and see how bright they must be to keep their "
            "intensity under these settings.",
            self.test_spots,
        )
        self.noise = noise_field()
        self.model, self.mu, self.lam = denoiser_fields()
        self.isotropic = choice(
            "Edges",
            [("along each axis", False), ("isotropic", True)],
            "Whether each axis has edges of its own, or all share them. This needs μ and λ.",
            name="isotropic",
        )
        self.data_range = data_range_field()
        model = [self.model, self.mu, self.lam, self.isotropic, self.data_range]
        self.presets = Presets(PRESETS, [model, self.solver])
        self._arrange(
            form(strength, self.quality, self.temporal),
            {
                "Noise": form(self.noise, self.hot_pixels, self.rician),
                "Model": form(self.presets.box, *model),
            },
            self.achieved,
            row(self.spots_button),
            self.spot_limits,
            extras=[self.residual],
        )

    def _keywords(self, subject: Subject) -> dict[str, object]:
        model, noise = self.model.value, self.noise.numbers() or ["auto"]
        if parameters := all_or_none(self.mu, self.lam):
            model = DENOISERS[model](parameters[0], parameters[1], self.isotropic.value)
        elif self.isotropic.value:
            raise ValueError("Isotropic edges need values for μ and λ.")
        return {
            "model": model,
            "noise": noise[0] if len(noise) == 1 else noise,
            "refine": self.quality.value,
            "temporal": self.temporal.value and _has_time(subject.stack().layout),
            "hot_pixels": self.hot_pixels.value,
            "rician": self.rician.value,
            "data_range": self.data_range.number(),
            "threads": self.threads.number(),
        }

    def test_spots(self) -> None:
        """Say, for each ticked channel, how bright a spot must be to keep its intensity."""

        def say(found: list[list[str]]) -> None:
            self.status.say()
            self.spot_limits.say(_by_channel(layers, found))

        if requests := self._requests(every=True):
            layers = [request.subject.layer for request in requests]
            self.start(
                "Testing spots…", lambda stop: [_limits(r, stop) for r in requests], say, layers
            )

    def _remark(self, finished: list[Done]) -> None:
        super()._remark(finished)
        found = [parse_settings(done.result.settings).achieved() for done in finished]
        self._say_achieved(_by_channel([done.subject.layer for done in finished], found))

    def _say_achieved(self, text: str) -> None:
        """Loaded settings hold the estimate for another image, so it is not shown."""
        self.achieved.say("" if self.settings_file.loaded else text)

    def _on_subject(self) -> None:
        self.achieved.say()
        self.temporal.visible = _has_time(self.picker.layout())
        super()._on_subject()

    def _refresh(self) -> None:
        loaded, by_hand = self.settings_file.loaded, [self.mu, self.lam, *self.solver]
        automatic = all(control.value in ("", None) for control in by_hand)
        self._show_quality(loaded.draft() is not None if loaded else automatic)
        self.spot_limits.say()
        super()._refresh()

    def _show_quality(self, refined: bool) -> None:
        """The first choice leaves refining to `denoise`, so its text says what that comes to."""
        self.quality.native.setItemText(0, "Best" if refined else "Fast (not refined)")

    def _outputs(self, subject: Subject) -> Outputs:
        return partial(_outputs, residual=self.residual.value)

    def _finding(self, settings: Settings) -> str:
        if self.quality.value:  # a tiny image, or one without noise, is not refined either
            self._show_quality(settings.draft() is not None)
        self._say_achieved(_by_channel([self.picker.layer.value], [settings.achieved()]))
        line = settings.summary()
        if line and self.settings_file.loaded:
            return f"Where these settings were made: {line[0].lower()}{line[1:]}"
        return " ".join(settings.warnings()) or line
