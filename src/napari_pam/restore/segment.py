"""One-click Mumford-Shah segmentation."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any

from ..solver import checks
from ..solver.loop import Problem
from ..solver.models import MumfordShah
from ..solver.options import Options, given
from .labels.labeller import METHODS, SIGNS, Labeller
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
    plan = plan_segment(
        stack,
        labels=labels,
        model=model,
        data_range=data_range,
        min_size=min_size,
        polarity=polarity,
        **solver,
    )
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
    checks.choice("labels", labels, (*METHODS, None))
    checks.choice("polarity", polarity, ("auto", *SIGNS))
    min_size = 16 if min_size is None else checks.count("min_size", min_size)
    options = replace(Options(max_iter=20, sweeps=5, accelerate=True), **given(solver))
    base = model or MumfordShah(500, 0.02, 0.02)
    channels = []
    for channel in range(stack.layout.channels):
        low, width = robust_range(sample_blocks(stack, channel, 4096, 64))
        scaling = Scaling(low, width if data_range is None else data_range)
        side = "dark" if polarity == "dark" else "bright"
        channels.append({"scaling": asdict(scaling), "noise": 0.0, "polarity": side})

    def settings(detail: float) -> Settings:
        detail = checks.number("detail", detail)
        chosen = model_to_json(model or replace(base, lam=base.lam / detail))
        return new_settings(
            "segment",
            stack.layout,
            options,
            detail=detail,
            labels=labels and {"method": labels, "min_size": min_size, "merge": 1.0},
            channels=[{"model": chosen, **channel} for channel in channels],
        )

    return settings


def recipe(settings: Settings) -> Recipe:
    options, labels = Options(**settings["solver"]), settings["labels"]
    problems = [
        Problem(model_from_json(c["model"]), options, Scaling(**c["scaling"]), single=True)
        for c in settings["channels"]
    ]
    if labels is None:
        return Recipe(problems, halo=64)
    labellers = [
        Labeller(
            labels["method"],
            settings["detail"],
            labels["min_size"],
            problem.units,
            c["noise"],
            c["polarity"],
        )
        for c, problem in zip(settings["channels"], problems, strict=True)
    ]
    return Recipe(problems, 64, labellers=labellers, merge=checks.number("merge", labels["merge"]))
