"""Compile the kernels while the user is still looking at the dock."""

from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache

import numpy as np

from ...engine import STROKES, Stack, Task
from .. import versions

_thread = ThreadPoolExecutor(1, "napari-pam-warmup")


@cache
def warm_up(task: Task, axes: str, **keywords: object) -> Future[None]:
    """Run a task in the background on a tiny image, once for each kind of frame."""

    def run() -> None:
        shape = [{"Z": 8, "S": 3}.get(letter, 32) for letter in axes]
        image = np.random.default_rng(0).normal(size=shape).astype(np.float32)
        image[..., 16:, :] += 8
        stack, painted = Stack.of(image, axes), keywords.get("labels") == STROKES
        strokes = np.broadcast_to(np.r_[1, [0] * 30, 2], shape[: len(axes.removesuffix("S"))])
        assert task.survey
        # The task's public call would show the user its warnings about this image.
        settings = task.survey(stack, lambda: None, **keywords)(1.0)
        settings.run(stack, 1, None, strokes if painted else None)
        if keywords.get("labels"):
            versions.prepare_labels()
        import dask.array  # or opening the first large file would wait for its imports

        dask.array.zeros(1).compute()

    return _thread.submit(run)
