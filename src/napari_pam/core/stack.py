"""The caller's image, checked and seen as a stack of frames."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .axes import Layout
from .types import Array
from .window import Window

_DIMENSION_NAMES = {"time": "T", "channel": "C", "rgb": "S", "rgba": "S", "plane": "Z"}


@dataclass(frozen=True)
class Stack:
    """A NumPy or Dask array of real numbers, and what its axes mean."""

    array: Array
    layout: Layout
    #: What its samples are clipped to, so that a survey sees what a run with this window will.
    window: Window | None = None

    @classmethod
    def of(
        cls, image: ArrayLike, axes: str | None = None, spacing: Sequence[float] | None = None
    ) -> "Stack":
        """Accept anything array-like, and copy nothing unless it is masked."""
        array = as_array(image)
        return cls(
            array, Layout.of(array.shape, named_axes(image) if axes is None else axes, spacing)
        )

    def led_by(self, leading: str) -> "Stack":
        """The same array, in frames that begin with these axes."""
        return replace(self, layout=replace(self.layout, leading=leading))

    @property
    def lazy(self) -> bool:
        return not isinstance(self.array, np.ndarray)

    @property
    def frames(self) -> Array:
        """The array as (*stack, samples, *frame)."""
        return self.layout.frames(self.array)


def as_array(image: Any) -> Array:
    """A plain NumPy array with NaN for masked values, or a Dask array for Dask and Zarr input."""
    if isinstance(image, str | os.PathLike):
        raise TypeError("the image must be an array, not a path: napari_pam.io.read opens a file")
    if isinstance(image, tuple) and hasattr(image[-1] if image else None, "channel_names"):
        raise TypeError("io.read gives (image, calibration): pass the image alone")
    if _is(image, "zarr", "Group"):
        raise TypeError("the image is a Zarr group: pass one of its arrays, or use io.read")
    if _is(image, "xarray", "DataArray"):
        image = image.data
    if _is(image, "zarr", "Array"):
        import dask.array

        image = dask.array.from_zarr(image)
    lazy = _is(image, "dask.array", "Array")
    array = image if lazy else np.asarray(image)

    if array.dtype.kind == "c":
        raise TypeError("the image is complex: pass its magnitude, or its two parts one by one")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"the image must be an array of real numbers, not of dtype {array.dtype}")
    if lazy and np.isnan(array.shape).any():
        raise ValueError("the image has unknown chunk sizes: call compute_chunk_sizes() first")
    if array.size == 0:
        raise ValueError(f"the image is empty: its shape is {array.shape}")
    if array.ndim == 0:
        raise ValueError("the image is a single number: it needs at least one axis")
    if tuple(getattr(image, "shape", array.shape)) != array.shape:
        raise TypeError("the image is multiscale: pass one of its levels")

    if not isinstance(image._meta if lazy else image, np.ma.MaskedArray):
        return array
    if lazy:
        return image.map_blocks(_unmask, meta=_unmask(image._meta))
    return _unmask(image)


def named_axes(image: Any) -> str | None:
    """The axes that an xarray's dimensions spell out, if they do."""
    if not _is(image, "xarray", "DataArray"):
        return None
    names = [_DIMENSION_NAMES.get(str(name).lower(), str(name).upper()) for name in image.dims]
    spelt = all(len(name) == 1 and name.isalpha() for name in names) and {"Y", "X"} <= set(names)
    return "".join(names) if spelt else None


def _unmask(masked: np.ma.MaskedArray) -> np.ndarray:
    return np.ma.filled(masked.astype(np.promote_types(masked.dtype, np.float32)), np.nan)


def _is(value: object, module: str, name: str) -> bool:
    """`isinstance` without the import: a library that is not loaded has no instances."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))
