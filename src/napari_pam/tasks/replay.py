"""Repeat a run from its settings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from numpy.typing import ArrayLike

from ..core.axes import SPATIAL, Layout, default_axes
from ..core.progress import Callback
from ..core.result import Result
from ..core.stack import Stack, as_array, named_axes
from ..core.types import Array
from ..execution.step import Cache
from ..measuring import Measuring, channels_of
from .analysis import Analysis, Stage, share
from .settings import Settings, parse_settings


def replay(
    image: ArrayLike,
    settings: Mapping[str, object] | Sequence[Mapping[str, object]],
    *,
    threads: int | None = None,
    callback: Callback | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    seeds: ArrayLike | None = None,
    strokes: ArrayLike | None = None,
) -> Result:
    """Run `settings` on an image, estimating nothing.

    On the image they came from, the result is the same bit for bit. Other images should be in
    the same intensity units.

    Parameters
    ----------
    image, threads, callback
        As for `minimize`.
    settings
        The `settings` of an earlier `Result`, or the same read from JSON. Several are a chain:
        each runs on the image of the one before, and the result's `settings` hold them all.
    axes, spacing
        Of this image, where they differ from the recorded ones. Settings that were made in 2D
        stay 2D: a stack is then processed plane by plane. Settings for one channel serve all,
        unless they name the `channel` that their labels came from: only that is then taken.
    seeds, strokes
        As for `segment`. Settings do not hold them.
    """
    entries = settings if isinstance(settings, list | tuple) and settings else [settings]
    chain = [link for entry in entries for link in parse_settings(entry).chain]
    if strokes is not None and (seeds is not None or not chain[-1].painted):
        raise ValueError("strokes need the settings of a run that followed strokes, and no seeds")
    seeds = seeds if strokes is None else strokes
    axes = named_axes(image) if axes is None else axes
    array, last = as_array(image), chain[-1]
    run = partial(run_chain, chain=chain, seeds=seeds)
    if not (last.channel or last.measuring or last.inside):
        return run(array, axes=axes, spacing=spacing, threads=threads, callback=callback)

    axes = _layout(chain[0], array.shape, axes or _with_c(last, array.shape), spacing).axes
    channels = channels_of(array, axes)
    own = [last.channel.index] if last.channel else list(channels)
    if len(channels) == 1:
        channels = {own[0]: channels[0]}
    elif last.channel:
        if own[0] not in channels:
            raise ValueError(f"the settings are for channel {own[0]} (from 0) of {len(channels)}")
        array, axes = channels[own[0]], axes.replace("C", "")
    analysis = replace(analysis_of(last), stages=(Stage(last.task, run),))
    return analysis.run(array, channels, own, axes, spacing, threads, callback)


def analysis_of(settings: Settings) -> Analysis:
    """The job that repeats them as they are."""
    words = ", then ".join(f"find {x.finds}" if x.finds else x.task for x in settings.chain)
    stage = Stage(f"{words}, as the settings say", partial(run_chain, chain=settings.chain))
    inside, measuring = tuple(map(analysis_of, settings.inside)), settings.measuring or Measuring()
    return Analysis((stage,), settings.finds, settings.channel, measuring, inside)


def _with_c(settings: Settings, shape: tuple[int, ...]) -> str | None:
    """The axes of an array like the whole image from which the settings took their channel."""
    axes, source = settings.chain[0].axes.replace("C", ""), settings.channel
    if source and len(shape) == len(axes) + 1 > source.axis and shape[source.axis] == source.of:
        return f"{axes[: source.axis]}C{axes[source.axis :]}"
    return axes if len(shape) == len(axes) else None


def run_chain(
    array: Array,
    chain: Sequence[Settings],
    axes: str | None,
    spacing: Sequence[float] | None,
    threads: int | None,
    callback: Callback | None,
    seeds: ArrayLike | None = None,
    cache: Cache | None = None,
) -> Result:
    """Run some settings in turn, each on the image that those before have made."""
    fitted: list[Settings] = []
    for link in chain:  # a misfit shows before any work is done
        fitted.append(fitted_to(link, array.shape, axes, spacing, fitted[-1] if fitted else None))
    notes: tuple[str, ...] = ()
    for k, link in enumerate(fitted):
        stack = Stack(array, Layout.of(array.shape, link.axes, link.spacing))
        own = share(callback, k, len(fitted))
        result = link.run(stack, threads, own, seeds if link is fitted[-1] else None, cache)
        array, notes = result.image, notes + result.notes
    return replace(result, notes=notes)


def fitted_to(
    recorded: Settings,
    shape: tuple[int, ...],
    axes: str | None,
    spacing: Sequence[float] | None,
    after: Settings | None,
) -> Settings:
    """The settings with the axes and the channels of a new image."""
    layout = _layout(recorded, shape, axes, spacing)
    channels, colours = recorded.channels, recorded.recipe().colours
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
    return replace(
        recorded, axes=layout.axes, spacing=layout.spacing, channels=channels, after=after
    )


def _layout(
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
