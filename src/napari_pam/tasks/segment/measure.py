"""A table of the labels: how large each is, where, and how bright."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...core.axes import SPATIAL, Layout
from ...core.stack import Stack, as_array
from ...core.types import Array
from .labels.pacing import pieces


def measure(
    labels: ArrayLike,
    image: ArrayLike,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
) -> dict[str, np.ndarray]:
    """Measure every label above 0, frame by frame.

    Parameters
    ----------
    labels
        Whole numbers in the shape of `image` without its S axis, such as `Result.labels`.
    image, axes, spacing
        As they were given to `segment`. Lazy arrays are read one frame at a time.

    Returns
    -------
    dict
        Columns with a row for each label of each frame, in this order:

        - the frame's index along each independent axis, such as ``t`` and ``c`` (a repeated
          letter is numbered: ``t0``, ``t1``);
        - ``label``;
        - ``size``: the area or volume, in the units of `spacing`;
        - ``centroid_z``, ``centroid_y``, ``centroid_x``: from the first pixel's centre, likewise;
        - ``mean_intensity``: over the finite values of `image`, or NaN if there are none. Colour
          adds ``mean_intensity_0`` and so on for each sample but alpha.
    """
    stack = Stack.of(image, axes, spacing)
    layout = stack.layout
    label_frames = _as_frames(as_array(labels), layout)
    tables = []
    for index in np.ndindex(layout.stack_shape):
        source = np.asarray(stack.frames[index][: layout.colours])
        table = _measure_frame(np.asarray(label_frames[index][0]), source, layout)
        where = zip(_index_names(layout), index, strict=True)
        tables.append({name: np.full(len(table["label"]), k) for name, k in where} | table)
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def _as_frames(labels: Array, layout: Layout) -> Array:
    expected = tuple(n for n, a in zip(layout.shape, layout.axes, strict=True) if a != "S")
    if labels.dtype.kind not in "biu":
        raise TypeError(f"labels must be whole numbers, not of dtype {labels.dtype}")
    if labels.shape != expected:
        raise ValueError(
            f"labels of shape {labels.shape} do not fit an image of shape {layout.shape} with "
            f"axes {layout.axes!r}: they should have shape {expected}"
        )
    return layout.frames(labels[tuple(None if a == "S" else slice(None) for a in layout.axes)])


def _index_names(layout: Layout) -> list[str]:
    letters = [a.lower() for a in layout.axes if a not in SPATIAL + "S"]
    return [
        f"{a}{letters[:k].count(a)}" if letters.count(a) > 1 else a for k, a in enumerate(letters)
    ]


def _measure_frame(labels: np.ndarray, source: np.ndarray, layout: Layout) -> dict[str, np.ndarray]:
    if labels.min() < 0:
        raise ValueError(f"labels must not be negative, but one is {labels.min()}")
    if labels.max() <= labels.size:
        names = np.arange(int(labels.max()) + 1)
    else:  # too sparse for a row each
        names = np.union1d(labels, np.zeros(1, labels.dtype))
        labels = np.searchsorted(names, labels)

    count, moments = np.zeros(len(names)), np.zeros((labels.ndim, len(names)))
    totals, observed = np.zeros((2, len(source), len(names)))
    for slab in pieces(len(labels), lambda: None, labels[0].size):
        rows = labels[slab].astype(np.intp).ravel()
        positions = np.indices(labels[slab].shape, float)
        positions[0] += slab.start
        finite = np.isfinite(source[:, slab])
        weights = [np.ones(len(rows)), *positions, *np.where(finite, source[:, slab], 0), *finite]
        for sums, weight in zip([count, *moments, *totals, *observed], weights, strict=True):
            np.add.at(sums, rows, weight.astype(float, copy=False).ravel())

    keep = (count > 0) & (names > 0)
    table = {"label": names[keep], "size": count[keep] * math.prod(layout.spacing)}
    along = dict(zip(layout.frame_axes, moments[-len(layout.spacing) :], strict=True))
    for k, step in sorted(layout.frame_axes.items()):
        table[f"centroid_{layout.axes[k].lower()}"] = along[k][keep] / count[keep] * step
    with np.errstate(invalid="ignore"):
        table["mean_intensity"] = totals.sum(axis=0)[keep] / observed.sum(axis=0)[keep]
        if len(source) > 1:
            means = totals[:, keep] / observed[:, keep]
            table |= {f"mean_intensity_{k}": mean for k, mean in enumerate(means)}
    return table
