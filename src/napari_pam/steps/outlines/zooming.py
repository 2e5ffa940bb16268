"""Resampling a frame to the network's scale, and its answer back."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...core.progress import CancelCheck
from .resizing import interpolation, resize

#: Planes that would be closer than this, in zoomed pixels, are averaged.
LEAST_Z_STEP = 1.5
#: The network has been trained on planes up to this far apart.
MOST_Z_STEP = 6.0
#: However oblong the pixels are, a plane is stretched no further.
MOST_STRETCH = 6


def as_planes(values: np.ndarray, steps: Sequence[float]) -> tuple[np.ndarray, tuple[float, ...]]:
    """A view as (planes, rows, columns) and its steps. The coarsest axis, or one of 1, is first."""
    if values.ndim == 2:
        return values[None], (1.0, *steps)
    z = values.shape.index(1) if 1 in values.shape else int(np.argmax(steps))
    return np.moveaxis(values, z, 0), (steps[z], *steps[:z], *steps[z + 1 :])


def zoomed(
    planes: np.ndarray, steps: Sequence[float], zoom: float, check_cancel: CancelCheck
) -> tuple[np.ndarray, float | None]:
    """Planes at the network's scale and without NaN, and the distance between them, if any."""
    extent = zoom * np.multiply(planes.shape, steps)
    extent[1:] = np.minimum(extent[1:], MOST_STRETCH * np.array(planes.shape[1:]))
    depth = min(len(planes), round(extent[0] / LEAST_Z_STEP))
    shape = [max(n, 1) for n in (depth, round(extent[1]), round(extent[2]))]
    known = ~np.isnan(planes)
    if known.all():
        small = resampled(planes, shape, check_cancel)
    else:
        share = resampled(known, shape, check_cancel)
        small = resampled(np.where(known, planes, 0), shape, check_cancel)
        small = _mirrored_into(share < 0.3, small / np.maximum(share, 0.3))
    return small, min(extent[0] / shape[0], MOST_Z_STEP) if shape[0] > 1 else None


def resampled(planes: np.ndarray, shape: Sequence[int], check_cancel: CancelCheck) -> np.ndarray:
    """Linear interpolation along three axes, as float32."""
    if planes.shape == tuple(shape):
        return planes.astype(np.float32)
    if shape[0] > len(planes):  # along Z while the planes are small
        planes = _along_z(planes, shape[0])
    result = np.empty((len(planes), *shape[1:]), np.float32)
    for z, plane in enumerate(planes):
        check_cancel()
        result[z] = resize(plane, shape[1:])
    return _along_z(result, shape[0])


def _along_z(planes: np.ndarray, count: int) -> np.ndarray:
    if count == len(planes):
        return planes
    lines = planes.reshape(len(planes), -1).astype(np.float32, copy=False)
    return (interpolation(len(planes), count) @ lines).reshape(count, *planes.shape[1:])


def _mirrored_into(gaps: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Gaps take the mirror image of their surroundings, which makes no edge and keeps the noise."""
    if gaps.all() or not gaps.any():
        return values
    nearest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)
    nearest = nearest[:, gaps]
    mirror = np.clip(2 * nearest - np.nonzero(gaps), 0, np.array(gaps.shape)[:, None] - 1)
    values[gaps] = values[tuple(np.where(gaps[tuple(mirror)], nearest, mirror))]
    return values
