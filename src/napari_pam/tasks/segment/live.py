"""The labels around one frame's strokes, quickly enough to follow the brush."""

import numpy as np

from ...core.progress import Callback, Reporter
from ...core.stack import Stack
from ...core.threads import thread_count
from ...core.types import Region
from ...execution.step import Context, run_steps
from ...steps.strokes.step import FollowStrokes, Strokes
from ..settings import Settings


def labels_around(
    stack: Stack,
    strokes: Strokes,
    settings: Settings,
    quick: bool,
    threads: int | None,
    callback: Callback,
) -> tuple[np.ndarray, Region, bool]:
    """A box of labels for a stack of one frame, where it lies, and whether a run gives just these.

    Only that box of the image is read. All that lies beyond it has one class. If `quick`, a large
    object's outline is only interpolated.
    """
    layout, index = stack.layout, (0,) * len(stack.layout.stack_shape)
    *before, step = settings.recipe().channels[0]
    assert isinstance(step, FollowStrokes)
    context = Context(layout, thread_count(threads), report=Reporter(callback, 1).part(0))

    def read(box: Region) -> np.ndarray:
        part = np.asarray(stack.frames[index][: layout.colours, *box])
        return run_steps(before, {"input": part}, context)["input"]

    patch = step.patch(context, read, strokes, draft=quick)
    labels = layout.restore(patch.labels[(None,) * (len(index) + 1)], colour=False)
    return labels, layout.region(index, patch.box), patch.solution is not None
