"""Compile the kernels while the user is still looking at the dock."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache

import numpy as np

from ... import Result
from ...engine import STROKES
from .. import versions

_thread = ThreadPoolExecutor(1, "napari-pam-warmup")


@cache
def warm_up(task: Callable[..., Result], axes: str, **keywords: object) -> Future[None]:
    """Run a task in the background on a tiny image, once for each kind of frame."""

    def run() -> None:
        shape = [{"Z": 8, "S": 3}.get(letter, 32) for letter in axes]
        image = np.random.default_rng(0).normal(size=shape).astype(np.float32)
        # A soft edge, since deconvolution would warn of one that is sharper than its PSF.
        step = 4 * np.tanh(np.linspace(-5, 5, 32, dtype=np.float32))
        image += step[:, None] if "S" in axes else step
        if keywords.get("labels") == STROKES:
            ends = np.r_[1, [0] * 30, 2]
            keywords[STROKES] = np.broadcast_to(ends, shape[: len(axes.removesuffix("S"))])
        task(image, axes=axes, threads=1, **keywords)
        if keywords.get("labels"):
            versions.prepare_labels()
        import dask.array  # or opening the first large file would wait for its imports

        dask.array.zeros(1).compute()

    return _thread.submit(run)
