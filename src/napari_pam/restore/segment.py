"""One-click Mumford-Shah segmentation."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any

from ..solver import checks
from ..solver.loop import Problem
from ..solver.models import MumfordShah
from ..solver.options import Options, given
from .progress import Callback
from .recipe import Recipe
from .result import Result
from .run import run
from .samples import robust_range, sample_blocks
from .scaling import Scaling
from .settings import Settings, model_from_json, model_to_json, new_settings
from .stack import Stack


def segment(
    image: Any,
    *,
    detail: float = 1.0,
    labels: str | None = "regions",
    model: MumfordShah | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
    data_range: float | None = None,
    min_size: int | None = None,
    polarity: str = "auto",
    **solver: Any,
) -> Result:
    """Split an image into smooth regions and the edges between them."""
    stack = Stack.of(image, axes, spacing)
    plan = plan_segment(stack, labels=labels, model=model, data_range=data_range, **solver)
    settings = plan(detail)
    return run(stack, recipe(settings), settings, threads, callback)


def plan_segment(
    stack: Stack,
    *,
    labels: str | None = "regions",
    model: MumfordShah | None = None,
    data_range: float | None = None,
    min_size: int | None = None,
    polarity: str = "auto",
    **solver: Any,
) -> Callable[[float], Settings]:
    """Study the image once, and return the function from `detail` to the settings of a run."""
    options = replace(Options(max_iter=30), **given(solver))
    base = model or MumfordShah(500, 0.1, 0.02)
    scalings = []
    for channel in range(stack.layout.channels):
        low, width = robust_range(sample_blocks(stack, channel, 4096, 64))
        scalings.append(Scaling(low, width if data_range is None else data_range))

    def settings(detail: float) -> Settings:
        chosen = replace(base, lam=base.lam / checks.number("detail", detail))
        channels = [{"model": model_to_json(chosen), "scaling": asdict(s)} for s in scalings]
        return new_settings(
            "segment", stack.layout, options, detail=detail, labels=None, channels=channels
        )

    return settings


def recipe(settings: Settings) -> Recipe:
    options = Options(**settings["solver"])
    problems = [
        Problem(model_from_json(c["model"]), options, Scaling(**c["scaling"]), single=True)
        for c in settings["channels"]
    ]
    return Recipe(problems, halo=64)
