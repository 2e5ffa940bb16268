"""One-click denoising."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..solver import checks
from ..solver.loop import Problem
from ..solver.models import DENOISERS, HalfQuadratic
from ..solver.options import Options, given
from .progress import Callback
from .recipe import Recipe
from .result import Result
from .run import run
from .samples import robust_range, sample_blocks
from .scaling import Scaling
from .settings import Settings, model_from_json, model_to_json, new_settings
from .stack import Stack


def denoise(
    image: Any,
    *,
    strength: float = 1.0,
    model: str | HalfQuadratic = "hebert-leahy",
    noise: str | float | Sequence[float] = "auto",
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
    data_range: float | None = None,
    **solver: Any,
) -> Result:
    """Remove noise and keep edges."""
    stack = Stack.of(image, axes, spacing)
    plan = plan_denoise(stack, model=model, noise=noise, data_range=data_range, **solver)
    settings = plan(strength)
    return run(stack, recipe(settings), settings, threads, callback)


def plan_denoise(
    stack: Stack,
    *,
    model: str | HalfQuadratic = "hebert-leahy",
    noise: str | float | Sequence[float] = "auto",
    data_range: float | None = None,
    **solver: Any,
) -> Callable[[float], Settings]:
    """Study the image once, and return the function from `strength` to the settings of a run."""
    options, scalings = Options(), []
    for channel in range(stack.layout.channels):
        blocks = sample_blocks(stack, channel, 4096, 64)
        low, width = robust_range(blocks)
        if isinstance(model, str):
            width = noise if noise != "auto" else np.nanstd(np.diff(blocks)) / 2**0.5 or 1.0
        scalings.append(Scaling(low, data_range or width))
    if isinstance(model, str):
        model = DENOISERS[checks.choice("model", model, DENOISERS)].shaped(5, 0.06)
        options = Options(sweeps=1, max_iter=8, tol=0, pooling=True, proximal=False)
    options = replace(options, **given(solver))

    def settings(strength: float) -> Settings:
        chosen = replace(model, mu=model.mu * checks.number("strength", strength))
        channels = [{"model": model_to_json(chosen), "scaling": asdict(s)} for s in scalings]
        return new_settings("denoise", stack.layout, options, strength=strength, channels=channels)

    return settings


def describe_noise(settings: Settings) -> str:
    """What was found, in one plain line."""
    return "Noise of about " + ", ".join(
        f"{c['scaling']['data_range']:.3g}" for c in settings["channels"]
    )


def recipe(settings: Settings) -> Recipe:
    options = Options(**settings["solver"])
    problems = [
        Problem(model_from_json(c["model"]), options, Scaling(**c["scaling"]), single=True)
        for c in settings["channels"]
    ]
    return Recipe(problems, halo=16, seamless=True)
