"""An image that is stored in pieces: the planes of a stack, or the tiles of a mosaic."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from ..core.types import Region
from .calibration import Axis, assembled
from .channels import Channel
from .errors import BadFile, Notes
from .source import Source

Key = TypeVar("Key")
#: Gives the pixels of the pieces asked for, in order. It is asked once for each region.
Decode = Callable[[list[Key]], Iterable[np.ndarray]]


@dataclass(frozen=True, eq=False)
class Patchwork(Generic[Key]):
    """Boxes of pixels. Later ones cover earlier ones, and what none covers is 0.

    `starts` and `sizes` have a row for each of `keys`, and a column for each axis.
    """

    keys: Sequence[Key]
    starts: np.ndarray
    sizes: np.ndarray
    dtype: np.dtype
    decode: Decode[Key]
    raw: bool = False  # whether a part of a piece can be read without the rest

    @classmethod
    def stack(
        cls,
        keys: Sequence[Key],
        grid: Sequence[int],
        plane: Sequence[int],
        dtype: np.dtype,
        decode: Decode[Key],
    ) -> "Patchwork[Key]":
        """Equal planes, which fill the leading axes `grid` in the order of `keys`."""
        starts = np.array([(*index, *[0] * len(plane)) for index in np.ndindex(*grid)])
        sizes = np.broadcast_to([*[1] * len(grid), *plane], starts.shape)
        return cls(keys, starts, sizes, dtype, decode)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple((self.starts + self.sizes).max(axis=0).tolist())

    def source(
        self,
        path: Path,
        letters: str,
        known: Iterable[Axis],
        channels: Sequence[Channel],
        notes: Notes,
        name: str = "",
        **others: Any,
    ) -> Source:
        """The image without its axes of length 1, but for Y and X. See `assembled`."""
        kept = [k for k, letter in enumerate(letters) if self.shape[k] > 1 or letter in "YX"]
        pixels = replace(self, starts=self.starts[:, kept], sizes=self.sizes[:, kept])
        shape, letters = pixels.shape, "".join(letters[k] for k in kept)
        calibration = assembled(letters, shape, known, channels, **others)
        chunks = (1,) * len(shape) if self.raw else tuple(pixels.sizes.max(axis=0).tolist())
        return Source(path, shape, self.dtype, calibration, pixels.read, chunks, notes, name=name)

    def read(self, region: Region) -> np.ndarray:
        spans = [range(length)[part] for length, part in zip(self.shape, region, strict=True)]
        if not all(spans):
            return np.empty([len(span) for span in spans], self.dtype)
        low, last = np.sort([(span[0], span[-1]) for span in spans]).T
        high = last + 1
        pixels = np.zeros(high - low, self.dtype)
        ends = self.starts + self.sizes
        met = np.flatnonzero(((self.starts < high) & (ends > low)).all(axis=1)).tolist()
        for k, piece in zip(met, self.decode([self.keys[k] for k in met]), strict=True):
            shared = np.array([np.maximum(self.starts[k], low), np.minimum(ends[k], high)])
            within = tuple(map(slice, *(shared - self.starts[k])))
            pixels[tuple(map(slice, *(shared - low)))] = piece.reshape(self.sizes[k])[within]
        return pixels[tuple(slice(None, None, span.step) for span in spans)]


def acquired(table: np.ndarray, count: int) -> tuple[np.ndarray, Notes]:
    """Cut a table of plane numbers to the stacks that are complete in a file of `count` planes.

    The header of an acquisition that was stopped early still describes the planned one.
    """
    there = (table >= 0) & (table < count)
    if there.all():
        return table, ()
    if not there.any():
        raise BadFile("the acquisition was stopped before this image was taken")
    begun = np.ix_(*(np.unique(indices) for indices in np.nonzero(there)))
    table, there = table[begun], there[begun]
    for axis in range(table.ndim):
        whole = np.moveaxis(there, axis, 0).reshape(table.shape[axis], -1).all(axis=1)
        if whole.any():
            kept = table.compress(whole, axis)
            left_out = there.sum() - kept.size
            more = f", and {left_out} of an unfinished stack are left out" if left_out else ""
            return kept, (f"The acquisition is incomplete: {kept.size} planes are read{more}.",)
    raise BadFile("the acquisition was stopped before any stack was complete")
