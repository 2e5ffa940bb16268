"""One solved frame, as the labelling methods see it."""

from dataclasses import dataclass

import numpy as np

from ....core.progress import CancelCheck
from ....solver.transform import Scaling
from ..opponents import OpponentScaling
from .pacing import pieces

#: Values are clipped this far outside the range, or a hot pixel would outweigh a whole region.
HEADROOM = 2


@dataclass(frozen=True)
class Frame:
    """Contiguous float32 arrays in which the image's range is 1, and missing data is NaN."""

    source: np.ndarray  # (colours, *shape)
    smooth: np.ndarray  # likewise
    edges: np.ndarray
    steps: tuple[float, ...]
    check_cancel: CancelCheck
    scaling: Scaling

    @classmethod
    def of(
        cls,
        source: np.ndarray,
        smooth: np.ndarray,
        edges: np.ndarray,
        steps: tuple[float, ...],
        check_cancel: CancelCheck,
        scaling: Scaling,
    ) -> "Frame":
        """Convert a `Labeller`'s arguments, and drop a third axis of length 1."""
        if edges.ndim == 3 and 1 in edges.shape:
            idle = edges.shape.index(1)
            source, smooth = source.squeeze(idle + 1), smooth.squeeze(idle + 1)
            edges, steps = edges.squeeze(idle), steps[:idle] + steps[idle + 1 :]
        f, u = (np.empty(source.shape, np.float32) for _ in range(2))
        s = np.empty(edges.shape, np.float32)
        for slab in pieces(len(s), check_cancel, s[0].size):
            with np.errstate(invalid="ignore"):  # inf − inf, between colours
                f[:, slab] = scaling.encode(source[:, slab])
            u[:, slab], s[slab] = scaling.encode(smooth[:, slab]), edges[slab]
            missing = ~np.isfinite(f[:, slab]).all(axis=0)
            for image in f[:, slab], u[:, slab]:
                np.clip(image, -HEADROOM, 1 + HEADROOM, out=image)
            if missing.any():
                f[:, slab][:, missing] = u[:, slab][:, missing] = s[slab][missing] = np.nan
        return cls(f, u, s, steps, check_cancel, scaling)

    def lightness(self, colours: np.ndarray) -> np.ndarray:
        """The mean over the image's colours, of values in this frame's units."""
        return colours[0] if isinstance(self.scaling, OpponentScaling) else colours.mean(axis=0)
