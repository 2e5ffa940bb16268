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
from .labels.labeller import METHODS, SIGNS
from .settings import LabelSettings, SegmentChannel, SegmentSettings
from .survey import Contrast

#: The edges of the automatic model have settled after these. A stop rule would halt each tile at
#: a different iteration, and leave seams.
AUTOMATIC = Options(sweeps=4, max_iter=12, tol=0, accelerate=True, proximal=False)
#: A given model may be far stiffer, as the paper's is.
GIVEN_MODEL = Options(max_iter=50, tol=0, accelerate=True)
#: The fewest points in a label, unless the caller says otherwise.
MIN_SIZE = 16


def plan_segment(
    stack: Stack,
    check_cancel: CancelCheck,
    *,
    labels: str | None = "regions",
    model: MumfordShah | None = None,
    data_range: float | None = None,
    min_size: int | None = None,
    polarity: str = "auto",
    **solver: Unpack[SolverKeywords],
) -> Callable[[float], SegmentSettings]:
    """Study the image once, and return the function from `detail` to the settings of a run."""
    checks.choice("labels", labels, (*METHODS, None))
    checks.choice("polarity", polarity, ("auto", *SIGNS))
    if not isinstance(model, MumfordShah | None):
        raise TypeError(f"model must be None or a MumfordShah(alpha, lam, epsilon), not {model!r}")
    if data_range is not None:
        data_range = checks.number("data_range", data_range)
    min_size = MIN_SIZE if min_size is None else checks.count("min_size", min_size)
    options = (GIVEN_MODEL if model else AUTOMATIC).but(solver)

    layout = stack.layout
    contrasts = [
        Contrast.of(stack, channel) for channel in cancellable(range(layout.channels), check_cancel)
    ]
    polarities = [
        _polarity(stack, channel, polarity, contrast.scaling) if labels == "objects" else None
        for channel, contrast in enumerate(contrasts)
    ]

    def channel(contrast: Contrast, polarity: str | None, detail: float) -> SegmentChannel:
        own = contrast.scaling
        width = data_range or own.data_range
        return SegmentChannel(
            model=registered(model) if model else contrast.model(detail, width),
            scaling=Scaling(own.offset, width) if model else replace(own, data_range=width),
            label_scaling=own,
            noise=contrast.noise,
            polarity=polarity,
        )

    def settings(detail: float) -> SegmentSettings:
        detail = checks.number("detail", detail)
        return SegmentSettings(
            axes=layout.axes,
            spacing=layout.spacing,
            solver=options,
            detail=detail,
            labels=LabelSettings(labels, min_size, 1.0) if labels else None,
            channels=tuple(channel(*c, detail) for c in zip(contrasts, polarities, strict=True)),
        )

    return settings


def _polarity(stack: Stack, channel: int, wanted: str, scaling: Scaling) -> str:
    if wanted != "auto":
        return wanted
    from .labels.polarity import find_polarity  # it needs SciPy, which is slow to import

    lightness = sample_blocks(stack, channel, 1 << 16, 9).mean(axis=1)
    return find_polarity((lightness - scaling.offset) / scaling.data_range)
