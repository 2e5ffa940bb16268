"""Giving a small specimen in a large empty field its say in the choice of parameters.

An even sample would hold little or none of it, and what is best for nothing wipes it out.
"""

import numpy as np

from ..core.sampling import sample_blocks
from ..core.stack import Stack
from .scales import bin_planes

#: The least share of the estimated error that comes from the specimen.
SHARE = 0.25
#: Where a sample holds less of it, one that is so many times as large is searched for more.
SEARCH = 8
#: Structure shows in the steps between squares of this side, in which noise has mostly gone.
SQUARE = 4
#: Noise keeps a quarter of their power at twice that side, or a little more if it is grainy.
#: Where most blocks keep less than this, the field is empty.
EMPTY = 0.4
#: A block of the specimen has so many times their power.
BUSY = 2.0
#: No step counts for more than so many usual ones, nor for more than this share of a block's
#: steps, so that a hot pixel is no specimen.
LOUDEST, LOUDEST_SHARE = 25, 1 / 16
#: A block this wide is judged in quarters, so that a corner of the specimen is not lost in it.
WIDE = 128


def sample(stack: Stack, channel: int, points: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """`sample_blocks` as (colours, blocks, *spatial), and which of them hold a rare specimen.

    More of those are added, if there are any.
    """
    blocks = sample_blocks(stack, channel, points, count).swapaxes(0, 1)
    found = _in_empty_field(blocks)
    if found is None or found.mean() >= SHARE:
        return blocks, np.zeros(blocks.shape[1], bool)
    if blocks.shape[1] == count:
        wider = sample_blocks(stack, channel, points, SEARCH * count).swapaxes(0, 1)
        if (seen := _in_empty_field(wider)) is not None:
            more = count + np.flatnonzero(seen[count:])[: int(SHARE * count)]
            return np.concatenate([blocks, wider[:, more]], 1), np.append(found, seen[more])
    return blocks, found


def close_up(specimen: np.ndarray) -> np.ndarray | slice:
    """The blocks of the specimen and one of the empty field, or all if there is no specimen."""
    return np.append(np.flatnonzero(specimen), specimen.argmin()) if specimen.any() else slice(None)


def favouring(specimen: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """The `odds` of each block, raised for those of the specimen until they have their SHARE."""
    if not specimen.any():
        return odds
    factor = SHARE / (1 - SHARE) * odds[~specimen].sum() / odds[specimen].sum()
    return np.where(specimen, max(factor, 1.0) * odds, odds)


def _in_empty_field(blocks: np.ndarray) -> np.ndarray | None:
    """Which blocks stand out from the rest in some colour, or None unless most are empty."""
    if min(blocks.shape[-2:]) < 4 * SQUARE:
        return None
    if min(blocks.shape[-2:]) >= WIDE:
        height, width = (side // 2 for side in blocks.shape[-2:])
        parts = [
            blocks[..., y : y + height, x : x + width] for y in (0, height) for x in (0, width)
        ]
        found = _in_empty_field(np.concatenate(parts, axis=1))
        return None if found is None else np.logical_or.reduce(np.split(found, len(parts)))
    squares = bin_planes(blocks, SQUARE)
    fine, coarse = _steps(squares), _steps(bin_planes(squares, 2))
    usual, wider = (np.median(power.mean(axis=2), axis=1)[:, None] for power in (fine, coarse))
    if wider.sum() >= EMPTY * usual.sum():
        return None
    loudest = min(LOUDEST, LOUDEST_SHARE * fine.shape[2]) * usual[..., None]
    return (np.minimum(fine, loudest).mean(axis=2) > BUSY * usual).any(axis=0)


def _steps(blocks: np.ndarray) -> np.ndarray:
    """(colours, blocks, steps): their squares along Y and X, without the slope of the light."""
    along = (np.nan_to_num(np.diff(blocks, axis=a)) for a in (-2, -1))
    flat = (steps.reshape(*blocks.shape[:2], -1) for steps in along)
    return np.concatenate([np.square(x - x.mean(axis=2, keepdims=True)) for x in flat], axis=2)
