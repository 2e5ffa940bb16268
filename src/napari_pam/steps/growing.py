"""Labels that grow from seeds, until the edges stop them."""

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from ..core.checks import label_numbers
from .merging.filters import blur, depth

#: A seed grows in each label that holds this share of what its best one does. A mere overhang
#: must not flood a neighbour, or the background.
FOOTHOLD = 0.5


def grow(
    labels: np.ndarray,
    edges: np.ndarray,
    seeds: np.ndarray,
    steps: tuple[float, ...],
) -> np.ndarray:
    """Give each label of a frame to the seeds in it. Several share it out along the edges."""
    seeds = ndimage.label(seeds)[0] if seeds.dtype == bool else seeds
    label_numbers("seeds", seeds)
    seeds = seeds.astype(np.int32, copy=False)
    sown = seeds > 0
    (seed, label), overlap = np.unique([seeds[sown], labels[sown]], axis=1, return_counts=True)
    own = np.unique(seed, return_inverse=True)[1]
    most = np.zeros(len(seed), int)
    np.maximum.at(most, own, overlap * (label > 0))
    rooted = (label > 0) & (overlap >= FOOTHOLD * most[own])
    seed, label = seed[rooted], label[rooted]

    owner = np.zeros(labels.max() + 1, np.int32)
    owner[label] = seed
    grown, boxes = owner[labels], ndimage.find_objects(labels)
    for shared in np.flatnonzero(np.bincount(label) > 1):
        box = boxes[shared - 1]
        inside = labels[box] == shared
        markers = seeds[box] * (inside & np.isin(seeds[box], seed[label == shared]))
        grown[box][inside] = _shared_out(markers, inside, edges[box], steps)[inside]
    return np.where(sown, seeds, grown)


def _shared_out(
    markers: np.ndarray, inside: np.ndarray, edges: np.ndarray, steps: tuple[float, ...]
) -> np.ndarray:
    """Flood outwards from the markers. They meet on an edge if there is one, and else midway."""
    distance = depth(markers == 0, steps, lambda: None)
    barrier = blur((1 - edges).astype(np.float32), 1, steps, lambda: None)
    return watershed(barrier + distance / distance[inside].max(initial=1), markers, mask=inside)
