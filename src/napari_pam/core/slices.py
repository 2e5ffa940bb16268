"""Volumes whose slices are not on a regular grid, as in CT with uneven steps or a tilted gantry.

Their slice positions are the (z, y, x) of each slice's first voxel, in voxels of the regular
grid that starts at the first slice. So they hold for any unit, and follow a rescaling.
"""

import warnings
from collections.abc import Sequence

import numpy as np

Positions = Sequence[Sequence[float]]


class Spacing(tuple[float, ...]):
    """A voxel size that carries slice positions from a file to `measure`."""

    slice_positions: Positions = ()


def fitting_slices(positions: Positions, axes: str, shape: Sequence[int]) -> np.ndarray | None:
    """`positions` as an array, if they apply to an image of this shape."""
    if not positions or not set("ZYX") <= set(axes) or len(axes) != len(shape):
        return None
    if len(positions) == (count := shape[axes.index("Z")]):
        return np.array(positions)
    warnings.warn(
        f"The image has {count} slices, and its calibration has the positions of "
        f"{len(positions)}. They are ignored: the slices are taken as even and not tilted.",
        stacklevel=3,
    )
    return None


def thicknesses(positions: np.ndarray) -> np.ndarray:
    """Each slice reaches halfway to its neighbours. The outer two are as thick as their gap."""
    return np.gradient(positions[:, 0])
