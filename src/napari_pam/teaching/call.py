"""The public call."""

import os
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec

from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import BadValue
from ..core.progress import Callback, Reporter
from ..core.stack import Stack
from ..core.threads import thread_count
from ..core.window import checked_window
from ..steps.outlines.taught import NETWORKS, Network

NEEDS_TORCH = (
    'Teaching needs PyTorch. Install it with: pip install "napari-pam[teach]". '
    "Using a taught network needs nothing."
)


def can_teach() -> bool:
    return find_spec("torch") is not None


def teach(
    images: ArrayLike | Sequence[ArrayLike],
    labels: ArrayLike | Sequence[ArrayLike],
    *,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    cells: bool = False,
    window: Sequence[float] | None = None,
    network: Network | str | os.PathLike[str] | None = None,
    seed: int = 0,
    threads: int | None = None,
    callback: Callback | None = None,
) -> Network:
    """Fit the outline network to corrected labels, so that `segment` finds what you mean.

    This takes under a minute on two cores, and needs PyTorch: the extra `teach`.

    Parameters
    ----------
    images
        An image as `segment` takes it, or a list of them. They may differ in size.
    labels
        For each image, a number for every object and 0 for the background. Negative numbers mark
        what is not to be learned from, so a corrected corner or one plane of a stack is enough.
        Elsewhere, every object must be labelled.
    axes, spacing, window, threads
        As for `segment`, and the same for all images.
    cells
        Whether the labels are cells that are outlined by walls, and not filled objects.
    network
        A taught network, or its file, to teach further.
    seed
        The same seed gives the same network, on one machine with as many threads.
    callback
        Is told the `Progress`, with the loss as its energy. It may return True to cancel.

    Returns
    -------
    Network
        For ``segment(image, network=…)``. Its `summary` says how well it does on corrected objects
        that it was not shown, and `save` writes its file.
    """
    if not can_teach():
        raise ModuleNotFoundError(NEEDS_TORCH, name="torch")
    from .course import Course
    from .lessons import Lesson, lessons_of

    checks.flag("cells", cells)
    checks.count("seed", seed, least=0)
    start = NETWORKS[-1] if network is None else Network.given(network)
    report = Reporter(callback, 1).part(0) or (lambda done, step, loss: None)
    pictures, marks = _listed(images), _listed(labels)
    if len(pictures) != len(marks):
        raise BadValue("labels", f"are {len(marks)} arrays, for {len(pictures)} image(s)")
    lessons: list[Lesson] = []
    for k, (image, own) in enumerate(zip(pictures, marks, strict=True)):
        report(0.0, None, None)
        stack = Stack.of(image, axes, spacing)
        stack = replace(stack, window=None if window is None else checked_window(window))
        try:
            lessons += lessons_of(stack, own)
        except BadValue as error:
            raise BadValue(error.name + f"[{k}]" * (len(marks) > 1), error.problem) from None
    if not any(lesson.count for lesson in lessons):
        raise BadValue("labels", "hold no object to learn from")
    if len({(len(lesson.colours), len(lesson.labels) > 1) for lesson in lessons}) > 1:
        raise BadValue("images", "must be all grey or all in colour, and all planes or all volumes")
    return Course(lessons, start, cells, seed, thread_count(threads), report).run()


def _listed(arrays: ArrayLike | Sequence[ArrayLike]) -> list[ArrayLike]:
    several = isinstance(arrays, list | tuple) and all(hasattr(x, "shape") for x in arrays)
    return list(arrays) if several else [arrays]  # type: ignore[arg-type, list-item]
