"""Uncompressed pixels at a known place in a file, which is what most formats come down to."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from .limits import require_length
from .source import Region


@dataclass(frozen=True)
class RawArray:
    """A memory map that exists only during each access.

    So it can be sent to another process, and the pages it touches do not add up in memory.
    """

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype
    order: Literal["C", "F"] = "C"

    @property
    def end(self) -> int:
        return self.offset + math.prod(self.shape) * self.dtype.itemsize

    def checked(self) -> "RawArray":
        """This array, once it is known that the file holds all of it."""
        require_length(self.path, self.end)
        return self

    def allocated(self) -> "RawArray":
        """This array, once the file has been extended to hold it."""
        with self.path.open("ab") as file:
            file.truncate(self.end)
        return self

    def read(self, region: Region) -> np.ndarray:
        return np.array(self._map("r")[region], order="C")

    def __setitem__(self, region: Region, values: np.ndarray) -> None:
        self._map("r+")[region] = values

    def _map(self, mode: Literal["r", "r+"]) -> np.memmap:
        return np.memmap(self.path, self.dtype, mode, self.offset, self.shape, self.order)
