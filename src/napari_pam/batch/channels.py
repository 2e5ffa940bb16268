"""Some of the channels of a file, as if it had no others."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..engine import Region
from ..io import Source
from ..io.channels import channel_count


def only_channels(source: Source, wanted: Sequence[int]) -> Source:
    calibration, axis = source.calibration, source.calibration.axes.find("C")
    count = channel_count(calibration.axes, source.shape)
    if max(wanted) >= count:
        raise ValueError(f"it has {count} channel(s), and so no channel {max(wanted)} (from 0)")
    if axis < 0:
        return source

    def along(lengths: Sequence[int], length: int) -> tuple[int, ...]:
        return (*lengths[:axis], length, *lengths[axis + 1 :])

    known = calibration.per_channel
    return replace(
        source,
        shape=along(source.shape, len(wanted)),
        chunks=source.chunks and along(source.chunks, 1),
        calibration=calibration.with_channels([known[k] for k in wanted if known]),
        load=partial(_load, source.load, axis, tuple(wanted)),
        coarser=(),
    )


def _load(
    load: Callable[[Region], np.ndarray], axis: int, wanted: tuple[int, ...], region: Region
) -> np.ndarray:
    before, after = region[:axis], region[axis + 1 :]
    parts = [load((*before, slice(k, k + 1), *after)) for k in wanted[region[axis]]]
    return np.concatenate(parts, axis)
