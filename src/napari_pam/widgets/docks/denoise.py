"""The Denoise dock."""

from functools import partial

from magicgui.widgets import CheckBox
from napari import Viewer

from ... import Result
from ...engine import DENOISERS, TASKS, Settings
from ..controls.advanced import Presets, all_or_none, data_range_field
from ..controls.fields import Factor, Numbers, choice, form, wrapped
from ..layers.outputs import EdgeOutput, Output, ResidualOutput
from ..layers.subject import Subject
from ..running.run import Outputs
from ..running.worker import EXPLAINED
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


def _denoised(result: Result) -> Output:
    return Output("denoised", result.image, result.settings)


def _outputs(subject: Subject, result: Result, *, residual: bool) -> list[Output]:
    edges = EdgeOutput("edges", result.edge_field, result.settings, visible=False)
    outputs = [_denoised(result), edges]
    if residual:
        removed = (subject.stack().array - result.image).astype(result.image.dtype)
        outputs.append(ResidualOutput("residual", removed, result.settings, visible=False))
    return outputs


def _has_time(subject: Subject) -> bool:
    layout = subject.stack().led_by("TZ").layout
    return layout.temporal and layout.frame_shape[0] > 1


class DenoiseDock(Dock):
    task, preview_points = TASKS["denoise"], 1 << 23
    roles, every_channel = ("denoised",), True
    _previewed = staticmethod(_denoised)

    def __init__(self, napari_viewer: Viewer) -> None:
        strength = Factor("Strength", "1 suits the noise that was found. More is smoother.")
        super().__init__(napari_viewer, strength)
        self.noise_note = self.findings
        self.quality = choice(
            "Quality",
            [("Best", "auto"), ("Fast", False)],
            "Best adds a small learned stage, which restores fine detail. Fast is the solver "
            "alone, and so is any run with a model or solver that you set under Advanced.",
        )
        self.temporal = CheckBox(
            text="Use neighbouring frames",
            tooltip=wrapped(
                "Frames help each other, except where something moves or flashes. This removes "
                "much more noise, but can alter fine kinetics."
            ),
        )
        self.hot_pixels = choice(
            "Hot pixels",
            [("fill in", "auto"), ("keep", "keep")],
            "What to do with single pixels that are far sharper than anything else in the image.",
        )
        self.rician = CheckBox(
            text="Remove the Rician bias",
            tooltip=wrapped("For MRI magnitudes, whose noise makes dark parts too bright."),
        )
        self.noise = Numbers(
            "Noise σ",
            "The standard deviation of the noise, in the image's own units, if the estimate is "
            "wrong. Give one number, or one for each channel.",
        )
        self.residual = CheckBox(
            text="Add the residual as a layer",
            tooltip=wrapped(
                "The input minus the result, hidden at first. It should show only noise."
            ),
        )
        self.model = choice(
            "Model",
            [(model.__name__, name) for name, model in DENOISERS.items()],
            "How edges are told from noise. HebertLeahy is gentle, and usually best. The others "
            "give flatter areas and harder edges.",
            name="model",
        )
        self.mu = Numbers("Smoothing μ", "Larger values smooth more.", name="mu")
        self.lam = Numbers("Edge cost λ", "Larger values keep fewer edges.", name="lam")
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
            "temporal": self.temporal.value and _has_time(subject),
            "hot_pixels": self.hot_pixels.value,
            "rician": self.rician.value,
            "data_range": self.data_range.number(),
            "threads": self.threads.number(),
        }

    def _on_subject(self) -> None:
        try:
            self.temporal.visible = _has_time(self.picker.subject())
        except EXPLAINED:
            self.temporal.visible = False
        super()._on_subject()

    def _outputs(self, subject: Subject) -> Outputs:
        return partial(_outputs, residual=self.residual.value)

    def _finding(self, settings: Settings) -> str:
        line = settings.summary()
        if line and self.settings_file.loaded:
            return f"Where these settings were made: {line[0].lower()}{line[1:]}"
        return " ".join(settings.warnings()) or line
