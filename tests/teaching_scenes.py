"""Images in which the shipped network finds too much, and a stand-in for a taught one."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_pam import Network, nn
from napari_pam.steps.outlines.appearance import Appearance
from napari_pam.steps.outlines.taught import Score, Teaching


def phase_contrast(seed, side=216):
    """(image, labels) of dark cells with a bright halo. Only the half with granules are alive."""
    rng, (y, x) = np.random.default_rng(seed), np.indices((side, side))
    phase, labels = np.zeros((side, side)), np.zeros((side, side), np.int32)
    granules = ndimage.gaussian_filter(rng.normal(size=y.shape), 0.8)
    corners = rng.permutation(np.argwhere(np.ones((side // 36, side // 36))) * 36)
    for k, centre in enumerate(corners + rng.uniform(14, 22, corners.shape)):
        inside = np.hypot((y - centre[0]) / rng.uniform(8, 11), (x - centre[1]) / 9.5) < 1
        phase += inside * (1 + k % 2 * granules)
        labels[inside] = k % 2 * (k + 1) // 2
    seen = ndimage.gaussian_filter(phase, 0.7) - 0.7 * ndimage.gaussian_filter(phase, 5)
    return rng.normal(2000 - 900 * seen, 25).astype(np.uint16), labels


def shifted_network(shift=2.0):
    """A network for dark objects whose foreground has higher odds, made without Torch."""
    base = nn.shipped("outlines-1")
    bias = base.arrays["leave.bias"].astype(np.float32)
    bias[:4] += shift
    weights = replace(base, arrays={**base.arrays, "leave.bias": bias})
    scores = Score(4, 2, 3), Score(4, 4, 0)
    teaching = Teaching(
        "outlines-1", "objects", Appearance("dark", 19.0, (1.0,)), 20, *scores, True
    )
    return Network.of(weights, teaching)
