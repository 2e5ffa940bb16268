"""The F1 score of the links between adjacent frames that `segment(link=True)` finds.

python benchmarks/tracking.py --data FOLDER

A true marker belongs to the label that covers over half of it and of no other marker. A true link
is found if both its ends belong to one number. Every other link counts as false, even one
of an object that was not marked.
"""

from itertools import pairwise

import numpy as np
import tifffile
from common import parser, print_table
from skimage.metrics import contingency_table

import napari_pam as pam
from napari_pam.core.axes import Layout
from napari_pam.execution.step import Context
from napari_pam.steps.classical.steps import LinkCentres
from napari_pam.steps.link import Link


def marked(markers: np.ndarray, labels: np.ndarray) -> dict[int, int]:
    """For each label of a frame, the marker that belongs to it, or 0."""
    common = contingency_table(markers.astype(int), labels.astype(int)).toarray()
    covered = (common > common.sum(axis=1, keepdims=True) / 2)[1:]
    own = {k: np.flatnonzero(covered[:, k]) + 1 for k in np.unique(labels[labels > 0])}
    return {k: found[0] if len(found) == 1 else 0 for k, found in own.items()}


def link_f1(markers: np.ndarray, labels: np.ndarray) -> float:
    true = sum(np.count_nonzero(np.intersect1d(a, b)) for a, b in pairwise(markers))
    frames = pairwise(map(marked, markers, labels))
    links = [(a[k], b[k]) for a, b in frames for k in a.keys() & b.keys()]
    return 2 * sum(a == b > 0 for a, b in links) / (true + len(links))


def jolted(series: np.ndarray, by: int = 40) -> np.ndarray:
    """As if the stage jumped by up to so many pixels along each axis, at every frame."""
    before = np.random.default_rng(0).integers(0, by + 1, (len(series), 2))
    return np.array([np.pad(x, np.c_[k, by - k]) for x, k in zip(series, before, strict=True)])


def scores(markers: np.ndarray, labels: np.ndarray) -> list[str]:
    context = Context(Layout.of(labels.shape, "TYX", None))
    linked = (step.run(context, labels)[0] for step in (Link(), LinkCentres()))
    return [f"{link_f1(markers, tracks):.3f}" for tracks in linked]


if __name__ == "__main__":
    folder = parser(__doc__).parse_args().data / "labelled" / "tracking"
    changes = {"as taken": lambda x: x, "every third frame": lambda x: x[::3], "jolted": jolted}
    for path in sorted((folder / "images").glob("*.tif")):
        markers = tifffile.imread(folder / "masks" / path.name)
        labels = pam.segment(tifffile.imread(path), axes="TYX", labels="objects").labels
        rows = (
            [name, *scores(change(markers), change(labels)), *scores(*[change(markers)] * 2)]
            for name, change in changes.items()
        )
        print_table([path.stem, "now", "by centres", "true markers, now", "by centres"], rows)
