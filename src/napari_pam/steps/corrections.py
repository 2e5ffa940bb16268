"""Corrections for the detector: hot pixels before the solver, and the Rician bias after it."""

from dataclasses import dataclass

import numpy as np

from ..core.axes import Layout
from ..execution.step import Context, Step
from ..noise import Noise
from ..noise.rician import remove_bias
from ..noise.spikes import Spikes


@dataclass(frozen=True)
class FillHotPixels(Step):
    reads = ("input",)
    writes = ("input", "hot_pixels")

    spikes: Spikes
    noises: tuple[Noise, ...]  # of each colour

    def run(self, context: Context, image: np.ndarray) -> tuple[np.ndarray, int]:
        filled, found = self.spikes.fill(image, self.noises, context.threads)
        # Those in the overlap are counted by another tile.
        pairs = zip(found, context.wanted, strict=True)
        own = np.all([(span.start <= at) & (at < span.stop) for at, span in pairs], axis=0)
        return filled, int(own.sum())

    def memory(self, layout: Layout, itemsize: int) -> int:
        return layout.colours * itemsize

    def describe(self) -> str:
        return (
            f"Any isolated pixel over {self.spikes.height:.2g} standard deviations from its "
            "neighbours was replaced by their median."
        )


@dataclass(frozen=True)
class RemoveRicianBias(Step):
    reads = writes = ("image",)

    sigma: float

    def run(self, context: Context, image: np.ndarray) -> tuple[np.ndarray]:
        corrected = image.copy()
        remove_bias(corrected, self.sigma)
        return (corrected,)

    def memory(self, layout: Layout, itemsize: int) -> int:
        return layout.colours * itemsize

    def describe(self) -> str:
        return f"The Rician bias was removed, for σ = {self.sigma:.3g}."
