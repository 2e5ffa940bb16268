"""The settings of a deconvolution, and the work that they stand for."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...core import checks
from ...core.progress import Callback, planning
from ...core.sampling import sample_blocks
from ...core.schema import optional
from ...core.stack import Stack
from ...execution.recipe import Recipe
from ...execution.tiles import Tiling
from ...noise import estimate_noise
from ..psf import PSF, REMARKS, Sampling
from ..settings import Channel, Settings
from .detector import Detector
from .method import Deconvolution, Deconvolve, Imaging
from .totals import KeepTotals, with_shared_scales


@dataclass(frozen=True, kw_only=True)
class BlurredChannel(Channel):
    """A model for intensities in units of the noise, with the PSF and the camera."""

    psf: PSF = field(metadata={"since": 2})
    planes: int | None = None  # the PSF is cut to so many on each side of its focus
    softness: float = 0.0  # see `Imaging`
    width: float = 1.0  # likewise
    detectors: tuple[Detector, ...]  # of each colour
    measured: bool = True  # false if their noise is only the `data_range` of a given model
    saturated: bool = optional(False, since=3)  # whether the samples held saturated points

    def __post_init__(self) -> None:
        if self.planes is not None:
            checks.count("planes", self.planes, least=0)
        if checks.number("softness", self.softness, zero=True) > 2:
            raise checks.BadValue("softness", f"must be at most 2, not {self.softness}")
        if not 0.5 <= self.width <= 1:
            raise checks.BadValue("width", f"must be between 0.5 and 1, not {self.width}")
        if not self.detectors:
            raise checks.BadValue("detectors", "must have an entry for each colour")


@dataclass(frozen=True, kw_only=True)
class DeconvolveSettings(Settings):
    task = "deconvolve"

    strength: float = 1.0  # as given: it is already part of the models
    channels: tuple[BlurredChannel, ...]
    masking: bool = optional(False, since=3)  # see `Deconvolution`

    def methods(self) -> list[Deconvolution]:
        return [
            Deconvolution(
                c.model,
                c.solver or self.solver,
                Imaging(c.psf, Sampling.of(self.axes, self.spacing, c.planes), c.softness, c.width),
                c.detectors,
                self.masking,
            )
            for c in self.channels
        ]

    def recipe(self) -> Recipe:
        return Recipe(tuple((Deconvolve.of(method),) for method in self.methods()), heavy=True)

    def recipe_for(self, stack: Stack, threads: int | None, callback: Callback | None) -> Recipe:
        """A whole frame keeps its total light by itself. Tiles need a factor in common."""
        Sampling.check_order(stack.layout)
        recipe = self.recipe()
        if len(Tiling.of(stack.layout, recipe, lazy=stack.lazy)) == 1:
            return recipe
        methods = with_shared_scales(stack, self.methods(), threads, planning(callback))
        steps = [(Deconvolve.of(method), KeepTotals(method)) for method in methods]
        return replace(recipe, channels=tuple(own[:1] if stack.lazy else own for own in steps))

    def summary(self) -> str:
        detectors = [detector for c in self.channels for detector in c.detectors]
        line = f"Background {_listed([d.background for d in detectors], 3)}"
        if all(channel.measured for channel in self.channels):
            line += f", with noise of about ±{_listed([d.noise for d in detectors], 2)}"
            line += " and photon noise above it" * any(d.gain for d in detectors)
        return " ".join([line + ".", *self.warnings()])

    def warnings(self) -> list[str]:
        lines = []
        for k, channel in enumerate(self.channels):
            which = f" of channel {k}" * (len(self.channels) > 1)
            lines += [f"The PSF{which} {REMARKS[r]}." for r in getattr(channel.psf, "remarks", ())]
            if channel.width < 1:
                lines.append(
                    f"The image is sharper than the PSF{which} allows, so that was narrowed to "
                    f"{channel.width:.0%} of its width. Please check it."
                )
            if channel.saturated:
                lines.append(
                    f"Some points{which} are saturated. Their values were estimated from the "
                    "light around them, so do not measure intensities there."
                )
        return lines

    def cautions(self, stack: Stack) -> list[str]:
        for k, channel in enumerate(self.channels):
            if not channel.measured:
                continue
            blocks, detector = sample_blocks(stack, k, 1 << 12, 64)[:, 0], channel.detectors[0]
            if not (found := estimate_noise(blocks).sigma):
                continue
            light = max(float(np.nanmean(blocks)) - detector.background, 0)
            assumed = (detector.noise**2 + detector.gain * light) ** 0.5
            if not assumed / 4 < found < 4 * assumed:
                return [
                    f"The settings expect noise of about ±{_listed([assumed], 2)}, but this image "
                    f"has ±{_listed([found], 2)}. Is it in other intensity units?"
                ]
        return []


def checked_strength(strength: float) -> float:
    if not 1e-6 <= (strength := checks.number("strength", strength)) <= 1e6:
        raise checks.BadValue("strength", f"must be between 1e-06 and 1e+06, not {strength:g}")
    return strength


def _listed(values: list[float], digits: int) -> str:
    rounded = [f"{float(f'{value:.{digits}g}'):g}" for value in values]
    return ", ".join(rounded[:4]) + ", …" * (len(values) > 4)
