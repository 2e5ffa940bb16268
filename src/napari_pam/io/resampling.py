"""Uneven or tilted slices on a regular grid, for formats that can state no other.

Each voxel takes the value of the nearest acquired one. So no value is invented, an image and its
labels stay aligned, and the acquired slices can be recovered.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.slices import Positions, fitting_slices
from ..core.types import Array
from . import formats
from .calibration import Calibration, matrix
from .errors import Notes

#: Slices within this share of a step from even spacing are written as they are.
_NEARLY_EVEN = 0.1
#: The grid's step is that of the closest two slices, but at least this share of the median.
_FINEST = 1 / 8


def as_stored(path: Path, data: Array, acquired: Calibration) -> tuple[Array, Calibration, Notes]:
    """An image as `path` can hold its geometry, and a note if its slices are uneven or tilted."""
    if fitting_slices(acquired.slice_positions, acquired.axes, data.shape) is None:
        return data, replace(acquired, slice_positions=()), ()
    if formats.split_name(path)[1] in (".ome.tif", ".ome.tiff", ".npy"):
        note = "lists the positions of its uneven or tilted slices, which most programs ignore"
        return data, acquired, (f"{path.name} {note}. For those, save as .nii.gz.",)
    grid = Grid(acquired.slice_positions)
    regular = grid.calibration(acquired)
    if len(grid.nearest) == len(grid.shifts) and not grid.shifts.any():
        return data, regular, ()
    note = f"is resampled to {len(grid.nearest)} even slices without tilt, by nearest neighbour"
    return grid.apply(data, acquired.axes), regular, (f"{path.name} {note}.",)


class Grid:
    """An orthogonal grid that covers all slices. Lengths are in the acquired voxels."""

    def __init__(self, positions: Positions) -> None:
        depths, offsets = np.array(positions)[:, 0], np.array(positions)[:, 1:].round().astype(int)
        gaps, self.step = np.diff(depths), depths[-1] / (len(depths) - 1)
        if abs(depths - self.step * np.arange(len(depths))).max() > _NEARLY_EVEN:
            self.step = max(gaps.min(), _FINEST)
        faces = np.r_[-gaps[0] / 2, depths[:-1] + gaps / 2, depths[-1] + gaps[-1] / 2]
        #: The first plane of the grid that each acquired slice fills, and then the end.
        self.bounds = np.ceil((faces / self.step).round(6)).astype(int)
        #: The row and column at which each acquired slice begins.
        self.shifts = offsets - offsets.min(axis=0)
        self.corner = dict(zip("ZYX", (self.bounds[0] * self.step, *offsets.min(0)), strict=True))
        self.nearest = np.repeat(np.arange(len(depths)), np.diff(self.bounds))

    def calibration(self, acquired: Calibration) -> Calibration:
        axes = [
            axis._replace(
                scale=axis.scale * (self.step if axis.letter == "Z" else 1),
                origin=axis.origin + axis.scale * self.corner.get(axis.letter, 0),
            )
            for axis in acquired.per_axis
        ]
        indices = np.diag([1, 1, self.step, 1])
        indices[:3, 3] = [self.corner[letter] for letter in "XYZ"]
        affine = acquired.affine and matrix(without_shear(np.array(acquired.affine)) @ indices)
        return replace(acquired.with_axes(axes), affine=affine, slice_positions=())

    def apply(self, data: Array, axes: str) -> Array:
        """`data` on the grid, as a Dask array."""
        import dask.array as da

        spatial = [axes.index(letter) for letter in "ZYX"]
        slices = da.moveaxis(da.asarray(data, name=False), spatial, (0, 1, 2))
        slices = slices.rechunk({0: 1, 1: -1, 2: -1})
        plane = (slices.shape[1:3] + self.shifts.max(axis=0)).tolist()
        chunks = (slices.chunks[0], *zip(plane), *slices.chunks[3:])
        shifted = slices.map_blocks(self._shifted, chunks=chunks, meta=slices._meta)
        return da.moveaxis(shifted[self.nearest], (0, 1, 2), spatial)

    def _shifted(self, block: np.ndarray, block_id: tuple[int, ...] = ()) -> np.ndarray:
        """The margin is 0, or the slice's minimum if that is lower, as air is in CT."""
        before = self.shifts[block_id[0]]
        margins = np.zeros((block.ndim, 2), int)
        margins[1:3] = np.transpose([before, self.shifts.max(axis=0) - before])
        return np.pad(block, margins, constant_values=np.fmin.reduce(block, None, initial=0))

    def shape(self, acquired: Mapping[str, int]) -> dict[str, int]:
        """The length of each axis after `apply`."""
        rows, columns = self.shifts.max(axis=0).tolist()
        added = {"Z": len(self.nearest) - len(self.shifts), "Y": rows, "X": columns}
        return {letter: length + added.get(letter, 0) for letter, length in acquired.items()}

    def undo(self, data: Array, axes: str) -> Array:
        """The acquired slices of `data`, each from the middle one of the planes that it fills."""
        spatial = [axes.index(letter) for letter in "ZYX"]
        planes = data.transpose(*spatial, *(k for k in range(data.ndim) if k not in spatial))
        height, width = planes.shape[1:3] - self.shifts.max(axis=0)
        bounds = self.bounds - self.bounds[0]
        places = zip((bounds[:-1] + bounds[1:] - 1) // 2, self.shifts, strict=True)
        cut = [planes[k, y : y + height, x : x + width] for k, (y, x) in places]
        return np.moveaxis(np.stack(cut), (0, 1, 2), spatial)


def without_shear(affine: np.ndarray) -> np.ndarray:
    """The affine that keeps the first slice in place, and stacks the others along its normal."""
    directions, lengths = np.linalg.qr(affine[:3, :3])
    upright = affine.copy()
    upright[:3, :3] = directions * np.diag(lengths)
    return upright
