"""The sample of a channel from which every task chooses its parameters.

A uniform sample would miss a small specimen in a large empty field, and parameters that suit
the empty field would smooth it away. So such a specimen is searched for and given extra weight.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..core.sampling import sample_blocks
from ..core.stack import Stack
from .scales import bin_planes

#: At least this fraction of the samples' weight comes from the specimen.
SPECIMEN_WEIGHT = 0.25
#: If the sample holds less of it, one that is this many times as large is searched.
OVERSAMPLING = 8
#: Structure is detected by the gradient energy of planes that are binned by this factor.
DETECTION_BIN = 4
#: Binning once more leaves white noise a quarter of that energy. If the median block keeps less
#: than this fraction, the field is empty.
EMPTY_RATIO = 0.4
#: A block of the specimen has this many times the median block's gradient energy.
SPECIMEN_RATIO = 2.0
#: A block this wide is tested in quarters, so that a corner of the specimen is not averaged away.
SPLIT_SIDE = 128


@dataclass(frozen=True)
class Survey:
    """Blocks from all over one channel. A task's subclass adds what it measures on them."""

    blocks: np.ndarray  # (colours, blocks, *spatial), in which NaN is missing
    specimen: np.ndarray  # (blocks,): which hold a small specimen in an empty field
    spacing: tuple[float, ...]  # in units of the smallest voxel side

    @staticmethod
    def of(stack: Stack, channel: int, points: int, count: int) -> "Survey":
        """`count` blocks of about `points` points, and more if a small specimen is found."""
        blocks = sample_blocks(stack, channel, points, count).swapaxes(0, 1)
        found = _find_specimen(blocks)
        if found is None or found.mean() >= SPECIMEN_WEIGHT:
            found = np.zeros(blocks.shape[1], bool)
        elif blocks.shape[1] == count:
            wider = sample_blocks(stack, channel, points, OVERSAMPLING * count).swapaxes(0, 1)
            if (seen := _find_specimen(wider)) is not None:
                more = count + np.flatnonzero(seen[count:])[: int(SPECIMEN_WEIGHT * count)]
                blocks = np.concatenate([blocks, wider[:, more]], 1)
                found = np.append(found, seen[more])
        return Survey(blocks, found, stack.layout.steps)

    def close_up(self) -> Self:
        """The blocks of the specimen and one of the empty field, or all if there is no specimen."""
        if not self.specimen.any():
            return self
        kept = np.append(np.flatnonzero(self.specimen), self.specimen.argmin())
        return replace(self, blocks=self.blocks[:, kept], specimen=self.specimen[kept])

    def draw(self, count: int, contrast: np.ndarray, odds: np.ndarray) -> np.ndarray:
        """The indices of `count` blocks, in proportion to their `odds`, and possibly repeated.

        This is systematic sampling in the order of `contrast`, so it spans flat and busy blocks.
        """
        if len(odds) <= count:
            return np.arange(len(odds))
        if self.specimen.any():
            wanted = SPECIMEN_WEIGHT / (1 - SPECIMEN_WEIGHT) * odds[~self.specimen].sum()
            odds = np.where(self.specimen, max(wanted / odds[self.specimen].sum(), 1), 1) * odds
        order = np.argsort(contrast)
        ends = np.cumsum(odds[order])
        return order[np.searchsorted(ends, (np.arange(count) + 0.5) * ends[-1] / count)]


def _find_specimen(blocks: np.ndarray) -> np.ndarray | None:
    """Which blocks stand out from the rest in some colour, or None unless most are empty."""
    if min(blocks.shape[-2:]) < 4 * DETECTION_BIN:
        return None
    if min(blocks.shape[-2:]) >= SPLIT_SIDE:
        height, width = (side // 2 for side in blocks.shape[-2:])
        parts = [
            blocks[..., y : y + height, x : x + width] for y in (0, height) for x in (0, width)
        ]
        found = _find_specimen(np.concatenate(parts, axis=1))
        return None if found is None else np.logical_or.reduce(np.split(found, len(parts)))
    binned = bin_planes(blocks, DETECTION_BIN)
    fine, coarse = _squared_gradients(binned), _squared_gradients(bin_planes(binned, 2))
    usual, wider = (np.median(power.mean(axis=2), axis=1)[:, None] for power in (fine, coarse))
    if wider.sum() >= EMPTY_RATIO * usual.sum():
        return None
    # Each squared gradient is capped, or one hot pixel would pass for a specimen.
    cap = min(25, fine.shape[2] / 16) * usual[..., None]
    return (np.minimum(fine, cap).mean(axis=2) > SPECIMEN_RATIO * usual).any(axis=0)


def _squared_gradients(blocks: np.ndarray) -> np.ndarray:
    """(colours, blocks, differences) along Y and X, less each block's mean slope (shading)."""
    along = (np.nan_to_num(np.diff(blocks, axis=a)) for a in (-2, -1))
    flat = (steps.reshape(*blocks.shape[:2], -1) for steps in along)
    return np.concatenate([np.square(x - x.mean(axis=2, keepdims=True)) for x in flat], axis=2)
