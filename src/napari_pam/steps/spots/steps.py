"""The search for spots as steps. SciPy is slow to import, so it is imported late."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...core.axes import Layout
from ...core.types import Table
from ...execution.step import Context, Step
from .search import DIAMETER, Search, borderline, frame_letters

if TYPE_CHECKING:
    from .peaks import Peaks

#: A frame gets a note if its borderline peaks are this share of its spots, and this many.
DOUBTFUL, FEWEST = 0.2, 3
#: So it does if it would have this many times the spots without a least response.
OUTNUMBERED = 4
#: And if its median spot is this many times as wide as those that were sought.
WIDE = 1.4
#: A label reaches at least this many points from its centre, so that it holds the nearest.
LEAST_RADIUS = 1.0


@dataclass(frozen=True)
class FindPeaks(Step):
    """This step is apart because `detail` does not change it."""

    reads = ("input",)
    writes = ("hierarchy", "known")
    scope = "frame"
    cost = 2.0

    search: Search

    def run(self, context: Context, image: np.ndarray) -> tuple["Peaks", np.ndarray]:
        from .peaks import find_peaks

        with np.errstate(invalid="ignore"):  # inf − inf, between colours
            grey = image.mean(axis=0, dtype=np.promote_types(image.dtype, np.float32))
        return find_peaks(grey, self.search, context.layout, context.check_cancel), np.isfinite(
            grey
        )

    def memory(self, layout: Layout, itemsize: int) -> int:
        return 60 + 2 * itemsize

    def describe(self) -> str:
        search = self.search
        return (
            f"{search.polarity.title()} spots about {search.diameter:g} pixels wide were detected "
            "in the unsmoothed image as peaks of a Laplacian of Gaussian "
            f"(σ = {search.blur * search.diameter / DIAMETER:.2g} pixels in the plane), with "
            "centres and heights from a Gaussian model."
        )


@dataclass(frozen=True)
class ChooseSpots(Step):
    """Label the peaks that pass. `Result.relabel` runs again from here."""

    reads = ("hierarchy", "known")
    writes = ("labels", "features", "doubt")
    scope = "frame"

    search: Search
    detail: float

    def run(
        self, context: Context, peaks: "Peaks", known: np.ndarray
    ) -> tuple[np.ndarray, Table, str]:
        layout, margins = context.layout, self.detail * peaks.margins(self.search.min_response)
        chosen = margins >= 1
        centres = peaks.centre[chosen]
        along = dict(zip(frame_letters(layout), centres.T, strict=True))
        features = {"label": np.arange(1, len(centres) + 1)}
        for k, size in sorted(layout.frame_axes.items()):
            features[f"centre_{layout.axes[k].lower()}"] = size * along[layout.axes[k]]
        features |= {name: getattr(peaks, name)[chosen] for name in ("height", "background", "snr")}
        radii = np.maximum(DIAMETER / 2 * self.search.widths(layout), LEAST_RADIUS)
        labels = _ellipsoids(centres, radii, layout.frame_shape) * known
        return labels, features, self._doubt(peaks, margins, layout)

    def _doubt(self, peaks: "Peaks", margins: np.ndarray, layout: Layout) -> str:
        count = int(np.sum(margins >= 1))
        if count and np.median(peaks.sizes(layout)[0][margins >= 1]) > WIDE * self.search.diameter:
            reason = "what was found is larger than what was sought"
        elif borderline(margins) >= max(DOUBTFUL * count, FEWEST):
            reason = "many peaks only just pass or fail"
        elif np.count_nonzero(self.detail * peaks.margin >= 1) >= OUTNUMBERED * max(count, FEWEST):
            reason = "most peaks that stand out from the noise were left out as too faint"
        else:
            return ""
        return (
            f"The count of spots is doubtful: {reason}. The search was for {self.search.polarity} "
            f"spots about {self.search.diameter:.0f} pixels wide: if that is wrong, give the "
            "diameter or the polarity. Otherwise set the detail by eye, and use the same settings "
            "for all images that you compare."
        )

    def describe(self) -> str:
        from .peaks import SIGNIFICANT

        least = self.search.min_response / self.detail
        return (
            f"A spot had to exceed the noise by {SIGNIFICANT / self.detail**0.5:.2g} standard "
            f"deviations{f', reach a response of {least:.3g},' * bool(least)} and be rounder than "
            "an edge or the texture around it."
        )


def _ellipsoids(centres: np.ndarray, radii: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A label around each centre. Where they overlap, a point goes to the nearest."""
    labels, nearest = np.zeros(shape, np.int32), np.ones(shape, np.float32)
    starts = np.ceil(centres - radii).astype(int).clip(0)
    stops = np.floor(centres + radii + 1).astype(int).clip(max=shape)
    for label, (centre, start, stop) in enumerate(zip(centres, starts, stops, strict=True), 1):
        box = tuple(map(slice, start, stop))
        distance = sum(
            ((x - c) / r) ** 2 for x, c, r in zip(np.ogrid[box], centre, radii, strict=True)
        )
        labels[box][distance < nearest[box]] = label
        np.minimum(nearest[box], distance, out=nearest[box])
    return labels
