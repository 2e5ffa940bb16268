"""An image's way into the grid."""

from collections.abc import Sequence

import numpy as np

from ..core.progress import CancelCheck
from .data_term import DataTerm
from .transform import IntensityTransform


class View:
    """The image as the grid wants it: no idle axes beyond two, and the longest but X first.

    The wavefront travels along the first axis, so this makes its planes small and its bands many.
    """

    def __init__(self, shape: tuple[int, ...], spacing: Sequence[float] | None) -> None:
        self.idle = [a for a, length in enumerate(shape) if length == 1][: len(shape) - 2]
        *others, last = (a for a in range(len(shape)) if a not in self.idle)
        self.order = [*sorted(others, key=lambda a: -shape[a]), last]
        self.spacing = tuple(float(spacing[a]) if spacing else 1.0 for a in self.order)

    def of(self, image: np.ndarray) -> np.ndarray:
        moved = image.transpose(0, *(a + 1 for a in self.order + self.idle))
        return moved.squeeze(tuple(range(1 + len(self.order), image.ndim)))


def load(
    source: np.ndarray,
    data: DataTerm,
    transform: IntensityTransform,
    threads: int = 1,
    check_cancel: CancelCheck = lambda: None,
) -> np.ndarray | None:
    """Make `source` the data term's f. Returns the mask of missing points, if there are any."""
    grid, missing = data.grid, None

    def store(slab: slice) -> bool:
        check_cancel()
        if missing is not None:
            grid.mark_missing(slab, missing[slab])
        with np.errstate(invalid="ignore", over="ignore"):
            pairs = zip(data.components, transform.encode(source[:, slab]), strict=True)
            return all(grid.store(slab, values, component.f) for component, values in pairs)

    if not all(grid.for_slabs(store, threads)):
        data.gaps, missing = True, ~np.isfinite(source).all(axis=0)
        source = fill_gaps(source, missing)
        grid.for_slabs(store, threads)
    return missing


def fill_gaps(image: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """A copy in which missing points start from their nearest neighbour, and so make no edge."""
    from scipy.ndimage import distance_transform_edt

    if missing.all():
        return np.zeros_like(image)
    nearest = distance_transform_edt(missing, return_distances=False, return_indices=True)
    return image[(slice(None), *nearest)]
