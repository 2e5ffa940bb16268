"""Reading in, for a run, a file that our reader left on disk.

A lazy result is computed as it is viewed, and napari waits for each slice of it.
"""

from dataclasses import replace

import numpy as np

from ... import Cancelled
from ...engine import available_memory
from ..layers.channels import origin_of
from ..layers.subject import Subject
from .worker import Stop

#: With more values than this, a run would take too long to wait for.
MOST_VALUES = 1 << 30
#: For each value, what the layers of a run take, and some room to work in.
RESULT_BYTES = 12


def in_memory(subject: Subject, stop: Stop) -> Subject:
    """With its pixels in memory, if it is a file of ours and there is room for it."""
    array, origin = subject.stack().array, origin_of(subject.layer)
    if isinstance(array, np.ndarray) or origin is None or origin.path is None:
        return subject
    if array.size > MOST_VALUES or array.nbytes + RESULT_BYTES * array.size > available_memory():
        return subject

    def watched(block: np.ndarray) -> np.ndarray:
        if stop():
            raise Cancelled
        return block

    pixels = np.empty(array.shape, array.dtype)
    array.map_blocks(watched, meta=pixels[(slice(0),) * array.ndim].copy()).store(
        pixels, lock=False, scheduler="synchronous"
    )
    return replace(subject, array=pixels)
