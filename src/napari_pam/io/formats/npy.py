"""NumPy's .npy, which says nothing about its axes."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from numpy.lib import format as npy

from .. import sidecar
from ..calibration import UNNAMED, Calibration
from ..raw import RawArray
from ..source import Source, choose_series
from ..target import Layout


def describe(path: Path, series: int | None) -> Source:
    with path.open("rb") as file:
        first = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
        shape, fortran, dtype = read_header(file)
        pixels = RawArray(path, file.tell(), shape, dtype, "F" if fortran else "C")
    choose_series([str(shape)], series)
    if not dtype.hasobject:  # a pickle has no fixed length, and is refused for its type
        pixels.checked()
    calibration = Calibration(UNNAMED * len(shape)).completed_by(sidecar.load(path), shape)
    return pixels.source(calibration)


def arrange(sizes: Mapping[str, int]) -> str | None:
    return "".join(sizes)


@contextmanager
def create(path: Path, layout: Layout) -> Iterator[RawArray]:
    offset = npy.open_memmap(path, "w+", layout.dtype, layout.shape).offset
    yield RawArray(path, offset, layout.shape, layout.dtype).allocated()
