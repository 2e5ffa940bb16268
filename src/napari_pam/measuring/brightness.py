"""The columns of intensities: for each channel and colour, in the labels and in their rings."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..core.checks import BadValue
from ..core.types import Table
from .sums import intensities
from .surroundings import Zones, background_level

#: The number of a channel, and of a colour.
Band = tuple[int, int]


def brightness(
    labels: np.ndarray,
    names: np.ndarray,
    zones: Zones | None,
    bands: Mapping[Band, np.ndarray],
    own: Collection[int],
    thickness: np.ndarray,
    background: Sequence[float],
) -> Table:
    """Of one frame. The columns without an ending are those of the labels' `own` channels."""
    channels, colours = (sorted(set(numbers)) for numbers in zip(*bands, strict=True))
    if 1 < len(background) != channels[-1] + 1:
        raise BadValue("background", f"has {len(background)} levels for {len(channels)} channel(s)")
    totals, levels = {}, {}
    for band, image in bands.items():
        totals[band] = [intensities(x, names, image, thickness) for x in (labels, *(zones or ()))]
        given = background and background[band[0] % len(background)]
        levels[band] = given if background else background_level(image, labels)

    groups = {"": [(k, s) for k in own for s in colours]}
    if len(colours) > 1:
        groups |= {f"_{s}": [(k, s) for k in own] for s in colours}
    if len(channels) > 1:
        mark = "c" * (len(colours) > 1)
        groups |= {f"_{mark}{k}": [(k, s) for s in colours] for k in channels}
    table: Table = {}
    for ending, group in groups.items():
        level = float(np.mean([levels[band] for band in group]))
        columns = _columns(np.array([totals[band] for band in group]), level)
        table |= {name + ending: column for name, column in columns.items()}
    return table


def _columns(totals: np.ndarray, level: float) -> Table:
    """`totals` has the axes band, zone, the five rows of `intensities`, and label."""
    volumes, integrals, sums = totals[:, :, :3].sum(axis=0).swapaxes(0, 1)
    mean, *around = _quotient(integrals, volumes)
    columns = {
        "mean_intensity": mean,
        "sum_intensity": np.where(volumes[0] > 0, sums[0], np.nan),
        "min_intensity": np.fmin.reduce(totals[:, 0, 3]),
        "max_intensity": np.fmax.reduce(totals[:, 0, 4]),
        "background_intensity": np.full(len(mean), level),
    }
    if not around:
        return columns
    ring, core, clear_ring = around
    return columns | {
        "ring_mean_intensity": ring,
        "ring_ratio": _quotient(mean, ring),
        "corrected_ratio": _quotient(core - level, clear_ring - level),
    }


def _quotient(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return above / np.where(below > 0, below, np.nan)
