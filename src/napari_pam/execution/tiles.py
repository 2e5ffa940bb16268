"""Cutting a frame into overlapping tiles.

The cuts depend on the shape alone and never on the free memory, so that a run can be repeated.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from ..core.axes import Layout
from ..core.types import Region
from .recipe import Recipe

#: The most values (points times colours) in a frame that is solved at once.
WHOLE = 1 << 26
#: The most values in a tile, overlap aside: of an array in memory, and of a lazy one, which has
#: a tile in the works on every core.
TILE, LAZY_TILE = 1 << 25, 1 << 23
#: The most in a lazy volume's tile with its overlap, if a quarter of the size achieves that.
LAZY_PADDED = 1 << 25
#: A large plane is faster in tiles that stay in cache, if they need not overlap much.
CACHED_TILE, NARROW_HALO = 1 << 19, 32


class Tile(NamedTuple):
    """Three regions, each as an index into (colours, *frame)."""

    outer: Region  # what is read from the frame
    inner: Region  # what is written to it
    trim: Region  # where `inner` lies in `outer`


@dataclass(frozen=True)
class Tiling:
    """Tiles of one size. Sizes and overlaps are even, so each point keeps its parity."""

    shape: tuple[int, ...]
    size: tuple[int, ...]
    overlap: tuple[int, ...]

    @classmethod
    def of(cls, layout: Layout, recipe: Recipe, *, lazy: bool = False) -> "Tiling":
        shape = layout.frame_shape
        if not recipe.steps("tile"):
            return cls(shape, shape, (0,) * len(shape))
        overlap = recipe.overlap(layout.steps)
        most = LAZY_TILE if lazy else TILE
        whole = most if lazy and recipe.seamless else WHOLE
        if recipe.seamless and not lazy and layout.dimensions == 2 and max(overlap) <= NARROW_HALO:
            most, whole = min(most, CACHED_TILE), min(whole, LAZY_TILE)
        if recipe.heavy:
            most, whole = min(most, LAZY_TILE), min(whole, 2 * LAZY_TILE)
        if math.prod(shape) * layout.colours <= whole:
            return cls(shape, shape, (0,) * len(shape))

        size = list(shape)
        padded = LAZY_PADDED if lazy and recipe.bounded and len(shape) == 3 else math.inf

        costs = [recipe.spare_plane * overlap[0], *overlap[1:]] if len(shape) == 3 else overlap

        def too_large() -> bool:
            largest = cls(shape, tuple(size), overlap).largest
            inner = math.prod(size) * layout.colours
            return inner > most or (largest * layout.colours > padded and 4 * inner > most)

        while too_large():
            # Cut where the overlap costs least, at a power of two to line up with stored chunks.
            a = max(range(len(size)), key=lambda a: size[a] / costs[a])
            if size[a] <= 2:
                break
            size[a] = 1 << (size[a] - 1).bit_length() - 1
        return cls(shape, tuple(size), overlap)

    @property
    def chunks(self) -> tuple[tuple[int, ...], ...]:
        """The lengths of the tiles along each axis."""
        return tuple(
            tuple(min(size, length - start) for start in range(0, length, size))
            for length, size in zip(self.shape, self.size, strict=True)
        )

    @property
    def largest(self) -> int:
        """The most points in any tile, with its overlap."""
        sides = zip(self.shape, self.size, self.overlap, strict=True)
        return math.prod(min(length, size + 2 * overlap) for length, size, overlap in sides)

    @property
    def whole(self) -> Region:
        return tuple(slice(0, length) for length in self.shape)

    def __len__(self) -> int:
        return math.prod(map(len, self.chunks))

    def tiles(self) -> list[Tile]:
        return [self.tile(index) for index in product(*(range(len(c)) for c in self.chunks))]

    def tile(self, index: tuple[int, ...]) -> Tile:
        outer, inner, trim = [slice(None)], [slice(None)], [slice(None)]
        for k, length, size, overlap in zip(
            index, self.shape, self.size, self.overlap, strict=True
        ):
            start, stop = k * size, min((k + 1) * size, length)
            first = max(start - overlap, 0)
            outer.append(slice(first, min(stop + overlap, length)))
            inner.append(slice(start, stop))
            trim.append(slice(start - first, stop - first))
        return Tile(tuple(outer), tuple(inner), tuple(trim))
