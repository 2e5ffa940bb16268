"""How a layer follows from a raw image: what a table measures, and what a folder run repeats."""

import weakref
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from napari.layers import Image, Layer

from ... import Result
from ...engine import Array, Settings, SourceChannel, Stage, parse_settings
from ...engine import channels_of as split_channels
from .calibration import CALIBRATION
from .channels import channel_index, channels_of, origin_of, short_names
from .subject import Subject


class Raw(NamedTuple):
    """The intensities under some labels."""

    channels: dict[int, Array]
    own: list[int]
    names: dict[int, str]  # for the columns of a table
    titles: dict[int, str]  # for their headings
    is_raw: bool = True


@dataclass(frozen=True)
class History:
    """It keeps no layer alive."""

    raw: weakref.ref[Image]
    level: int
    channel: SourceChannel | None
    #: The runs since, as they were asked for.
    stages: tuple[Stage, ...] = ()
    #: The settings of those that made the input of the last.
    earlier: tuple[Settings, ...] = ()
    #: Why they cannot be repeated on other images.
    obstacle: str = ""

    @classmethod
    def begin(cls, subject: Subject, layers: Collection[Layer]) -> Self:
        layer, origin = subject.layer, origin_of(subject.layer)
        siblings = channels_of(layer, layers)
        channel = SourceChannel(siblings.index(layer), len(siblings))
        if origin and origin.channel is not None:
            channel = SourceChannel(origin.channel, origin.channels, max(origin.axis, 0))
        return cls(weakref.ref(layer), subject.level, channel if channel.of > 1 else None)

    def recorded(self, result: Result) -> Result:
        return replace(result, settings=self.chained(parse_settings(result.settings)).to_json())

    def chained(self, settings: Settings) -> Settings:
        """The settings of the last run, as those of the whole chain."""
        channel = self.channel if settings.finds else None
        return replace(settings.following(self.earlier), channel=channel)

    def intensities(self, subject: Subject, layers: Collection[Layer]) -> Raw:
        """All channels of the raw image under `subject`. If that was deleted, its own stand in."""
        if (raw := self.raw()) is None or raw not in layers:
            layers = {*layers, subject.layer}
            return self.begin(subject, layers).intensities(subject, layers)._replace(is_raw=False)

        def array(layer: Image) -> Array:
            return Subject.of(layer, self.level, subject.geometry, False).stack().array

        if "C" in subject.geometry.axes:
            channels = split_channels(array(raw), subject.geometry.axes)
            names = dict(enumerate(subject.calibration.channel_names))
            return Raw(channels, list(channels), names, names)
        siblings = channels_of(raw, layers)
        numbers = _numbers(siblings)
        titles = dict(zip(numbers, short_names(siblings), strict=True))
        names = {k: name for k, x in zip(numbers, siblings, strict=True) if (name := _name(x))}
        channels = dict(zip(numbers, map(array, siblings), strict=True))
        return Raw(channels, [numbers[siblings.index(raw)]], names, titles)


def _numbers(channels: Sequence[Image]) -> list[int]:
    """As in their file."""
    return [k if (own := channel_index(x)) is None else own for k, x in enumerate(channels)]


def _name(channel: Image) -> str | None:
    """The file's name for it, as in the table of a folder."""
    if origin_of(channel):
        return next(iter(channel.metadata[CALIBRATION].channel_names), None)
    return channel.name
