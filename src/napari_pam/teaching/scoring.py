"""Comparing a network's labels with the corrected ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..steps.outlines.appearance import Appearance
from ..steps.outlines.taught import Score
from .lessons import Lesson


class Outlined(NamedTuple):
    labels: np.ndarray
    appearance: Appearance  # as the survey found it


def score(lessons: Sequence[Lesson], outlined: Sequence[Outlined]) -> Score:
    """Of the labels that were `outlined` for each lesson, where something is known.

    A label that lies mostly in the unknown is neither right nor wrong.
    """
    totals, overlap = np.zeros(3, int), 0.0
    for lesson, (labels, _) in zip(lessons, outlined, strict=True):
        known = lesson.labels >= 0
        truth, seen = lesson.labels[known].astype(np.int64), labels[known]
        true_sizes = np.bincount(truth, minlength=1)
        sizes = np.bincount(seen, minlength=labels.max() + 1)
        pairs, shared = np.unique(truth * len(sizes) + seen, return_counts=True)
        own, other = np.divmod(pairs, len(sizes))
        shares = (own > 0) * (other > 0) * shared / (true_sizes[own] + sizes[other] - shared)
        matched, overlap = other[shares > 0.5], overlap + shares[shares > 0.5].sum()
        in_planes = np.bincount(labels[known.any(axis=(1, 2))].ravel(), minlength=len(sizes))
        wrong = np.setdiff1d(np.flatnonzero(2 * sizes > in_planes), [0, *matched])
        totals += np.count_nonzero(true_sizes[1:]), len(matched), len(wrong)
    objects, found, wrong = totals.tolist()
    return Score(objects, found, wrong, round(float(overlap) / max(found, 1), 3))
