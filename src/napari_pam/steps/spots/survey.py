"""From samples of an image to the size of its spots, and to the faintest that count."""

from dataclasses import replace

import numpy as np

from ...core.axes import Layout
from ...core.progress import CancelCheck
from ...core.sampling import robust_range, sample_blocks
from ...core.stack import Stack
from .peaks import Peaks, find_peaks
from .search import BORDERLINE, DIAMETER, Search, along_z, borderline

#: The image is sampled in at most so many blocks of so many points.
BLOCKS, POINTS = 4, 1 << 19
#: The diameters at which spots are first looked for, in smallest voxels.
DIAMETERS = 3.5, 7.0, 14.0
#: A wider filter finds fainter spots, and a narrower one parts closer ones. It is as wide as the
#: spots if they have this signal-to-noise ratio, and otherwise within these factors of that.
AMPLE_SNR, BLURS = 14.0, (0.75, 1.4)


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
    search, peaks = max(((x, look(x)) for x in guesses), key=lambda x: _weights(*x, layout).sum())
    for _ in range(2):  # a size is measured best by a filter of that size
        weights = _weights(search, peaks, layout)
        if not weights.any():
            return search
        sizes, depths = _sizes(peaks, layout)
        size, depth, snr = (_median(x, weights) for x in (sizes, depths, peaks.snr))
        blur = np.clip(search.blur * (AMPLE_SNR / snr) ** 0.5, *BLURS)
        search = Search(search.polarity, diameter or size, depth, round(float(blur), 2))
        peaks = look(search)
    return replace(search, min_response=_plateau(peaks))


def _polarities(blocks: np.ndarray) -> list[str]:
    """Dark spots need a bright field. Otherwise a cell without foci would give its nucleoli."""
    low, width = robust_range(blocks)
    return ["bright"] + ["dark"] * bool(
        np.sum(blocks > low + width / 2) > np.sum(blocks < low + width / 2)
    )


def _sizes(peaks: Peaks, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Each peak's diameter in the plane, and along Z if there is one."""
    lengths, z = DIAMETER * peaks.width * layout.steps, along_z(layout)
    plane = ~z & (np.array(layout.frame_shape) > 1)
    sizes = lengths[:, plane].sum(axis=1) / max(plane.sum(), 1)
    return sizes, lengths[:, z.argmax()] if z.any() else sizes


def _weights(search: Search, peaks: Peaks, layout: Layout) -> np.ndarray:
    """How much each peak speaks for a search: by its margin, if it has about the size sought."""
    octaves = np.abs(np.log2(_sizes(peaks, layout)[0] / search.diameter))
    return np.log(peaks.margin / BORDERLINE).clip(0) * (octaves < 0.75)


def _median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(f"{values[order[np.searchsorted(total, total[-1] / 2)]]:.3g}")


def _plateau(peaks: Peaks) -> float:
    """The least response at which the count depends least on the threshold.

    Specks of unspecific stain can stand out from the noise, but they get ever more numerous as they
    get fainter, whereas true spots have a typical brightness. This finds the valley between them.
    """
    responses = peaks.response[peaks.margin >= 1]
    if not len(responses):
        return 0.0

    def uncertainty(min_response: float) -> float:
        margins = peaks.margins(min_response)
        return (borderline(margins) + 1) / max(np.count_nonzero(margins >= 1), 1)

    best = min(np.geomspace(responses.min(), responses.max(), 64), key=uncertainty)
    return float(f"{best:.3g}") if uncertainty(best) < 0.7 * uncertainty(0) else 0.0
