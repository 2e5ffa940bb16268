"""One solved frame, as the labelling methods see it."""

from dataclasses import dataclass

import numpy as np

from ...solver.loop import Units
from .pacing import Pulse, pieces


@dataclass(frozen=True)
class Frame:
    """Contiguous float32 arrays in the solver's units. `edges` is NaN where data is missing."""

    source: np.ndarray  # (colours, *shape), 0 where it is missing
    smooth: np.ndarray  # likewise
    edges: np.ndarray
    steps: tuple[float, ...]
    pulse: Pulse

    @classmethod
    def of(
        cls,
        source: np.ndarray,
        smooth: np.ndarray,
        edges: np.ndarray,
        steps: tuple[float, ...],
        pulse: Pulse,
        units: Units,
    ) -> "Frame":
        """Convert a `Labeller`'s arguments, and drop a third axis of length 1."""
        if edges.ndim == 3 and 1 in edges.shape:
            idle = edges.shape.index(1)
            source, smooth = source.squeeze(idle + 1), smooth.squeeze(idle + 1)
            edges, steps = edges.squeeze(idle), steps[:idle] + steps[idle + 1 :]
        f, u = (np.empty(source.shape, np.float32) for _ in range(2))
        s = np.empty(edges.shape, np.float32)
        for slab in pieces(len(s), pulse, s[0].size):
            with np.errstate(invalid="ignore"):
                f[:, slab] = units.encode(source[:, slab])
            u[:, slab], s[slab] = units.encode(smooth[:, slab]), edges[slab]
            missing = ~np.isfinite(f[:, slab]).all(axis=0)
            if missing.any():
                f[:, slab][:, missing] = u[:, slab][:, missing] = 0
                s[slab][missing] = np.nan
        return cls(f, u, s, steps, pulse)
