"""Uncompressed pixels at a known place in a file, which is what most formats come down to."""

import errno
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from .limits import require_length
from .source import Region

_PIECE = 2**22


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
        """This array, once its space on the disk is reserved.

        In a sparse file, a write through the map to a full disk would kill the process (SIGBUS).
        """
        self.path.touch()
        with self.path.open("r+b") as file:
            if not _reserve(file.fileno(), self.end):
                file.seek(self.offset)
                for start in range(self.offset, self.end, _PIECE):
                    file.write(bytes(min(_PIECE, self.end - start)))
        return self

    def read(self, region: Region) -> np.ndarray:
        return np.array(self._map("r")[region], order="C")

    def __setitem__(self, region: Region, values: np.ndarray) -> None:
        self._map("r+")[region] = values

    def _map(self, mode: Literal["r", "r+"]) -> np.memmap:
        return np.memmap(self.path, self.dtype, mode, self.offset, self.shape, self.order)


def _reserve(descriptor: int, length: int) -> bool:
    """False where that takes writing zeros: on macOS and Windows, and on some file systems."""
    if not hasattr(os, "posix_fallocate"):
        return False
    try:
        os.posix_fallocate(descriptor, 0, length)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
            raise
        return False
    return True
