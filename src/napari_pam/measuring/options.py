"""What the user may choose about a table: the ring, the background, and which rows to keep."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ..core import checks
from ..core.checks import BadValue
from ..core.schema import optional
from ..core.types import Table

#: For each column, (lowest, highest) with None for an open end, or the truth value to keep.
Keep = Mapping[str, Sequence[float | None] | bool]


@dataclass(frozen=True)
class Limit:
    """The range of a column in which a label is kept. Both ends count, and False is 0."""

    column: str
    low: float | None = None
    high: float | None = None

    def __post_init__(self) -> None:
        ends = [end for end in (self.low, self.high) if end is not None]
        if not all(map(math.isfinite, ends)) or ends != sorted(ends):
            raise ValueError(f"{self.column} cannot lie from {self.low} to {self.high}")

    def __str__(self) -> str:
        if self.low == self.high is not None:
            return f"{self.column} = {self.low:g}"
        ends = {"≥": self.low, "≤": self.high}.items()
        return " and ".join(
            f"{self.column} {sign} {end:g}" for sign, end in ends if end is not None
        )

    def holds(self, table: Table) -> np.ndarray:
        """For each row. A missing value lies in no range."""
        if self.column not in table:
            raise ValueError(
                f"the filter needs a column {self.column!r}, but the table has {', '.join(table)}"
            )
        low = -math.inf if self.low is None else self.low
        high = math.inf if self.high is None else self.high
        return (low <= table[self.column]) & (table[self.column] <= high)


def limits_of(keep: Keep) -> tuple[Limit, ...]:
    if not isinstance(keep, Mapping):
        raise TypeError(f"keep must be a dict such as {{'area': (20, None)}}, not {keep!r}")
    limits = []
    for column, wanted in keep.items():
        ends = [int(wanted)] * 2 if isinstance(wanted, bool | np.bool_) else wanted
        pair = isinstance(ends, Sequence | np.ndarray) and len(ends) == 2
        if not pair or not all(isinstance(end, Real | None) for end in ends):
            raise BadValue(f"keep[{column!r}]", f"must be (low, high) or a bool, not {wanted!r}")
        if any(end is not None for end in ends):
            limits.append(Limit(column, *(end if end is None else float(end) for end in ends)))
    return tuple(limits)


@dataclass(frozen=True)
class Measuring:
    """The options of a table, as the settings store them."""

    #: The width of the band around each label, in the unit of the spacing.
    ring: float | None = optional(None)
    #: One level for all channels, or one for each. Without any, each frame's is measured.
    background: tuple[float, ...] = optional(())
    keep: tuple[Limit, ...] = optional(())
    #: The unit of length in which they were chosen, if that is known.
    unit: str | None = optional(None)

    def __post_init__(self) -> None:
        if self.ring is not None:
            checks.number("ring", self.ring)
        if not all(map(math.isfinite, self.background)):
            raise BadValue("background", f"must be finite, not {self.background}")
        if any(limit.column == "parent" for limit in self.keep):
            raise BadValue("keep", "cannot depend on the parent, whose own filter comes later")

    def __bool__(self) -> bool:
        return bool(self.ring or self.background or self.keep)

    def kept(self, table: Table) -> np.ndarray:
        """Whether each row is within all limits."""
        everything = np.ones(len(table["label"]), bool)
        return np.all([everything, *(limit.holds(table) for limit in self.keep)], axis=0)

    def describe(self) -> str:
        """For the list of a run's steps, and for the methods section of a paper."""
        levels, rules = ", ".join(map(str, self.background)), " and ".join(map(str, self.keep))
        sentences = {
            f"Each label has a ring of width {self.ring}.": self.ring,
            f"The background is taken as {levels}.": self.background,
            f"Only labels with {rules} are kept.": self.keep,
            f"Lengths are in {self.unit}s.": self.unit and self,
        }
        return " ".join(sentence for sentence, applies in sentences.items() if applies)
