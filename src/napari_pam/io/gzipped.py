"""Formats that also come gzipped, such as .nii.gz and .map.gz."""

import gzip
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..core.types import Region
from .errors import BadFile
from .limits import require_length
from .raw import RawArray

_BEST_RATIO = 1032  # of the deflate method
_PIECE = 2**24


def is_zipped(path: Path) -> bool:
    return path.suffix.lower() == ".gz"


def require_room(path: Path, needed: int) -> None:
    """Check that a file, zipped or not, can hold what its header says."""
    if not is_zipped(path) or needed > _BEST_RATIO * path.stat().st_size:
        require_length(path, needed)


def read_zipped(pixels: RawArray, region: Region) -> np.ndarray:
    """As `pixels.read`, where its offset counts the bytes after unzipping."""
    content = np.empty(pixels.end - pixels.offset, np.uint8)
    with gzip.open(pixels.path) as file:
        file.seek(pixels.offset)
        pieces = (content[start : start + _PIECE] for start in range(0, content.size, _PIECE))
        if sum(file.readinto(piece.data) for piece in pieces) < content.size:
            raise BadFile("it is truncated: it has fewer pixels than its header states")
        while file.read(_PIECE):  # the checksum is tested at the end
            pass
    return content.view(pixels.dtype).reshape(pixels.shape, order=pixels.order)[region]


@contextmanager
def zipping(path: Path) -> Iterator[Path]:
    """Where to write the plain file. If `path` ends in .gz, it is zipped to there afterwards."""
    if not is_zipped(path):
        yield path
        return
    plain = path.with_suffix("")
    yield plain
    # Level 1, as in nibabel: noisy floats gain little from more effort.
    with plain.open("rb") as file, gzip.open(path, "wb", compresslevel=1) as packed:
        shutil.copyfileobj(file, packed)
