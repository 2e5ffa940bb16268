"""Clumps of objects, each outlined by the level line that suits it best."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...kernels.graph import levels, sums
from ..merging.frame import as_volume, volume_steps
from ..merging.pacing import pieces
from ..merging.scales import FAINT, NOISE, SURE
from .relief import Relief


@dataclass(frozen=True)
class Clumps:
    """A label image, and an entry for each label. Entry 0 is the ground."""

    labels: np.ndarray
    size: np.ndarray
    radius: np.ndarray  # of a ball with the same volume to its surface
    height: np.ndarray  # the mean
    crispness: np.ndarray  # the slope of the outline, over the height
    steepness: np.ndarray  # that slope, over that of the noise
    noise: np.ndarray  # its standard deviation there, photon noise included, over the height
    real: np.ndarray  # whether it is more than noise

    def typical(self, values: np.ndarray) -> float:
        """A clump has less say in it the more easily noise could have drawn its outline."""
        say = np.log(np.maximum(self.steepness[self.real] / NOISE, 1.01))
        return typical(values[self.real], self.size[self.real], say)


def typical(values: np.ndarray, sizes: np.ndarray, say: np.ndarray | float = 1.0) -> float:
    """The median by size. Specks have little say in it, and two giants no more than a third.

    Each weight is then multiplied by `say`.
    """
    weights = say * np.minimum(sizes, np.sort(sizes)[-3:][0])
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def find_clumps(
    surface: np.ndarray, signal: np.ndarray, relief: Relief, least: float = 0.0
) -> Clumps:
    """Of all level lines of `surface`, take those that enclose the most with the steepest slope.

    A line competes only with those inside it and around it, so no object has a say in another's.
    `signal` is the frame before it was blurred into `relief`. What has under `least` points may
    be a mere bright spot in an object.
    """
    labels, count = _outlined(surface, relief, least)
    totals, rims = np.zeros((6, count + 1)), np.zeros((2, count + 1))
    flat, heights, raw = (x.reshape(-1) for x in (labels, relief.heights, signal))
    for piece in pieces(flat.size, relief.check_cancel):
        at = piece.start + np.flatnonzero(flat[piece])
        h, x = heights[at], raw[at].astype(float)
        # Of white noise, the mean size of this is about the standard deviation.
        bump = np.abs(x - (raw.take(at - 1, mode="clip") + raw.take(at + 1, mode="clip")) / 2)
        terms = np.array([np.ones_like(h), h, h > SURE * relief.spread, x, x * x, np.fmax(bump, 0)])
        sums.add_by_label(flat[at], terms, totals)
    volumes = as_volume(labels), as_volume(relief.heights), volume_steps(relief.steps)
    for rows in pieces(flat.size // labels.shape[-1], relief.check_cancel, labels.shape[-1]):
        sums.add_rims(rows.start, rows.stop, *volumes, rims)

    size, rim = np.maximum(totals[0], 1), np.maximum(rims[0], 1)
    height, peak, mean, square, bumps = totals[1:] / size
    deviation = np.sqrt(np.maximum(square - mean**2, 0))
    # n photons give a mean that is √n standard errors high, whatever the detector's gain.
    real = (peak > 0) & (height > 0) & (size * height**2 > (SURE * deviation) ** 2)
    # Counted in faces, a circle is 4/π times as long as it is, and a sphere 3/2 times as large.
    radius = (8 / math.pi if surface.ndim == 2 else 4.5) * size / rim
    slope = rims[1] / rim
    crispness, noise = np.array([slope, bumps]) / np.where(real, height, 1)
    steepness = slope / relief.ripple
    return Clumps(labels, size, radius, height, crispness, steepness, noise, real)


def _outlined(surface: np.ndarray, relief: Relief, least: float) -> tuple[np.ndarray, int]:
    """Labels from 1 for what the best level lines enclose, and their count."""
    if least:
        return _best_level_lines(surface, relief, least)
    # A first look needs no finer grid than its blur.
    strides = [max(int(relief.sigma / step), 1) for step in relief.steps]
    coarse = surface[tuple(slice(None, None, stride) for stride in strides)].copy()
    steps = tuple(np.multiply(relief.steps, strides))
    labels, count = _best_level_lines(coarse, replace(relief, steps=steps), least)
    for axis, stride in enumerate(strides):
        labels = labels.take(np.arange(surface.shape[axis]) // stride, axis)
    labels[np.isnan(surface)] = 0
    return labels, count


def _best_level_lines(surface: np.ndarray, relief: Relief, least: float) -> tuple[np.ndarray, int]:
    check_cancel, flat = relief.check_cancel, surface.reshape(-1)
    order = _descending(flat, NOISE * relief.noise, relief)
    rank = np.full(flat.size, levels.DRY, np.int32)
    for piece in pieces(len(order), check_cancel):
        rank[order[piece]] = np.arange(piece.start, piece.stop)

    volume, steps = as_volume(surface), volume_steps(relief.steps)
    links, best = np.empty((len(order), 2), np.int32), np.empty(len(order), bool)
    totals, toll = np.empty((len(order), 5)), NOISE * relief.ripple
    for piece in pieces(len(order), check_cancel):
        levels.flood(
            piece.start,
            piece.stop,
            volume,
            steps,
            toll,
            FAINT,
            least,
            order,
            rank,
            links,
            totals,
            best,
        )
    for piece in pieces(len(order), check_cancel):
        levels.outermost(len(order) - piece.stop, len(order) - piece.start, links, best)

    heads = np.flatnonzero(links[:, 1] == np.arange(len(order), dtype=np.int32))
    number = np.zeros(len(order) + 1, np.int32)  # the last is for −1, which is in no outline
    number[heads] = np.arange(1, len(heads) + 1)
    labels = rank
    labels.fill(0)
    for piece in pieces(len(order), check_cancel):
        labels[order[piece]] = number[links[piece, 1]]
    return labels.reshape(surface.shape), len(heads)


def _descending(flat: np.ndarray, lowest: float, relief: Relief) -> np.ndarray:
    """The indices of the float32 values above `lowest`, from the highest down, to within 0.4 %."""
    # The leading bits of a positive float sort as it does, and 16 of them can be counted.
    keys = np.empty(flat.size, np.uint16)
    counts = np.zeros(1 << 16, np.int64)
    for piece in pieces(flat.size, relief.check_cancel):
        keys[piece] = np.where(flat[piece] > lowest, flat[piece].view(np.uint32) >> 15, 0)
        counts += np.bincount(keys[piece], minlength=len(counts))
    order = np.empty(counts[1:].sum(), np.int32)
    places = np.cumsum(counts[::-1])[::-1] - counts
    for piece in pieces(flat.size, relief.check_cancel):
        levels.place(piece.start, piece.stop, keys, places, order)
    return order
