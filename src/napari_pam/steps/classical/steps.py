"""The classical method as steps. The survey is apart, because `detail` does not change it.

SciPy takes longer to import than a small image takes to label, so it is imported late.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.axes import Layout, grey_layout
from ...core.progress import CancelCheck
from ...core.types import Array
from ...execution.step import Context, Step
from ...kernels.graph.forest import NOWHERE
from ...solver.transform import Scaling, as_real
from ..merging.frame import LABELLING_BYTES, flattened
from ..merging.pacing import pieces
from ..merging.rule import Odds, Parts
from ..merging.scales import SPECK
from ..merging.tree import Tree

SIGNS = {"bright": 1, "dark": -1}
#: A `merge` below 1 splits objects and cells down to odds of this power of it. The odds of a slight
#: neck are about 1 in 30, which would otherwise be out of a slider's reach.
SPLITTING = 3


@dataclass(frozen=True)
class Survey(Step):
    """Find the outlines of all possible objects, or the basins between all possible walls."""

    reads = ("input",)
    writes = ("survey",)
    scope = "frame"

    method: str  # "objects" or "cells"
    diameter: float | None  # in smallest voxels
    scaling: Scaling
    noise: float  # its standard deviation, in the image's own units
    polarity: str  # of objects, or of the walls of cells

    def run(self, context: Context, image: np.ndarray) -> tuple[Any]:
        from .cells import cell_parts
        from .foreground import find_outlines

        steps, image = flattened(context.spacing, image)
        signal, check_cancel = self.signal(image, context.check_cancel), context.check_cancel
        radius = self.diameter and self.diameter / 2
        if self.method == "cells":
            noise = self.noise / self.scaling.data_range
            return (cell_parts(signal, radius, noise, steps, check_cancel),)
        return ((find_outlines(signal, radius, steps, check_cancel), radius, np.isnan(signal)),)

    def signal(self, source: np.ndarray, check_cancel: CancelCheck) -> np.ndarray:
        """The lightness as float32, with what is sought bright, and NaN where there is no image."""
        from .padding import padding

        scale = SIGNS[self.polarity] / self.scaling.data_range
        signal = np.empty(source.shape[1:], np.float32)
        for slab in pieces(len(signal), check_cancel, signal[0].size):
            with np.errstate(invalid="ignore", over="ignore"):  # inf − inf, between colours
                signal[slab] = (as_real(source[:, slab]).mean(axis=0) - self.scaling.offset) * scale
            signal[slab][~(np.abs(signal[slab]) < 1e15)] = np.nan  # its square must be finite
        if (padded := padding(signal if scale > 0 else -signal)) is not None:
            signal[padded] = np.nan
        return signal

    def memory(self, layout: Layout, itemsize: int) -> int:
        return LABELLING_BYTES

    def describe(self) -> str:
        size = f" of about {self.diameter:g} pixels in diameter" if self.diameter else ""
        start = f"{self.polarity.title()} objects{size} were"
        how = "background subtraction and a choice of outlines from the max-tree"
        if self.method == "cells":
            start = f"Cells{size} with {self.polarity} walls were"
            how = "a watershed of the local contrast"
        return f"{start} found in the input image, without the edge field, by {how}."


@dataclass(frozen=True)
class Merge(Step):
    """Keep the objects that `detail` admits, and merge the basins of objects or cells."""

    reads = ("survey",)
    writes = ("hierarchy",)
    scope = "frame"

    method: str
    detail: float
    min_size: int
    keep_specks: bool  # that have `min_size`

    def run(self, context: Context, survey: Any) -> tuple[Tree]:
        find = self._objects if self.method == "objects" else self._cells
        return (find(survey, context.check_cancel),)

    def _objects(self, survey: Any, check_cancel: CancelCheck) -> Tree:
        from .foreground import foreground
        from .objects import apart, object_parts

        outlines, radius, missing = survey
        if outlines is None:
            return Tree(np.zeros(missing.shape, np.int32), np.array([NOWHERE], "i4"), np.zeros(1))
        clumps, relief = outlines
        found = foreground(clumps, relief, radius, self.detail, check_cancel)
        tree = self._merged(object_parts(found), apart, check_cancel)
        tree.basins[missing] = 0
        return tree

    def _cells(self, parts: Parts, check_cancel: CancelCheck) -> Tree:
        from .cells import outside, walled

        tree = self._merged(parts, walled, check_cancel)
        if (gone := outside(parts, tree.groups(1))).any():
            tree = self._merged(parts.without(gone, check_cancel), walled, check_cancel)
        return tree

    def _merged(self, parts: Parts, odds: Odds, check_cancel: CancelCheck) -> Tree:
        """The tree of some objects or cells, whose borders have these `odds`."""
        least = max(self.min_size, 0 if self.keep_specks else SPECK * parts.typical / self.detail)
        tree = parts.merged(lambda c: self.detail * odds(c), least, check_cancel, drop_small=True)
        return replace(tree, level=np.maximum(tree.level, tree.level ** (1 / SPLITTING)))

    def describe(self) -> str:
        deed = "Basins were merged unless a wall parted them"
        if self.method == "objects":
            deed = "Touching objects were split by a watershed at necks and dark seams"
        return f"{deed} (detail {self.detail:g}, at least {self.min_size} pixels)."


@dataclass(frozen=True)
class LinkCentres(Step):
    """Give each track one number, as settings of version 2 do."""

    reads = writes = ("labels",)
    scope = "series"

    def run(self, context: Context, labels: Array) -> tuple[Array]:
        from .tracks import linked

        return (linked(labels, grey_layout(context.layout), context.check_cancel),)

    def describe(self) -> str:
        return "Labels were linked through time by the distance between centres, with laptrack."
