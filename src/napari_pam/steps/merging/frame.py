"""One solved frame as `regions` sees it, and the geometry of its voxels."""

import math
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ...core.progress import CancelCheck
from ...solver.transform import Scaling
from .pacing import pieces

Radius = TypeVar("Radius", float, np.ndarray)

#: Values are clipped this far outside the range, or a hot pixel would outweigh a whole region.
HEADROOM = 2
#: What labelling takes at its peak, in bytes for each point of a frame. Real images need 20 to
#: 50, and pure noise 70: see benchmarks/segmentation.py, which counts the 8 that are kept too.
LABELLING_BYTES = 56


@dataclass(frozen=True)
class Frame:
    """Contiguous float32 arrays in which the image's range is 1, and missing data is NaN."""

    source: np.ndarray  # (colours, *shape)
    smooth: np.ndarray  # likewise
    edges: np.ndarray
    steps: tuple[float, ...]
    check_cancel: CancelCheck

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
        """From the input, and the solver's image and edge field."""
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
        return cls(f, u, s, steps, check_cancel)


def flattened(steps: tuple[float, ...], *arrays: np.ndarray) -> tuple[Any, ...]:
    """The voxel size and some arrays, as planes if they are volumes that are one point thick."""
    shape = arrays[0].shape[-len(steps) :]
    if len(shape) < 3 or 1 not in shape:
        return steps, *arrays
    thin = shape.index(1)
    return steps[:thin] + steps[thin + 1 :], *(array.squeeze(thin - 3) for array in arrays)


def as_volume(values: np.ndarray) -> np.ndarray:
    """A view with three axes, as the kernels take them."""
    return values.reshape(-1, *values.shape[-2:])


def volume_steps(steps: tuple[float, ...]) -> np.ndarray:
    return np.array((1, *steps)[-3:], np.float32)


def ball_size(radius: Radius, steps: tuple[float, ...]) -> Radius:
    """The points in a disc or a ball."""
    return (
        (math.pi if len(steps) == 2 else 4 * math.pi / 3) * radius ** len(steps) / math.prod(steps)
    )


def ball_radius(size: float, steps: tuple[float, ...]) -> float:
    """The inverse of `ball_size`."""
    return float((size / ball_size(1.0, steps)) ** (1 / len(steps)))
