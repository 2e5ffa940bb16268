"""Objects on a background, with those that touch split apart."""

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_otsu

from .basins import basins
from .frame import Frame
from .graph import Graph
from .tree import Tree, grow_tree


def objects(frame: Frame, noise: float, detail: float, min_size: int, sign: int) -> Tree:
    """Threshold the frame, and split what stands out at its necks."""
    signal = sign * frame.smooth[0]
    mask = (signal > threshold_otsu(signal.ravel())) & ~np.isnan(frame.edges)
    depth = ndimage.gaussian_filter(ndimage.distance_transform_edt(mask, frame.steps), 1)
    labels, count = basins(np.where(mask, depth, np.nan), frame.steps, frame.pulse)
    d = depth.reshape(-1)
    graph = Graph.of(
        labels, count, frame.steps, lambda at: [d[at]], lambda here, there: [d[here]], frame.pulse
    )

    def cost(a: np.ndarray, b: np.ndarray, border: np.ndarray) -> np.ndarray:
        return detail * np.minimum(a[1] / a[0], b[1] / b[0]) * border[0] / border[1] * 1.1

    return grow_tree(labels, graph, cost, min_size, frame.pulse, drop=True)
