"""The Deconvolve dock."""

from functools import partial

import numpy as np
from napari import Viewer
from napari.layers import Layer

from ... import GaussianPSF
from ...batch.process import header
from ...engine import DENOISERS, SPATIAL, TASKS, DeconvolveSettings, flags, kernels_of
from ..controls.advanced import all_or_none, data_range_field, denoiser_fields, noise_field
from ..controls.fields import Factor, Numbers, button
from ..controls.layout import form
from ..controls.psf import OPTICS, PSFPicker
from ..layers.placement import placement
from ..layers.subject import Subject
from ..running.request import Request
from ..running.run import Done
from ..running.worker import Stop
from .dock import Dock


def _kernels(request: Request, stop: Stop) -> list[np.ndarray]:
    """The PSF of each channel as Run would use it."""
    layout = request.subject.stack().layout
    if request.loaded is None:
        return kernels_of(request.keywords["psf"], layout)
    if not isinstance(request.loaded, DeconvolveSettings):
        raise ValueError("The loaded settings are not those of a deconvolution.")
    return kernels_of([channel.psf for channel in request.loaded.channels], layout)


class DeconvolveDock(Dock):
    task, preview_points = TASKS["deconvolve"], 1 << 19
    roles = ("deconvolved",)
    #: Light from planes far away is part of what a preview has to remove.
    preview_margins = 32, 16

    def __init__(self, napari_viewer: Viewer) -> None:
        strength = Factor("Strength", "1 suits the noise that was found. Less is sharper.")
        super().__init__(napari_viewer, strength)
        self.psf = PSFPicker(self.viewer, self)
        self.show_psf = button("Show the PSF", "Add Run's PSF as a layer.", self._show_psf)
        self.noise = noise_field()
        self.background = Numbers(
            "Background",
            "The value where there is no light, such as the camera's offset. The result stays "
            "above it. Give one number, or one for each channel.",
        )
        self.model, self.mu, self.lam = denoiser_fields()
        self.data_range = data_range_field()
        self.psf.changed.connect(self._refresh)
        self._arrange(
            form(self.psf.form, form(strength), labels=False),
            {
                "Detector": form(self.psf.pinhole, self.noise, self.background),
                "Model": form(self.model, self.mu, self.lam, self.data_range),
            },
            self.psf.note,
            extras=[self.show_psf],
        )

    def _keywords(self, subject: Subject) -> dict[str, object]:
        model = self.model.value
        if parameters := all_or_none(self.mu, self.lam):
            model = DENOISERS[model](parameters[0], parameters[1])
        return {
            "psf": self.psf.psf(subject),
            "model": model,
            "noise": self.noise.numbers() or "auto",
            "background": self.background.numbers() or "auto",
            "data_range": self.data_range.number(),
            "threads": self.threads.number(),
        }

    def _per_file(self, subjects: list[Subject]) -> dict[str, object]:
        each = [self.psf.psf(subject) for subject in subjects]
        psfs = [one for psf in each for one in (psf if isinstance(psf, list | tuple) else [psf])]
        own, optics = header(subjects[0].calibration), self.psf.kind.value == OPTICS

        def for_file(file: flags.Header) -> object:
            if file.micrometres != own.micrometres or (optics and file.spacing is None):
                raise ValueError("its voxel size is missing, or in another unit than the PSF's")
            return psfs if len(psfs) > 1 else psfs[0]

        return {"psf": flags.PerFile(for_file)}

    def _added(self, done: Done, layer: Layer) -> None:
        subject, result = done.subject, done.result
        if isinstance(result.image, np.ndarray) and not subject.layer.rgb:
            # Deconvolved peaks are brighter than the source's upper contrast limit.
            low = subject.layer.contrast_limits[0]
            some = result.image.ravel()[:: result.image.size // 100_003 + 1]
            high = float(np.quantile(np.nan_to_num(some, nan=low), 0.9995))
            if high > layer.contrast_limits[1]:
                layer.contrast_limits = low, high
        if len(result.energy) and not result.converged:
            self.status.say(f"{self.status.text()} It stopped at the limit of iterations.")

    def _on_subject(self) -> None:
        self.psf.follow(self.picker.layer.value)
        super()._on_subject()

    def _warm_up(self, **keywords: object) -> None:
        super()._warm_up(psf=GaussianPSF(1), max_iter=2)

    def _show_psf(self) -> None:
        for request in self._requests():
            work, deliver = partial(_kernels, request), partial(self._add_psf, request)
            self.start("Computing the PSF…", work, deliver, [request.subject.layer])

    def _add_psf(self, request: Request, kernels: list[np.ndarray]) -> None:
        """At the middle of the image and at its scale, so that the two can be compared."""
        subject = request.subject
        layer, axes = subject.layer, subject.stack().layout.axes[: subject.layer.ndim]
        here = np.round(layer.world_to_data(self.viewer.dims.point)).astype(int)
        shown = {axis - self.viewer.dims.ndim + layer.ndim for axis in self.viewer.dims.displayed}
        for k, kernel in enumerate(kernels):
            sides = iter(kernel.shape[-sum(letter in SPATIAL for letter in axes) :])
            shape = [next(sides) if letter in SPATIAL else 1 for letter in axes]
            corner = [
                (subject.array.shape[a] // 2 if a in shown else here[a]) - side // 2
                for a, side in enumerate(shape)
            ]
            self.viewer.add_image(
                kernel.reshape(shape).astype(np.float32),
                name=f"{layer.name} PSF" + f" {k}" * (len(kernels) > 1),
                rgb=False,
                colormap="inferno",
                contrast_limits=(0, float(kernel.max())),
                gamma=0.4,
                **placement(layer, subject.level, corner),
            )
        self.status.say()
