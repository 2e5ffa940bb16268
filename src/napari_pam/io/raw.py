"""Uncompressed pixels at a known place in a file, which is what most formats come down to."""

import errno
import gzip
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from .calibration import Calibration
from .errors import BadFile, Notes, require_length
from .source import Region, Source

_PIECE = 2**22
_BEST_RATIO = 1032  # of the deflate method


@dataclass(frozen=True)
class RawArray:
    """A memory map that exists only during each access.

    So it can be sent to another process, and the pages it touches do not add up in memory.
    A file that ends in .gz is read whole, and `offset` counts its bytes after unzipping.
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
        """This array, once it is known that the file can hold all of it."""
        if not is_zipped(self.path) or self.end > _BEST_RATIO * self.path.stat().st_size:
            require_length(self.path, self.end)
        return self

    def source(self, calibration: Calibration, notes: Notes = ()) -> Source:
        chunks = None if is_zipped(self.path) else (1,) * len(self.shape)
        return Source(self.path, self.shape, self.dtype, calibration, self.read, chunks, notes)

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
        if is_zipped(self.path):
            return self._unzipped()[region]
        return np.array(self._map("r")[region], order="C")

    def __setitem__(self, region: Region, values: np.ndarray) -> None:
        self._map("r+")[region] = values

    def _map(self, mode: Literal["r", "r+"]) -> np.memmap:
        return np.memmap(self.path, self.dtype, mode, self.offset, self.shape, self.order)

    def _unzipped(self) -> np.ndarray:
        content = np.empty(self.end - self.offset, np.uint8)
        with gzip.open(self.path) as file:
            file.seek(self.offset)
            pieces = (content[start : start + _PIECE] for start in range(0, content.size, _PIECE))
            if sum(file.readinto(piece.data) for piece in pieces) < content.size:
                raise BadFile("it is truncated: it has fewer pixels than its header states")
            while file.read(_PIECE):  # the checksum is tested at the end
                pass
        return content.view(self.dtype).reshape(self.shape, order=self.order)


def is_zipped(path: Path) -> bool:
    return path.suffix.lower() == ".gz"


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
