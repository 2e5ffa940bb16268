"""From an image and the caller's wishes to the settings of a run."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np

from ...core import checks
from ...core.memory import UNCHECKED_BYTES, available_memory
from ...core.progress import CancelCheck, cancellable
from ...core.sampling import sample_blocks
from ...core.stack import Stack
from ...core.threads import thread_count
from ...core.window import checked_window
from ...estimate.arguments import per_channel
from ...solver.models import MumfordShah
from ...solver.options import Options, SolverKeywords
from ...solver.registry import registered
from ...solver.transform import Scaling
from ...steps.classical.steps import SIGNS
from ...steps.outlines.taught import NETWORKS, Network
from ...steps.spots.search import Search
from .settings import (
    METHODS,
    SIZED,
    SPOTS,
    STROKES,
    LabelSettings,
    OutlineChannel,
    SegmentChannel,
    SegmentSettings,
    StrokeChannel,
    check_spacing,
)
from .survey import Contrast

#: (low, high) for all channels, or a list with one or None for each.
Windows = Sequence[float] | Sequence[Sequence[float] | None] | None
#: "auto", a name in NETWORKS, None for the classical method, or a taught network or its file.
WantedNetwork = Network | str | os.PathLike[str] | None

#: The edges of the automatic model have settled after these. A stop rule would halt each tile at
#: a different iteration, and leave seams.
AUTOMATIC = Options(sweeps=4, max_iter=12, tol=0, accelerate=True, proximal=False)
#: With a network s starts close to its end. u is smoothed over √(2α) = 8 voxels.
LEARNED = Options(sweeps=4, max_iter=4, tol=0, proximal=False)
ALPHA, EPSILON = 30.0, 0.25
#: A network has nothing to see in planes with a shorter side.
LEAST_SIDE = 4
#: About the most that it takes for each point of a frame. The classical method takes a third.
LEARNED_BYTES = 170
#: A given model may be far stiffer, as the paper's is.
GIVEN_MODEL = Options(max_iter=50, tol=0, accelerate=True)
#: The fewest points in a label, unless the caller says otherwise.
MIN_SIZE = 16
#: For strokes, on intensities in units of the typical slope near the outline.
PAINTED = Options(sweeps=4, max_iter=2, tol=0, proximal=False, relaxation=1.7)
PAINTED_MODEL = MumfordShah(0.5, 0.4, 0.2)


def plan_segment(
    stack: Stack,
    check_cancel: CancelCheck,
    *,
    labels: str | None = "regions",
    model: MumfordShah | None = None,
    data_range: float | None = None,
    min_size: int | None = None,
    polarity: str = "auto",
    diameter: float | None = None,
    link: bool = False,
    network: WantedNetwork = "auto",
    window: Windows = None,
    threads: int | None = None,
    **solver: Unpack[SolverKeywords],
) -> Callable[[float], SegmentSettings]:
    """Study the image once, and return the function from `detail` to the settings of a run."""
    wanted = network if network in ("auto", *NETWORKS, None) else Network.given(network)
    if isinstance(wanted, Network) and labels == "regions":  # the default
        labels = wanted.teaching.labels
    if labels == STROKES:
        idle = {"model": model, "data_range": data_range, "min_size": min_size, "link": link}
        for name in filter(idle.get, idle):
            raise checks.BadValue(name, "does not apply to strokes")
    else:
        checks.choice("labels", labels, (*METHODS, None))
    checks.choice("polarity", polarity, ("auto", *SIGNS))
    if not isinstance(model, MumfordShah | None):
        raise TypeError(f"model must be None or a MumfordShah(alpha, lam, epsilon), not {model!r}")
    if data_range is not None:
        data_range = checks.number("data_range", data_range)
    if labels in SIZED:
        check_spacing(stack.layout.spacing)  # before the survey resamples by it
    seen = _windowed(stack, window)
    chosen = _label_settings(stack, labels, min_size, diameter, link)
    network = _network(stack, wanted, labels, model)
    if chosen and network and wanted == "auto" and not _fits_network(stack):
        chosen, network = replace(chosen, fallback=True), None
    usual = GIVEN_MODEL if model else LEARNED if network else AUTOMATIC
    options = (PAINTED if labels == STROKES else usual).but(solver)
    chosen, layout = chosen and chosen.using(network), stack.layout

    def learned(channel: int, network: str | Network) -> Callable[[float], OutlineChannel]:
        from ...steps.outlines.survey import survey  # it needs SciPy, which is slow to import

        cells, size = labels == "cells", chosen.diameter if chosen else None
        wishes = cells, network, polarity, size
        found = survey(seen[channel], channel, *wishes, check_cancel, thread_count(threads))
        return lambda detail: OutlineChannel(
            model=MumfordShah(ALPHA, 4 * ALPHA * EPSILON / detail, EPSILON),
            data_range=data_range,
            **vars(found),
        )

    def spots(channel: int) -> Search:
        from ...steps.spots.survey import survey

        size = chosen.diameter if chosen else None
        return survey(seen[channel], channel, polarity, size, check_cancel)

    def classical(channel: int) -> Callable[[float], SegmentChannel]:
        stack = seen[channel]
        contrast = Contrast.of(stack, channel)
        sign = _polarity(stack, channel, polarity, contrast, labels) if labels in SIZED else None
        search = spots(channel) if labels == SPOTS else None
        # Given parameters are for the plain intensities.
        knee = None if model or data_range else contrast.knee
        own = knee or contrast.scaling
        width = data_range or own.data_range
        return lambda detail: SegmentChannel(
            model=registered(model) if model else contrast.model(detail, own.data_range, width),
            scaling=Scaling(own.offset, width) if model else replace(own, data_range=width),
            label_scaling=contrast.scaling,
            noise=contrast.noise,
            polarity=sign,
            knee=knee is not None,
            spots=search,
        )

    indices = cancellable(range(layout.channels), check_cancel)
    channels: list[Callable[[float], StrokeChannel | SegmentChannel | OutlineChannel]]
    if labels == STROKES:
        channels = [lambda detail: StrokeChannel(model=PAINTED_MODEL)] * layout.channels
    else:
        channels = [learned(k, network) if network else classical(k) for k in indices]

    def settings(detail: float) -> SegmentSettings:
        detail = checks.number("detail", detail)
        return SegmentSettings(
            axes=layout.axes,
            spacing=layout.spacing,
            solver=options,
            detail=detail,
            labels=chosen,
            channels=tuple(
                replace(c(detail), window=seen[k].window) for k, c in enumerate(channels)
            ),
        )

    return settings


def _windowed(stack: Stack, wanted: Windows) -> list[Stack]:
    """The stack as each channel's survey is to see it."""
    listed = isinstance(wanted, list | tuple) and not any(map(np.isscalar, wanted))
    windows = per_channel(
        "window", [*wanted] if wanted and listed else [wanted], stack.layout.channels
    )
    stacks = [replace(stack, window=None if w is None else checked_window(w)) for w in windows]
    for channel, own in enumerate(stacks):
        if own.window:
            (low, high), sample = own.window, sample_blocks(own, channel, 4096, 8)
            if not (np.any(sample > low) and np.any(sample < high)):
                what = f"channel {channel}" if len(stacks) > 1 else "the image"
                problem = f"from {low:g} to {high:g} misses the intensities of {what}"
                raise checks.BadValue("window", problem)
    return stacks


def _network(
    stack: Stack, wanted: WantedNetwork, method: str | None, model: MumfordShah | None
) -> str | Network | None:
    assert not isinstance(wanted, os.PathLike)
    applies = method in SIZED and model is None
    if wanted == "auto":
        sides = sorted((1, *stack.layout.frame_shape))
        return NETWORKS[-1] if applies and sides[-2] >= LEAST_SIDE else None
    if wanted and not applies:
        raise checks.BadValue("network", "is for objects or cells, and chooses its own model")
    if isinstance(wanted, Network) and (taught := wanted.teaching.labels) != method:
        raise checks.BadValue("network", f"was taught to find {taught}, not {method}")
    return wanted


def _fits_network(stack: Stack) -> bool:
    needed = LEARNED_BYTES * math.prod(stack.layout.frame_shape)
    return needed <= UNCHECKED_BYTES or needed <= available_memory()


def _label_settings(
    stack: Stack, method: str | None, min_size: int | None, diameter: float | None, link: bool
) -> LabelSettings | None:
    least = MIN_SIZE if min_size is None else checks.count("min_size", min_size)
    if diameter is not None:
        diameter = checks.number("diameter", diameter)
        if method not in (*SIZED, SPOTS):
            raise checks.BadValue(
                "diameter", f"is for objects or cells, or spots, not for labels={method!r}"
            )
    if method == SPOTS and min_size is not None:
        raise checks.BadValue("min_size", "does not apply to spots: give their diameter")
    if checks.flag("link", link):
        if method is None:
            raise checks.BadValue("link", "needs labels, but labels is None")
        if "T" not in stack.layout.axes:
            raise checks.BadValue(
                "link", f"needs a time axis, T, but the axes are {stack.layout.axes!r}"
            )
    if method is None:
        return None
    keep_specks = min_size is not None and method in SIZED
    volume = method == "regions" and sum(side > 1 for side in stack.layout.frame_shape) == 3
    chosen = LabelSettings(method, least, 1.0, keep_specks, diameter, volume=volume)
    return replace(chosen, link=True, linker="overlap") if link else chosen


def _polarity(stack: Stack, channel: int, wanted: str, contrast: Contrast, method: str) -> str:
    if wanted != "auto":
        return wanted
    from ...steps.classical.polarity import find_polarity  # it needs SciPy, which is slow to import

    scaling = contrast.knee or contrast.scaling
    lightness = sample_blocks(stack, channel, 1 << 16, 9).mean(axis=1)
    heights = (lightness - scaling.offset) / scaling.data_range
    # Unclipped, one bright thing such as a scale bar would outvote all the others.
    return find_polarity(heights.clip(-1 / 3, 1 / 3) if contrast.knee else heights, method)
