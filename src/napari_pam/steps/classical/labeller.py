"""The labelling of one channel, as a recipe holds it."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.progress import CancelCheck
from ...kernels.graph.forest import NOWHERE
from ...solver.transform import Scaling, as_real
from ..merging.frame import Frame
from ..merging.pacing import pieces
from ..merging.rule import Odds, Parts
from ..merging.scales import SPECK
from ..merging.tree import Tree
from ..regions import region_parts, worth
from .memory import recall

# Objects and cells need SciPy, which takes longer to import than regions take to find. So their
# modules are imported where they are used.

METHODS = ("regions", "objects", "cells")
SIGNS = {"bright": 1, "dark": -1}
#: A `merge` below 1 splits objects and cells down to odds of this power of it. The odds of a slight
#: neck are about 1 in 30, which would otherwise be out of a slider's reach.
SPLITTING = 3


@dataclass(frozen=True)
class Labeller:
    """Labels a solved frame by one of the `METHODS`."""

    method: str
    detail: float
    min_size: int
    keep_specks: bool  # that have `min_size`
    diameter: float | None  # in smallest voxels
    scaling: Scaling
    noise: float  # its standard deviation, in the image's own units
    polarity: str | None  # of objects, or of the walls of cells

    def __call__(
        self,
        source: np.ndarray,
        smooth: np.ndarray,
        edges: np.ndarray,
        steps: tuple[float, ...],
        check_cancel: CancelCheck,
    ) -> Tree:
        shape = edges.shape
        if edges.ndim == 3 and 1 in shape:
            idle = shape.index(1)
            source, smooth = source.squeeze(idle + 1), smooth.squeeze(idle + 1)
            edges, steps = edges.squeeze(idle), steps[:idle] + steps[idle + 1 :]
        if self.method == "regions":
            parts = region_parts(Frame.of(source, smooth, edges, steps, check_cancel, self.scaling))
            tree = parts.merged(lambda c: self.detail * worth(c), self.min_size, check_cancel)
        else:
            find = self._objects if self.method == "objects" else self._cells
            tree = find(self.signal(source, check_cancel), steps, check_cancel)
        return replace(tree, basins=tree.basins.reshape(shape))

    def signal(self, source: np.ndarray, check_cancel: CancelCheck) -> np.ndarray:
        """The lightness as float32, with what is sought bright, and NaN where there is no image."""
        from .padding import padding

        scale = SIGNS[str(self.polarity)] / self.scaling.data_range
        signal = np.empty(source.shape[1:], np.float32)
        for slab in pieces(len(signal), check_cancel, signal[0].size):
            with np.errstate(invalid="ignore", over="ignore"):  # inf − inf, between colours
                signal[slab] = (as_real(source[:, slab]).mean(axis=0) - self.scaling.offset) * scale
            signal[slab][~(np.abs(signal[slab]) < 1e15)] = np.nan  # its square must be finite
        if (padded := padding(signal if scale > 0 else -signal)) is not None:
            signal[padded] = np.nan
        return signal

    def _objects(
        self, signal: np.ndarray, steps: tuple[float, ...], check_cancel: CancelCheck
    ) -> Tree:
        from .foreground import foreground
        from .objects import apart, object_parts

        found = foreground(signal, self._radius, self.detail, steps, check_cancel)
        if found is None:
            return Tree(
                np.zeros(signal.shape, np.int32), np.array([NOWHERE], np.int32), np.zeros(1)
            )
        tree = self._merged(object_parts(found), apart, check_cancel)
        tree.basins[np.isnan(signal)] = 0
        return tree

    def _cells(
        self, signal: np.ndarray, steps: tuple[float, ...], check_cancel: CancelCheck
    ) -> Tree:
        from .cells import cell_parts, outside, walled

        noise = self.noise / self.scaling.data_range
        parts = recall(cell_parts, signal, self._radius, noise, steps, check_cancel=check_cancel)
        tree = self._merged(parts, walled, check_cancel)
        if (gone := outside(parts, tree.groups(1))).any():
            tree = self._merged(parts.without(gone, check_cancel), walled, check_cancel)
        return tree

    def _merged(self, parts: Parts, odds: Odds, check_cancel: CancelCheck) -> Tree:
        """The tree of some objects or cells, whose borders have these `odds`."""
        least = max(self.min_size, 0 if self.keep_specks else SPECK * parts.typical / self.detail)
        tree = parts.merged(lambda c: self.detail * odds(c), least, check_cancel, drop_small=True)
        return replace(tree, level=np.maximum(tree.level, tree.level ** (1 / SPLITTING)))

    @property
    def _radius(self) -> float | None:
        return self.diameter and self.diameter / 2
