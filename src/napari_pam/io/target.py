"""What a format needs to know of an image in order to write it, and the target for Zarr."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.threads import thread_map
from .calibration import Calibration
from .source import Region


@dataclass(frozen=True)
class Layout:
    """An image without its pixels, with the axes in the format's order.

    `blocks` is the shape of the pieces in which it will arrive; None if it comes whole.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    calibration: Calibration
    blocks: tuple[int, ...] | None = None
    zarr_format: int = 3
    threads: int = 1

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.calibration.axes, self.shape, strict=True))

    @property
    def record(self) -> str:
        return self.calibration.to_record(self.shape)


@dataclass(frozen=True)
class ZarrArray:
    """A target opened for each block, so that a late task cannot recreate a removed store."""

    path: Path
    threads: int = 1

    def __setitem__(self, region: Region, values: np.ndarray) -> None:
        """Chunk by chunk: given several, Zarr goes on writing the others after one has failed."""
        import zarr

        array = zarr.open_array(self.path, mode="r+")
        corner = np.array([part.start or 0 for part in region])

        def write(index: tuple[int, ...]) -> None:
            start = np.multiply(index, array.chunks)
            chunk = values[tuple(map(slice, start, start + array.chunks))]
            array[tuple(map(slice, corner + start, corner + start + chunk.shape))] = chunk

        counts = [-(-n // side) for n, side in zip(values.shape, array.chunks, strict=True)]
        thread_map(write, list(np.ndindex(*counts)), self.threads)


def in_order(order: str, axes: Collection[str]) -> str | None:
    """`axes` sorted as in `order`, where ? stands for any one other. None if they do not fit."""
    order = order.replace("?", next((letter for letter in axes if letter not in order), ""))
    return "".join(sorted(axes, key=order.index)) if set(axes) <= set(order) else None
