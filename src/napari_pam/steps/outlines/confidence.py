"""How far the labels can be trusted.

The network says how deep each point lies in its object, without knowing the labels. Where it
sees an object clearly, that agrees with the depth within the label. Where it guesses, it does not.
"""

from typing import NamedTuple

import numpy as np

from ...core.progress import CancelCheck
from ..merging.filters import depth
from .borders import outline


class Verdict(NamedTuple):
    labels: np.ndarray  # ascending
    confidence: np.ndarray  # of each, from 0 to 1
    overall: float  # of the frame, which what was left unlabelled lowers too


def judge(
    labels: np.ndarray, expected: np.ndarray, steps: tuple[float, ...], check_cancel: CancelCheck
) -> Verdict:
    """Compare each label with the `expected` depth: the sum of their minimum over their maximum."""
    inside = labels > 0
    fine = [axis for axis, step in enumerate(steps) if step < 1.5 * min(steps)]
    distance = depth(inside & ~outline(labels, fine), steps, check_cancel)[inside] + 0.5
    names, which = _numbered(labels[inside])
    radii = np.zeros(len(names), np.float32)
    np.maximum.at(radii, which, distance)
    both = distance / radii[which], expected[inside]
    low, high = (np.bincount(which, pick(*both), len(names)) for pick in (np.minimum, np.maximum))
    unlabelled = expected.sum(dtype=float) - both[1].sum(dtype=float)
    return Verdict(names, low / high, float(low.sum() / (high.sum() + unlabelled + 1e-9)))


def _numbered(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`np.unique` with its inverse, which sorts only one value of each run."""
    starts = np.flatnonzero(np.diff(labels, prepend=0))
    names, which = np.unique(labels[starts], return_inverse=True)
    return names, which.repeat(np.diff(starts, append=len(labels)))
