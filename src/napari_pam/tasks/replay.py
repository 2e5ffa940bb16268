"""Repeat a run from its settings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from numpy.typing import ArrayLike

from ..core.axes import SPATIAL, Layout, default_axes
from ..core.progress import Callback
from ..core.result import Result
from ..core.stack import Stack, as_array, named_axes
from .settings import Settings, parse_settings


def replay(
    image: ArrayLike,
    settings: Mapping[str, object],
    *,
    threads: int | None = None,
    callback: Callback | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    seeds: ArrayLike | None = None,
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
    seeds
        As for `segment`. Settings do not hold them.
    """
    recorded, array = parse_settings(settings), as_array(image)
    layout = _fit(recorded, array.shape, named_axes(image) if axes is None else axes, spacing)
    channels, colours = recorded.channels, recorded.recipe().methods[0].colours
    where = f"(shape {layout.shape}, axes {layout.axes!r})"
    if len(channels) not in (1, layout.channels):
        raise ValueError(
            f"the settings are for {len(channels)} channels, but the image has {layout.channels} "
            + where
        )
    if colours not in (None, layout.colours):
        raise ValueError(
            f"the settings are for {colours} colour(s), but the image has {layout.colours} {where}"
        )
    channels *= layout.channels // len(channels)
    fitted = replace(recorded, axes=layout.axes, spacing=layout.spacing, channels=channels)
    return fitted.run(Stack(array, layout), threads, callback, seeds)


def _fit(
    recorded: Settings, shape: tuple[int, ...], axes: str | None, spacing: Sequence[float] | None
) -> Layout:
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
