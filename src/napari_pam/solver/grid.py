"""Red-black storage for one image: see `kernels.lattice` for the layout."""

import math
from collections.abc import Iterator

import numpy as np

from ..kernels.binding import Field
from ..kernels.lattice import OBSERVED, Axis

#: Stretches of a field begin on a multiple of this many points: a cache line of float32.
ALIGN = 16
#: Pixels that are converted at a time, so that NumPy's temporaries stay in cache.
SLAB = 1 << 16


def aligned(count: int) -> int:
    """`count` rounded up to a multiple of ALIGN."""
    return -(-count // ALIGN) * ALIGN


class Grid:
    """The geometry that all fields of one image share."""

    def __init__(self, shape: tuple[int, ...], spacing: tuple[float, ...], real: np.dtype) -> None:
        self.shape = shape
        self.spacing = spacing
        self.real = real
        self._plane = tuple(n | 1 for n in shape[1:])
        strides = [math.prod(self._plane[a:]) for a in range(len(shape))]
        self._stride = strides[0]

        #: Points of one colour, padding included.
        self.size = aligned((shape[0] * self._stride + 1) // 2)
        margin = aligned(self._stride // 2 + 1)
        #: Where the red and the black points begin.
        self.origins = margin, 2 * margin + self.size
        self._length = 3 * margin + 2 * self.size
        self._count = 0

        self.flags = self.field(dtype=np.dtype(np.uint8))
        self.axes = tuple(
            Axis(stride, margin + self.size, self.flags, 1 << 2 * a, 2 << 2 * a)
            for a, stride in enumerate(strides)
        )

    def field(self, value: float = 0.0, dtype: np.dtype | None = None) -> Field:
        """A new field that holds `value` everywhere."""
        dtype = dtype or self.real
        # Large arrays all begin at the same place in a page, and would compete for the same
        # cache sets. Each field starts five lines after the last.
        self._count += 1
        memory = np.zeros(self._length + 4096 // dtype.itemsize, dtype)
        skip = (320 * self._count - memory.ctypes.data) % 4096 // dtype.itemsize
        field = Field(memory[skip : skip + self._length])
        if value:
            field.values.fill(value)
        return field

    def slabs(self) -> list[slice]:
        """Slices of the first axis that cover the image. Each begins with a red point."""
        step = 2 * max(1, SLAB // (2 * self._stride))
        return [slice(k, min(k + step, self.shape[0])) for k in range(0, self.shape[0], step)]

    def store(self, slab: slice, values: np.ndarray, field: Field, *copies: Field) -> None:
        """Write one slab of an image into `field`, and the same into any `copies`."""
        padded = np.zeros((len(values), *self._plane), field.values.dtype)
        self._interior(padded)[...] = values
        for stretch, plain in self._colours(slab, padded):
            field.values[stretch] = plain
            for copy in copies:
                copy.values[stretch] = field.values[stretch]

    def fetch(self, slab: slice, *fields: Field) -> np.ndarray:
        """Read one slab from each field, as the channels of an image."""
        padded = np.empty((len(fields), slab.stop - slab.start, *self._plane), self.real)
        for field, channel in zip(fields, padded, strict=True):
            for stretch, plain in self._colours(slab, channel):
                plain[...] = field.values[stretch]
        return self._interior(padded)

    def mark(self, slab: slice, missing: np.ndarray | None) -> None:
        """Write the flags of one slab."""
        flags = np.uint8(OBSERVED) if missing is None else ~missing * np.uint8(OBSERVED)
        for a, axis in reversed(list(enumerate(self.axes))):
            index = np.arange(self.shape[a])[slab if a == 0 else slice(None)]
            along = (index < self.shape[a] - 1) * axis.forward + (index > 0) * axis.backward
            flags = flags | along.astype(np.uint8).reshape(-1, *[1] * (len(self.shape) - 1 - a))
        self.store(slab, np.asarray(flags), self.flags)

    def _interior(self, padded: np.ndarray) -> np.ndarray:
        return padded[(..., *map(slice, self.shape[1:]))]

    def _colours(self, slab: slice, padded: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """For each colour, where a slab's points lie in a field, and a view of them in `padded`."""
        for colour, origin in enumerate(self.origins):
            plain = padded.reshape(-1)[colour::2]
            first = origin + slab.start * self._stride // 2
            yield slice(first, first + len(plain)), plain
