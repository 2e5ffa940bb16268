"""Red-black storage for one image: see `kernels.lattice` for the layout."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import TypeVar

import numpy as np

from ..core.threads import thread_map
from ..kernels import transfer
from ..kernels.binding import Field, Kernel, bind, pack
from ..kernels.lattice import OBSERVED, Axis

Value = TypeVar("Value")

Parities = tuple[int, ...]
RED, BLACK, BOTH = (0,), (1,), (0, 1)

#: Stretches of a field begin on a multiple of this many points: a cache line of float32.
ALIGN = 16
#: Pixels that are converted at a time, so that NumPy's temporaries stay in cache.
SLAB = 1 << 18
#: NumPy asks for huge pages for arrays of more bytes than this.
SMALL_FIELD = 1 << 22


def aligned(count: int) -> int:
    """`count` rounded up to a multiple of ALIGN."""
    return -(-count // ALIGN) * ALIGN


def neighbour_weights(shape: Sequence[int], spacing: Sequence[float]) -> list[float]:
    """The weight of a neighbour along each axis: 1/h², or 0 if there is none."""
    return [(length > 1) / h**2 for length, h in zip(shape, spacing, strict=True)]


def is_volumetric(shape: Sequence[int], spacing: Sequence[float]) -> bool:
    """Whether a point has close neighbours along three axes."""
    return sum(neighbour_weights(shape, spacing)) > 2.5


class Grid:
    """The geometry that all fields of one image share."""

    def __init__(self, shape: tuple[int, ...], spacing: tuple[float, ...], real: np.dtype) -> None:
        self.shape = shape
        self.spacing = spacing
        self.real = real
        plane = [n | 1 for n in shape[1:]]
        strides = [math.prod(plane[a:]) for a in range(len(shape))]
        self._stride = strides[0]

        #: Points of one parity, padding included.
        self.size = aligned((shape[0] * self._stride + 1) // 2)
        self._margin = margin = aligned(self._stride // 2 + 1)
        #: Where the red and the black points begin.
        self.origins = margin, 2 * margin + self.size
        middle = shape[-2] if len(shape) > 2 else 1
        self._rows: tuple[int, ...]
        self._rows = math.prod(shape[1:-1]), middle, shape[-1], strides[0], strides[1], strides[-2]
        self._rows += self.origins
        self._count = 0
        self._block = np.empty(0, np.uint8)

        flags = [self.field(dtype=np.dtype(np.uint16)) for _ in strides[::3]]
        self.flags = flags[0]
        self.axes = tuple(
            Axis(stride, margin + self.size, flags[a // 3], 3 << 4 * (a % 3), 12 << 4 * (a % 3))
            for a, stride in enumerate(strides)
        )
        #: Most stages take these, and packing them anew would outlast a small image's sweeps.
        self.packed = {id(axes): pack(axes, real.char) for axes in (self.axes, *self.axes)}
        for field in flags:
            self._mark_neighbours(field)

    def field(self, parities: Parities = BOTH, dtype: np.dtype | None = None) -> Field:
        """A new field of zeros at the points of some parities. It has no room for the others."""
        dtype = dtype or self.real
        first = self.origins[parities[0]] - self._margin
        length = self.origins[parities[-1]] + self.size + self._margin - first
        # Large arrays all begin at the same place in a page, and would compete for the same
        # cache sets. Each field starts five lines after the last.
        self._count += 1
        memory = self._zeros(length * dtype.itemsize + 4096).view(dtype)
        skip = (320 * self._count - memory.ctypes.data) % 4096 // dtype.itemsize
        return Field(memory[skip : skip + length], first)

    @contextmanager
    def borrowed(self, spacing: tuple[float, ...]) -> Iterator[None]:
        """Use it with another spacing, and with fields whose memory is used again afterwards."""
        before, self.spacing = (self.spacing, self._block, self._count), spacing
        try:
            yield
        finally:
            self.spacing, self._block, self._count = before

    def _zeros(self, size: int) -> np.ndarray:
        """So many bytes.

        A small image's fields are cut from one block, which the allocator keeps for the next
        image. It would return single fields to the system, and page faults would double the time.
        """
        whole = 2 * self.size * self.real.itemsize
        if whole > SMALL_FIELD:
            return np.zeros(size, np.uint8)
        if size > len(self._block):
            self._block = np.empty(size + 5 * whole, np.uint8)
        memory, self._block = self._block[:size], self._block[aligned(size) :]
        memory.fill(0)
        return memory

    def for_slabs(self, function: Callable[[slice], Value], threads: int) -> list[Value]:
        """Map `function` over slices of the first axis that cover the image, in any order."""
        length = self.shape[0]
        count = min(-(-length * self._stride // SLAB), length)
        slabs = [slice(length * k // count, length * (k + 1) // count) for k in range(count)]
        # Threads on adjacent slabs would each clear the same new huge page.
        apart = sorted(range(count), key=lambda k: k % -(-count // threads))
        return thread_map(function, [slabs[k] for k in apart], threads if count > 2 else 1)

    def store(self, slab: slice, values: np.ndarray, field: Field) -> bool:
        """Write one slab of an image into `field`, and tell whether all of it is finite."""
        plain = Field(np.require(values, field.values.dtype, ["C", "A"]))
        return self._transfer(transfer.store, slab, field, plain) == 0

    def fetch(self, slab: slice, *fields: Field) -> np.ndarray:
        """Read one slab from each field, as the components of an image."""
        dtype = fields[0].values.dtype
        image = np.empty((len(fields), slab.stop - slab.start, *self.shape[1:]), dtype)
        for field, component in zip(fields, image, strict=True):
            self._transfer(transfer.fetch, slab, Field(component), field)
        return image

    def mark_missing(self, slab: slice, missing: np.ndarray) -> None:
        """Clear the OBSERVED flag of some points in one slab."""
        flags = self.fetch(slab, self.flags)[0]
        flags[missing] &= ~np.uint16(OBSERVED)
        self.store(slab, flags, self.flags)

    def _mark_neighbours(self, field: Field) -> None:
        """Write the flags. The inner planes are all alike, so the pattern repeats every two."""
        along = []
        for length, axis in zip(self.shape, self.axes, strict=True):
            ahead = np.ones(length, int)
            ahead[-2:] = [2, 0][-length:]
            flags = OBSERVED | axis.forward // 3 * ahead | axis.backward // 3 * ahead[::-1]
            along.append(flags.astype(np.uint16) * (axis.flags is field))
        plane = reduce(np.bitwise_or.outer, along[1:])[None]
        length, stride = self.shape[0], self._stride

        def write(k: int, flags: np.ndarray) -> None:
            self.store(slice(k, k + 1), plane | flags, field)

        if length > 4:
            write(0, along[0][2])
            write(1, along[0][2])
            for origin in self.origins:
                pairs = field.values[origin:][: length // 2 * stride].reshape(-1, stride)
                pairs[1:] = pairs[0].copy()
        for k in {*range(length)[:2], *range(length)[-2:]}:
            write(k, along[0][k])

    def _transfer(self, kernel: Kernel, slab: slice, to: Field, source: Field) -> float:
        rows = transfer.Rows(slab.start, *self._rows)
        count = (slab.stop - slab.start) * rows.per_plane
        return bind(kernel, (to, source, rows), self.real)(0, count)
