"""What is known of each image of a folder, and which of them should be checked first."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

#: Reasons to check an image, from the most to the least pressing.
FLAGS = "failed", "doubtful", "saturated", "defocused", "unusual count", "unusual brightness"
#: An image is saturated from this share of its pixels.
SATURATED = 0.0005
#: An outlier lies this many robust standard deviations from the folder's median, and this factor.
DEVIATIONS, FACTOR = 3.5, 1.5
#: Fewer images than this have no usual value.
FEWEST = 4


@dataclass(frozen=True)
class Entry:
    """A row of the summary, and a card of the report, which stores it as JSON."""

    file: str
    path_id: str  # a hash of the input's path
    result: str  # the name of its output
    failure: str = ""
    notes: list[str] = field(default_factory=list)
    doubtful: bool = False
    #: Of the result's settings, which tells whether the notes are still about it.
    settings_id: str = ""
    methods: str = ""
    #: By the role of the labels, summed over frames.
    counts: dict[str, int] = field(default_factory=dict)
    #: Of the input, for each panel of the picture. Only similar images can be compared by them.
    brightness: list[float] = field(default_factory=list)
    sharpness: list[float] = field(default_factory=list)
    saturated: list[float] = field(default_factory=list)
    caption: str = ""
    picture: str = ""  # a JPEG in Base64

    @property
    def counted(self) -> str:
        """Such as "27 labels, 112 in spots_2"."""
        parts = (
            f"{n:,} {'in ' * bool(k)}{role}" for k, (role, n) in enumerate(self.counts.items())
        )
        return ", ".join(parts)


#: An entry, and its reasons to be checked.
Flagged = tuple[Entry, list[str]]


def in_order(entries: Sequence[Entry]) -> list[Flagged]:
    """The most pressing first, and otherwise as they were."""
    counts = _deviations([list(entry.counts.values()) for entry in entries], poisson=True)
    brightness = _deviations([entry.brightness for entry in entries])
    sharpness = _deviations([entry.sharpness for entry in entries])
    tests = (
        [bool(entry.failure) for entry in entries],
        [entry.doubtful for entry in entries],
        [max(entry.saturated, default=0) >= SATURATED for entry in entries],
        [(own < 0).any() for own in sharpness],
        [own.any() for own in counts],
        [own.any() for own in brightness],
    )
    rows = sorted(zip(entries, *tests, strict=True), key=lambda row: row[1:], reverse=True)
    return [(entry, list(compress(FLAGS, raised))) for entry, *raised in rows]


def _deviations(rows: Sequence[Sequence[float]], poisson: bool = False) -> list[np.ndarray]:
    """Each value's distance from its column's median if it is an outlier, and otherwise 0.

    Rows are compared with those of the same length. Counts vary at least as a Poisson number does.
    """
    found = [np.zeros(len(row)) for row in rows]
    for length in set(map(len, rows)):
        members = [k for k, row in enumerate(rows) if len(row) == length]
        if len(members) < FEWEST:
            continue
        values = np.array([rows[k] for k in members], float)
        median = np.median(values, axis=0)
        # The square root evens out the spread, so that an empty well can be an outlier too.
        roots = np.sign(values) * np.sqrt(np.abs(values))
        distance = np.abs(roots - np.median(roots, axis=0))
        spread = np.maximum(1.4826 * np.median(distance, axis=0), 0.5 * poisson)
        far = np.abs(values - median) > (1 - 1 / FACTOR) * np.maximum(abs(values), abs(median))
        outliers = (values - median) * (far & (distance > DEVIATIONS * spread))
        for k, row in zip(members, outliers, strict=True):
            found[k] = row
    return found
