"""An image file whose header has been read, and whose pixels have not."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from ..core.axes import SPATIAL
from ..core.memory import require_memory
from ..core.types import Array, Region
from .calibration import Calibration
from .errors import BadFile, explaining

LAZY_ABOVE = 2**26  # values, not bytes: a result is float32 however small the input's type
BLOCK_BYTES = 2**22  # small, since a whole block is read for each sample of the noise

#: The size and modification time of some files.
Stamps = Mapping[Path, tuple[int, int]]


@dataclass(frozen=True)
class Source:
    """One image in a file.

    Attributes
    ----------
    shape, dtype
        Of the array that `read` returns.
    notes
        What had to be assumed, as sentences for the user.
    load
        Reads a region. It holds no open file, so that it can be sent to a Dask worker.
    chunks
        The smallest block that can be decoded on its own; None if that is the whole image.
    axes_guessed
        Whether the file left some axes unnamed.
    name
        The image's own, in a file that can hold several.
    coarser
        The further levels of a pyramid.
    stamps
        Of the files that the header was read from. Once one has changed, reading is an error.
    """

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype
    calibration: Calibration
    load: Callable[[Region], np.ndarray] = field(repr=False)
    chunks: tuple[int, ...] | None = None
    notes: tuple[str, ...] = ()
    axes_guessed: bool = False
    name: str = ""
    coarser: tuple["Source", ...] = field(default=(), repr=False)
    stamps: Stamps = field(default_factory=dict, repr=False)

    #: Any thread or process may index this at any time, so a tile can read its own overlap.
    thread_safe: ClassVar[bool] = True

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def settled(self, flag: str, calibration: Calibration) -> "Source":
        """With a calibration from the user, and without the notes that asked for `flag`."""
        notes = tuple(note for note in self.notes if getattr(note, "flag", None) != flag)
        return replace(self, calibration=calibration, notes=notes)

    def __getitem__(self, index: tuple[slice | int, ...]) -> np.ndarray:
        region = tuple(i if isinstance(i, slice) else slice(i, i + 1 or None) for i in index)
        region += (slice(None),) * (self.ndim - len(region))
        with explaining(self.path):
            try:
                pixels = np.asarray(self.load(region), dtype=self.dtype)
            finally:  # afterwards, to notice a change during the read too
                if stamps_of(self.stamps) != self.stamps:
                    raise BadFile("it has been changed or removed since it was opened")
        return pixels[tuple(slice(None) if isinstance(i, slice) else 0 for i in index)]

    def read(self, *, lazy: bool | None = None) -> Array:
        """The pixels, as a Dask array if `lazy`: by default, when there are more than 2²⁶."""
        if lazy is None:
            lazy = self.chunks is not None and math.prod(self.shape) > LAZY_ABOVE
        if not lazy:
            require_memory(self.nbytes, f"{self.path} is too large to read at once")
            return self[(slice(None),) * self.ndim]

        import dask.array as da

        smallest = self.chunks or self.shape
        advice = f"{self.path} is stored in blocks of shape {smallest}, which are read whole"
        require_memory(math.prod(smallest) * self.dtype.itemsize, advice)
        blocks = _grow(smallest, self.shape, self.calibration.axes, self.dtype.itemsize)
        meta = np.empty((0,) * self.ndim, self.dtype)
        return da.from_array(self, blocks, name=False, fancy=False, meta=meta)


def stamps_of(files: Iterable[Path]) -> Stamps:
    """The size and modification time of those `files` that exist."""
    stamps = {}
    for file in files:
        with suppress(FileNotFoundError, NotADirectoryError):
            status = file.stat()
            stamps[file] = status.st_size, status.st_mtime_ns
    return stamps


def _grow(chunk: Sequence[int], shape: Sequence[int], axes: str, itemsize: int) -> tuple[int, ...]:
    """A multiple of `chunk` large enough for a Dask task: near a cube, and within one frame."""
    block = [n if a == "S" else min(c, n) for c, n, a in zip(chunk, shape, axes, strict=True)]
    while 2 * math.prod(block) * itemsize <= BLOCK_BYTES:
        growing = [i for i, letter in enumerate(axes) if letter in SPATIAL and block[i] < shape[i]]
        if not growing:
            break
        i = min(reversed(growing), key=block.__getitem__)
        block[i] = min(2 * block[i], shape[i])
    return tuple(block)


def choose_series(labels: Sequence[str], series: int | None) -> int:
    """The index of the image to read from a file that may hold several."""
    if not labels:
        raise BadFile("it holds no image")
    if series is None and len(labels) == 1:
        return 0
    if series is not None and 0 <= series < len(labels):
        return series
    listing = "; ".join(f"{i}: {label}" for i, label in enumerate(labels[:8]))
    listing += "; ..." * (len(labels) > 8)
    problem = "" if series is None else f"there is no series {series}: "
    error = BadFile(
        f"{problem}it holds {len(labels)} series ({listing}). "
        "Choose one with --series N, or take each with --series all"
    )
    error.series = labels
    raise error
