"""From samples of an image to the size of its spots, and to the faintest that count."""

from dataclasses import replace

import numpy as np

from ...core.axes import Layout
from ...core.progress import CancelCheck
from ...core.sampling import robust_range, sample_blocks
from ...core.stack import Stack
from .peaks import Peaks, find_peaks
from .search import BORDERLINE, Search, borderline

#: The image is sampled in at most so many blocks of so many points.
BLOCKS, POINTS = 4, 1 << 19
#: The diameters that are tried, in smallest voxels. A wider filter would take nuclei for spots.
DIAMETERS = 3.5, 7.0, 14.0
#: A narrow filter parts close spots, and a wide one finds faint spots. The next is tried only
#: while the typical spot's margin is less than ample.
BLURS, AMPLE = (0.75, 1.0, 1.4), 4.0
#: The faintest spot has at least this share of the median response.
FAINTEST = 0.2


def survey(
    stack: Stack, channel: int, polarity: str, diameter: float | None, check_cancel: CancelCheck
) -> Search:
    """`polarity` may be "auto", and `diameter` None."""
    layout = stack.layout
    blocks = sample_blocks(stack, channel, POINTS, BLOCKS).mean(axis=1)

    def look(search: Search) -> Peaks:
        found = [vars(find_peaks(block, search, layout, check_cancel)) for block in blocks]
        return Peaks(**{name: np.concatenate([x[name] for x in found]) for name in found[0]})

    guesses = [
        Search(sign, size, max(size, 2 * max(layout.steps)))
        for sign in (_polarities(blocks) if polarity == "auto" else [polarity])
        for size in ([diameter] if diameter else DIAMETERS)
    ]
    guess, peaks = max(
        ((x, look(x)) for x in guesses), key=lambda x: _votes(x[0], x[1], layout).sum()
    )
    votes = _votes(guess, peaks, layout)
    if not votes.any():
        return replace(guess, min_response=_least_response(peaks))
    size, depth = (_median(lengths, votes) for lengths in peaks.sizes(layout))
    size = diameter or min(size, DIAMETERS[-1])

    scores = {}
    for blur in (blur for blur in BLURS if diameter or blur * size <= DIAMETERS[-1]):
        peaks = look(search := Search(guess.polarity, size, depth, blur))
        search = replace(search, min_response=_least_response(peaks))
        margins = peaks.margins(search.min_response)
        scores[search] = np.sum(margins.clip(1, 2) - 1)  # a count of the sure spots
        if scores[search] and np.median(peaks.margin[margins >= 1]) >= AMPLE:
            break
    return max(scores, key=scores.__getitem__)


def _polarities(blocks: np.ndarray) -> list[str]:
    """Dark spots need a bright field. Otherwise a cell without foci would give its nucleoli."""
    low, width = robust_range(blocks)
    middle = low + width / 2
    return ["bright", "dark"] if np.sum(blocks > middle) > np.sum(blocks < middle) else ["bright"]


def _votes(search: Search, peaks: Peaks, layout: Layout) -> np.ndarray:
    """The peaks of about the size that is sought vote for it, the bright and the sure ones most."""
    octaves = np.abs(np.log2(peaks.sizes(layout)[0].clip(DIAMETERS[0]) / search.diameter))

    return (octaves < 0.75) * peaks.response * np.log(peaks.margin / BORDERLINE).clip(0)


def _median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(f"{values[order[np.searchsorted(total, total[-1] / 2)]]:.3g}")


def _least_response(peaks: Peaks) -> float:
    """The threshold at which the smallest share of the count is borderline.

    Specks of unspecific stain can stand out from the noise, but they get more numerous as they get
    fainter, whereas true spots have a typical brightness. This finds the valley between the two.
    At least half of the summed response is kept, so that a few aggregates cannot oust the spots.
    """
    responses = peaks.response[peaks.margin >= 1]
    if not len(responses):
        return 0.0

    def uncertainty(min_response: float) -> float:
        margins = peaks.margins(min_response)
        return (borderline(margins) + 0.25) / max(int(np.sum(margins >= 1)), 1)

    thresholds = np.geomspace(FAINTEST * np.median(responses), _median(responses, responses), 48)
    return float(f"{min(thresholds, key=uncertainty):.3g}")
