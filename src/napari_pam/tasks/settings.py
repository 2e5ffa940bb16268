"""The record of a run: typed objects inside, and plain JSON with a format version outside."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self
from warnings import warn

from numpy.typing import ArrayLike

from ..core import schema
from ..core.axes import Layout
from ..core.checks import BadValue
from ..core.progress import Callback
from ..core.result import Result, ResultWarning
from ..core.schema import optional
from ..core.stack import Stack
from ..core.types import Json
from ..execution.recipe import Recipe
from ..execution.run import run
from ..solver.models import Model
from ..solver.options import Options

#: The newest that can be read. A key that an older release does not know is `optional(since=...)`,
#: and settings carry the earliest version that has all of theirs.
FORMAT_VERSION = 2


@dataclass(frozen=True, kw_only=True)
class Channel:
    """What every task records for one C channel."""

    model: Model
    solver: Options | None = optional(None)  # where it differs from that of the settings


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

    def __post_init__(self) -> None:
        if not self.channels:
            raise BadValue("channels", "must not be empty")
        object.__setattr__(
            self, "axes", Layout.of([2] * len(self.axes), self.axes, self.spacing).axes
        )

    @abstractmethod
    def recipe(self) -> Recipe:
        """The work that they stand for."""

    def summary(self) -> str:
        """What was found in the image, in one plain line."""
        return ""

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
    ) -> Result:
        if seeds is not None:
            raise BadValue("seeds", "grow into labels, but this run makes none")
        # By way of JSON, so that this very run is what `replay` repeats.
        stored = parse_settings(self.to_json())
        result = stored.execute(stack, threads, callback)
        return replace(result, notes=tuple(stored.notes(result)))

    def execute(self, stack: Stack, threads: int | None, callback: Callback | None) -> Result:
        """Carry out their recipe."""
        return run(stack, self.recipe(), self, threads, callback)


def parse_settings(entry: object) -> Settings:
    """Typed settings from JSON, or a ValueError that names the path to what is wrong."""
    if not isinstance(entry, Mapping):
        raise TypeError(
            f"settings must be a dict, such as Result.settings or json.load gives, not a "
            f"{type(entry).__name__}"
        )
    keys = dict(entry)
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
