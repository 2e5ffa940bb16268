"""The image that a dock works on."""

from dataclasses import dataclass, replace

import numpy as np
from napari.layers import Image

from ...engine import Array, Stack
from ...io import Calibration
from ...io.calibration import UNNAMED
from .geometry import Geometry, calibration_of, geometry_of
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

    @classmethod
    def of(cls, layer: Image, level: int, geometry: Geometry, each_plane: bool) -> "Subject":
        array = layer.data[level] if layer.multiscale else layer.data
        if not isinstance(array, np.ndarray) and not _is_supported(array):
            import dask.array

            array = dask.array.from_array(array, name=False)  # such as HDF5: leave it on disk
        factors = np.r_[coarseness(layer, level), [1] * layer.rgb]
        coarse = replace(geometry, sizes=tuple((factors * geometry.sizes).tolist()))
        calibration = calibration_of(layer, geometry).coarsened(factors.tolist())
        return cls(layer, level, coarse, array, each_plane, calibration, geometry)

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


def _is_supported(array: object) -> bool:
    return type(array).__module__.partition(".")[0] in ("dask", "xarray", "zarr")
