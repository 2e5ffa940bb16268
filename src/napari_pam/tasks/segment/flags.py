"""The options of `napari-pam segment`."""

from typing import Annotated, Literal

from ...core.window import Window, checked_window
from ...solver.models import MumfordShah
from ...steps.outlines.taught import Network
from ..flags import Arguments, DataRange, Flag, Lam, model_from, positive


def from_flags(
    detail: Annotated[float | None, Flag("Above 1 finds more edges, below 1 fewer.")],
    labels: Annotated[
        Literal["regions", "objects", "cells", "spots", "none"] | None, Flag("Default: regions.")
    ],
    window: Annotated[str | None, Flag("LOW,HIGH: the intensities that matter. Default: all.")],
    min_size: Annotated[int | None, Flag("The fewest pixels in a label.", least=1)],
    polarity: Annotated[Literal["auto", "bright", "dark"] | None, Flag("Of objects or walls.")],
    diameter: Annotated[float | None, Flag("Of a typical object, cell or spot, in pixels.")],
    link: Annotated[bool | None, Flag("Keep each object's number through time.", switch=True)],
    network: Annotated[
        str | None,
        Flag("auto, a file that teach wrote, or none for the classical method."),
    ],
    alpha: Annotated[
        float | None, Flag("The model's α. Give it with --lam and --epsilon.", advanced=True)
    ],
    lam: Lam,
    epsilon: Annotated[
        float | None, Flag("The model's ε, which sets the width of edges.", advanced=True)
    ],
    data_range: DataRange,
) -> Arguments:
    """Write a piecewise-smooth image, its edge field (NAME_edges) and labels (NAME_labels)."""
    keywords, _ = Arguments.of(
        detail=positive("detail", detail),
        window=None if window is None else parse_window(window),
        min_size=min_size,
        polarity=polarity,
        diameter=positive("diameter", diameter),
        link=link,
        model=model_from(MumfordShah, alpha=alpha, lam=lam, epsilon=epsilon),
        data_range=positive("data_range", data_range),
    )
    if network not in (None, "auto"):
        keywords["network"] = None if network == "none" else Network.given(network)
    method = None if labels == "none" else labels or "regions"
    return Arguments(keywords | {"labels": method}, labels=method)


def parse_window(text: str) -> Window:
    try:
        return checked_window([float(end) for end in text.replace(",", " ").split()])
    except ValueError:
        raise ValueError(f"--window takes LOW,HIGH, such as 0,80, not {text!r}") from None
