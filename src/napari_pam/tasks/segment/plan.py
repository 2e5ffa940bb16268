"""From an image and the caller's wishes to the settings of a run."""

from collections.abc import Callable
from dataclasses import replace
from typing import Unpack

from ...core import checks
from ...core.progress import CancelCheck, cancellable
from ...core.sampling import sample_blocks
from ...core.stack import Stack
from ...solver.models import MumfordShah
from ...solver.options import Options, SolverKeywords
from ...solver.registry import registered
from ...solver.transform import Scaling
from ...steps.classical.steps import SIGNS
from .settings import METHODS, LabelSettings, SegmentChannel, SegmentSettings
from .survey import Contrast

#: The edges of the automatic model have settled after these. A stop rule would halt each tile at
#: a different iteration, and leave seams.
AUTOMATIC = Options(sweeps=4, max_iter=12, tol=0, accelerate=True, proximal=False)
#: A given model may be far stiffer, as the paper's is.
GIVEN_MODEL = Options(max_iter=50, tol=0, accelerate=True)
#: The fewest points in a label, unless the caller says otherwise.
MIN_SIZE = 16
#: The methods that look for things of a typical size and a polarity.
SIZED = ("objects", "cells")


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
    **solver: Unpack[SolverKeywords],
) -> Callable[[float], SegmentSettings]:
    """Study the image once, and return the function from `detail` to the settings of a run."""
    checks.choice("labels", labels, (*METHODS, None))
    checks.choice("polarity", polarity, ("auto", *SIGNS))
    if not isinstance(model, MumfordShah | None):
        raise TypeError(f"model must be None or a MumfordShah(alpha, lam, epsilon), not {model!r}")
    if data_range is not None:
        data_range = checks.number("data_range", data_range)
    chosen = _label_settings(stack, labels, min_size, diameter, link)
    options = (GIVEN_MODEL if model else AUTOMATIC).but(solver)

    layout = stack.layout
    contrasts = [
        Contrast.of(stack, channel) for channel in cancellable(range(layout.channels), check_cancel)
    ]
    polarities = [
        _polarity(stack, channel, polarity, contrast, labels) if labels in SIZED else None
        for channel, contrast in enumerate(contrasts)
    ]

    def channel(contrast: Contrast, polarity: str | None, detail: float) -> SegmentChannel:
        # Given parameters are for the plain intensities.
        knee = None if model or data_range else contrast.knee
        own = knee or contrast.scaling
        width = data_range or own.data_range
        return SegmentChannel(
            model=registered(model) if model else contrast.model(detail, own.data_range, width),
            scaling=Scaling(own.offset, width) if model else replace(own, data_range=width),
            label_scaling=contrast.scaling,
            noise=contrast.noise,
            polarity=polarity,
            knee=knee is not None,
        )

    def settings(detail: float) -> SegmentSettings:
        detail = checks.number("detail", detail)
        return SegmentSettings(
            axes=layout.axes,
            spacing=layout.spacing,
            solver=options,
            detail=detail,
            labels=chosen,
            channels=tuple(channel(*c, detail) for c in zip(contrasts, polarities, strict=True)),
        )

    return settings


def _label_settings(
    stack: Stack, method: str | None, min_size: int | None, diameter: float | None, link: bool
) -> LabelSettings | None:
    least = MIN_SIZE if min_size is None else checks.count("min_size", min_size)
    if diameter is not None:
        diameter = checks.number("diameter", diameter)
        if method not in SIZED:
            raise checks.BadValue("diameter", f"is for objects or cells, not for labels={method!r}")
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
    chosen = LabelSettings(method, least, 1.0, keep_specks, diameter)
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
