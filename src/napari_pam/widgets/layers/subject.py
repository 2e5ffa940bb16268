"""The image that a dock works on."""

import zlib
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from ...engine import Array, Stack
from ...io import Calibration
from ...io.calibration import UNNAMED
from .geometry import Geometry, calibration_of, geometry_of, is_rgb
from .placement import coarseness


@dataclass(frozen=True, eq=False)
class Subject:
    """One level of a layer."""

    layer: Image
    level: int
    geometry: Geometry  # of this level
    array: Array
    each_plane: bool
    calibration: Calibration  # of this level
    finest: Geometry  # of level 0
    data: Array  # as the layer holds it, where `array` may be wrapped in Dask or read in

    @classmethod
    def of(cls, layer: Image, level: int, geometry: Geometry, each_plane: bool) -> "Subject":
        array = data = levels(layer)[level]
        if not isinstance(array, np.ndarray) and _package(array) not in ("dask", "xarray", "zarr"):
            import dask.array

            array = dask.array.from_array(array, name=False)  # such as HDF5: leave it on disk
        factors = np.r_[coarseness(layer, level), [1] * is_rgb(layer)]
        coarse = replace(geometry, sizes=tuple((factors * geometry.sizes).tolist()))
        calibration = calibration_of(layer, geometry).coarsened(factors.tolist())
        return cls(layer, level, coarse, array, each_plane, calibration, geometry, data)

    def like(self, layer: Image, same_image: bool) -> "Subject":
        """Another layer, treated as this one is. A channel of the same image shares its axes."""
        if not same_image:
            return Subject.of(layer, 0, geometry_of(layer), self.each_plane)
        return Subject.of(layer, self.level, self.finest, self.each_plane)

    def stack(self) -> Stack:
        """The array as it is to be solved."""
        solved = self.geometry
        if self.each_plane:
            solved = replace(solved, axes=solved.axes.replace("Z", UNNAMED))
        return Stack.of(self.array, solved.axes, solved.spacing)


def levels(layer: Layer) -> list[Array]:
    """A layer's arrays, from the finest on."""
    return list(layer.data) if layer.multiscale else [layer.data]


def checksum(data: Any) -> Hashable:
    """A key that changes with an array's values. One on disk is not read, but known by identity."""
    data = data.data if _package(data) == "xarray" else data
    if isinstance(data, np.ndarray):
        return data.shape, data.dtype, zlib.crc32(np.ascontiguousarray(data).data)
    return data.name if _package(data) == "dask" else id(data)


def _package(array: object) -> str:
    return type(array).__module__.partition(".")[0]
