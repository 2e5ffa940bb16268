"""Repeat a run from its settings."""

from collections.abc import Sequence
from typing import Any

from ..solver import checks
from . import denoise, minimize, segment
from .axes import SPATIAL, Layout, default_axes
from .progress import Callback
from .result import Result
from .running.recipe import Recipe
from .running.run import run
from .settings import Settings, checked
from .stack import Stack, as_array, named_axes

RECIPES = {"denoise": denoise.recipe, "segment": segment.recipe, "minimize": minimize.recipe}


def replay(
    image: Any,
    settings: Settings,
    *,
    threads: int | None = None,
    callback: Callback | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
) -> Result:
    """Run `settings` on an image, estimating nothing.

    On the image they came from, the result is the same bit for bit. Other images should be in
    the same intensity units.

    Parameters
    ----------
    image, threads, callback
        As for `minimize`.
    settings
        The `settings` of an earlier `Result`, or the same read from JSON.
    axes, spacing
        Of this image, where they differ from the recorded ones. Settings that were made in 2D
        stay 2D: a stack is then processed plane by plane. Settings for one channel serve all.
    """
    settings = checked(settings)
    recorded, recipe = understood(settings)
    array, channels = as_array(image), settings["channels"]
    layout = _fit(recorded, array.shape, named_axes(image) if axes is None else axes, spacing)
    if len(channels) not in (1, layout.channels):
        raise ValueError(
            f"the settings are for {len(channels)} channels, but the image has {layout.channels} "
            f"(shape {layout.shape}, axes {layout.axes!r})"
        )
    settings |= {
        "axes": layout.axes,
        "spacing": list(layout.spacing),
        "channels": channels * (layout.channels // len(channels)),
    }
    if len(channels) < layout.channels:
        _, recipe = understood(settings)
    colours = recipe.problems[0].units.colours
    if colours not in (None, layout.colours):
        raise ValueError(
            f"the settings are for {colours} colour(s), but the image has {layout.colours} "
            f"(shape {layout.shape}, axes {layout.axes!r})"
        )
    return run(Stack(array, layout), recipe, settings, threads, callback)


def understood(settings: Settings) -> tuple[Layout, Recipe]:
    """The axes and the work that `settings` describe, or a ValueError that says what is wrong."""
    try:
        recipe = RECIPES[checks.choice("task", settings["task"], RECIPES)](settings)
        if not recipe.problems:
            raise ValueError("they have no channel")
        return Layout.of([2] * len(settings["axes"]), settings["axes"], settings["spacing"]), recipe
    except KeyError as error:
        raise ValueError(f"the settings are incomplete: {error} is missing") from None
    except (TypeError, ValueError, AttributeError, IndexError) as error:
        raise ValueError(f"the settings are not valid: {error}") from None


def _fit(recorded: Layout, shape: tuple[int, ...], axes: str | None, spacing: Any) -> Layout:
    """The layout of a new image, taking from the recorded one whatever the caller left out."""
    if axes is None:
        extra = len(shape) - len(recorded.axes)
        guess = default_axes(shape)
        unexpected_colour = extra > 0 and "S" in guess and "S" not in recorded.axes
        axes = guess if extra < 0 or unexpected_colour else "T" * extra + recorded.axes
    layout = Layout.of(shape, axes, spacing)

    known = dict(zip(_spatial(recorded.axes), recorded.spacing, strict=True))
    sizes = dict(zip(_spatial(layout.axes), layout.spacing, strict=True))
    axes = layout.axes
    if len(sizes) > max(len(known), 2):
        axes = axes.replace("Z", "Q")
    if spacing is None:
        sizes = {letter: known.get(letter, min(known.values())) for letter in sizes}
    return Layout.of(shape, axes, [sizes[letter] for letter in _spatial(axes)])


def _spatial(axes: str) -> list[str]:
    return [letter for letter in axes if letter in SPATIAL]
