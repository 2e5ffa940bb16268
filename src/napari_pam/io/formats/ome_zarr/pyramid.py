"""The coarser levels by which a viewer shows a large image, each made from the one before."""

from collections.abc import Iterator, Sequence

import numpy as np
import zarr

from ....core.axes import SPATIAL
from ....core.threads import thread_map
from ...calibration import Calibration
from ...target import Layout

#: No side of the last level is longer.
SMALLEST = 256


def halvings(shape: Sequence[int], calibration: Calibration) -> Iterator[tuple[int, ...]]:
    """The factors from each level to the next. A step twice the finest or more is not halved."""
    spatial = np.array([letter in SPATIAL for letter in calibration.axes])
    lengths, steps = np.array(shape), np.ones(len(shape))
    steps[spatial] = calibration.spacing or 1
    while lengths[spatial].max() > SMALLEST:
        halvable = spatial & (lengths > 1)
        factors = 1 + (halvable & (steps < 2 * steps[halvable].min()))
        yield tuple(factors.tolist())
        lengths, steps = -(-lengths // factors), steps * factors


def fill(coarse: zarr.Array, fine: zarr.Array, factors: Sequence[int], layout: Layout) -> None:
    """Chunk by chunk, so that the memory needed does not grow with the image."""

    def fill_chunk(index: tuple[int, ...]) -> None:
        sides = np.multiply(coarse.chunks, factors).tolist()
        region = tuple(slice(k * n, (k + 1) * n) for k, n in zip(index, sides, strict=True))
        coarse.blocks[index] = _halved(np.asarray(fine[region]), factors, layout.calibration.labels)

    thread_map(fill_chunk, list(np.ndindex(coarse.cdata_shape)), layout.threads)


def _halved(pixels: np.ndarray, factors: Sequence[int], labels: bool) -> np.ndarray:
    if labels or pixels.dtype == bool:  # the mean of two labels would be another label
        return pixels[tuple(slice(None, None, factor) for factor in factors)]
    means = pixels
    for axis in np.flatnonzero(np.array(factors) == 2):
        rows = np.moveaxis(means, axis, 0)
        pairs = rows[::2].astype(np.result_type(pixels.dtype, np.float32))
        paired = pairs[: len(rows) // 2]  # an odd last row stands alone
        paired /= 2
        paired += rows[1::2] / pairs.dtype.type(2)
        means = np.moveaxis(pairs, 0, axis)
    return (means if pixels.dtype.kind == "f" else means.round()).astype(pixels.dtype, copy=False)
