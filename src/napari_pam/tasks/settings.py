"""The record of a run: typed objects inside, and plain JSON with a format version outside."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import ClassVar, Self
from warnings import warn

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks, schema
from ..core.axes import Layout
from ..core.checks import BadValue
from ..core.progress import Callback
from ..core.result import Result, ResultWarning
from ..core.schema import optional
from ..core.stack import Stack
from ..core.types import Json
from ..execution.recipe import EDGES, IMAGE, LABELS, Outcome, Recipe
from ..execution.run import run
from ..execution.step import Cache
from ..measuring import Measuring
from ..solver.models import Model
from ..solver.options import Options
from ..steps.solve import Descent

#: The newest that can be read. A key that an older release does not know is `optional(since=...)`,
#: and settings carry the earliest version that has all of theirs.
FORMAT_VERSION = 3
LONGEST_CHAIN = 20
#: What steps count in each frame, for the result.
TALLIES = "descent", "hot_pixels"


@dataclass(frozen=True, kw_only=True)
class Channel:
    """What every task records for one C channel."""

    model: Model
    solver: Options | None = optional(None)  # where it differs from that of the settings


@dataclass(frozen=True)
class SourceChannel:
    """The one channel of an image that labels are found in."""

    index: int
    #: The length and the place of that image's C axis, by which it is known in a bare array.
    of: int = 0
    axis: int = 0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            checks.count(name, value, least=0)


def labels_name(method: str | None, channel: SourceChannel | None) -> str:
    """Such as "spots_2", for the column that counts them and for their files."""
    return f"{method}_{channel.index}" if channel else str(method)


@dataclass(frozen=True, kw_only=True)
class Settings(schema.Tagged, ABC):
    """Everything that a run needs besides the image. Each task has a subclass."""

    task: ClassVar[str]
    tag = "task"
    kinds: ClassVar[dict[str, type["Settings"]]] = {}

    axes: str
    spacing: tuple[float, ...]
    solver: Options
    channels: tuple[Channel, ...]
    #: The run whose image is this one's input, if tasks are chained.
    after: "Settings | None" = optional(None, since=3)
    #: These three are about the whole chain, so `Analysis` applies them and `run` does not.
    channel: SourceChannel | None = optional(None, since=3)
    measuring: Measuring | None = optional(None, since=3)
    #: Other labels of the same raw image, which are counted within these.
    inside: tuple["Settings", ...] = optional((), since=3)

    def __post_init__(self) -> None:
        if not self.channels:
            raise BadValue("channels", "must not be empty")
        checks.count("the number of tasks in a chain", len(self.chain), most=LONGEST_CHAIN)
        if (self.measuring or self.inside) and not self.finds:
            raise ValueError("a filter, a ring or a count needs labels, but this run makes none")
        names = {labels_name(x.finds, x.channel) for x in self.inside if x.finds and not x.inside}
        if len(names) < len(self.inside):
            raise BadValue("inside", "must be labels of different kinds, with nothing inside them")
        object.__setattr__(
            self, "axes", Layout.of([2] * len(self.axes), self.axes, self.spacing).axes
        )
        # NumPy's floats would promote float32 arrays, and so differ from their own replay.
        object.__setattr__(self, "channels", schema.with_plain_floats(self.channels))

    @property
    def chain(self) -> list["Settings"]:
        """The runs that they stand for, from first to last."""
        return [*(self.after.chain if self.after else ()), self]

    def following(self, earlier: Sequence["Settings"]) -> Self:
        """With the runs of another chain before their own."""
        after = None
        for link in *earlier, *self.chain[:-1]:
            after = replace(link, after=after, channel=None, measuring=None, inside=())
        return replace(self, after=after)

    @property
    def finds(self) -> str | None:
        """The method of their labels, if they make any."""
        return None

    @property
    def painted(self) -> bool:
        """Whether their labels follow strokes, which `run` takes in the place of seeds."""
        return False

    @abstractmethod
    def recipe(self) -> Recipe:
        """The steps that they stand for, apart from those of `after`."""

    def summary(self) -> str:
        """What was found in the image, in one plain line."""
        return ""

    def achieved(self) -> list[str]:
        """For each channel, a sentence on how much noise is left, or "" if that is unknown."""
        return []

    def warnings(self) -> list[str]:
        """Why their result may not be what the user expects."""
        return []

    def notes(self, result: Result) -> list[str]:
        """What the user should know about a result of theirs."""
        return self.warnings()

    def cautions(self, stack: Stack) -> list[str]:
        """Why they may not suit an image other than the one that they were made for."""
        return []

    def draft(self) -> Self | None:
        """Settings for a much quicker first look, if there are any."""
        return None

    def merged(self, merge: float) -> Self:
        """With another degree of merging for their labels, if they make any."""
        return self

    def for_channels(self, span: slice, count: int) -> Self:
        """For some of an image's `count` channels."""
        channels = self.channels[span] if len(self.channels) == count else self.channels
        after = self.after and self.after.for_channels(span, count)
        return replace(self, channels=channels, after=after)

    def to_json(self) -> Json:
        return {"format_version": schema.format_version(self), **schema.to_json(self)}

    def warned(self) -> Self:
        """Issue their warnings, as from the code that called a task's public function."""
        for line in self.warnings():
            warn(line, ResultWarning, stacklevel=3)
        return self

    def run(
        self,
        stack: Stack,
        threads: int | None,
        callback: Callback | None,
        seeds: ArrayLike | None = None,
        cache: Cache | None = None,
    ) -> Result:
        """Run their own steps on a stack with their axes and as many channels."""
        if seeds is not None:
            raise BadValue("seeds", "grow into labels, but this run makes none")
        recipe = self.recipe_for(stack, threads, callback)
        return self.result(run(stack, recipe, threads, callback, keep=TALLIES, cache=cache))

    def recipe_for(self, stack: Stack, threads: int | None, callback: Callback | None) -> Recipe:
        """Their `recipe`, with whatever it needs to know of the image at hand."""
        return self.recipe()

    def result(self, outcome: Outcome) -> Result:
        descents, filled = ([f[name] for f in outcome.frames if name in f] for name in TALLIES)
        descent = reduce(add, descents) if descents else Descent(np.empty(0), False)
        result = Result(
            image=outcome.values[IMAGE],
            edge_field=outcome.values[EDGES],
            labels=outcome.values.get(LABELS),
            energy=descent.energy,
            converged=descent.converged,
            settings=self.to_json(),
            hot_pixels=sum(filled) if filled else None,
        )
        return replace(result, notes=tuple(self.notes(result)))


def parse_settings(entry: object) -> Settings:
    """Typed settings from JSON, or a ValueError that names the path to what is wrong."""
    if not isinstance(entry, Mapping):
        raise TypeError(
            f"settings must be a dict, such as Result.settings or json.load gives, not a "
            f"{type(entry).__name__}"
        )
    keys = dict(schema.shallow(entry))
    version = keys.pop("format_version", None)
    if type(version) is not int or version < 1:
        raise ValueError("these are not napari-pam settings: they have no valid format_version")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"these settings have format version {version}, and this napari-pam reads up to "
            f"version {FORMAT_VERSION}: upgrade it to use them"
        )
    try:
        return schema.from_json(Settings, keys)
    except BadValue as error:
        fault = "incomplete" if isinstance(error, schema.MissingKey) else "not valid"
        raise ValueError(f"the settings are {fault}: {error}") from None
