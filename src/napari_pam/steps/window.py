"""The intensity window as a step."""

from dataclasses import dataclass

import numpy as np

from ..core.axes import Layout
from ..core.window import Window, clipped
from ..execution.step import Context, Step


@dataclass(frozen=True)
class Clip(Step):
    reads = writes = ("input",)

    window: Window

    def run(self, context: Context, image: np.ndarray) -> tuple[np.ndarray]:
        return (clipped(image, self.window),)

    def memory(self, layout: Layout, itemsize: int) -> int:
        return layout.colours * itemsize

    def describe(self) -> str:
        return "Intensities were clipped to the window from {:g} to {:g}.".format(*self.window)


@dataclass(frozen=True)
class ClipWhole(Clip):
    """Before steps that take no tiles."""

    scope = "frame"
