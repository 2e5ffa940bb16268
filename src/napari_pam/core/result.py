"""What every call returns."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from . import checks
from .types import Array, Json, Table


class ResultWarning(UserWarning):
    """A result may not be what the caller expects. Its `notes` say the same."""


class Doubt(str):
    """A note that says why a result may be wrong, and what to try."""


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of `denoise`, `segment`, `replay` or `minimize`.

    For Dask or Zarr input the three images are Dask arrays. Nothing has run yet, so `energy` is
    empty and `converged` is False.

    Attributes
    ----------
    image
        The input's shape and units, as float32, or float64 for float64 input.
    edge_field
        1 where the image is smooth and 0 on an edge; s for Mumford-Shah. It has no S axis.
    labels
        int32 in the shape of `edge_field`, numbered from 1 in each frame, or None.
    energy
        Entry 0 is the start and entry k follows iteration k, summed over frames and tiles.
    converged
        Whether every frame met the stop rule.
    settings
        Every value that was used, as plain JSON, for `replay`.
    notes
        What the user should know about this result, as sentences.
    hot_pixels
        How many were filled in. It is None if they were not looked for, or not yet.
    error
        Of `denoise`: for each C channel, the estimated root mean square error that remains, in the
        image's units. It is None if some channel's noise was not measured. `replay` repeats the
        estimate for the image on which the settings were made.
    features
        Columns that only the run knows, such as `confidence` and `parent_track`. They follow the
        columns of `measure` that name a frame and a label. It is empty if there are none.
    left_out
        The labels that `keep` has removed, or None without a filter.
    inside
        Of settings that count other labels within these: their results, by name.
    """

    image: Array
    edge_field: Array
    labels: "Array | None"
    energy: np.ndarray
    converged: bool
    settings: Json
    _cut: Callable[[float], dict[str, Any]] | None = field(default=None, repr=False)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    hot_pixels: int | None = field(default=None, kw_only=True)
    error: tuple[float, ...] | None = field(default=None, kw_only=True)
    features: Table = field(default_factory=dict, kw_only=True, repr=False)
    left_out: "Array | None" = field(default=None, kw_only=True, repr=False)
    inside: dict[str, "Result"] = field(default_factory=dict, kw_only=True, repr=False)

    def relabel(self, merge: float) -> "Result":
        """This result with its labels merged (above 1) or split (below 1), without solving again.

        `merge=1` gives the labels that `segment` chose. The new `settings` replay the new labels.
        """
        if self._cut is None:
            raise ValueError("only the labels of a segmentation in memory can be merged or split")
        return replace(self, **self._cut(checks.number("merge", merge)))
