"""What `segment` learns from one channel, and the Mumford-Shah model that suits it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.sampling import robust_range
from ...core.stack import Stack
from ...estimate.survey import Survey
from ...noise import estimate_noise
from ...solver.models import MumfordShah
from ...solver.transform import Scaling
from .opponents import OpponentScaling

#: Regions are smoothed over √(2α) = 20 voxels, and edges are about two wide.
ALPHA, EPSILON = 200.0, 0.25
#: A slope counts as an edge from this share of the range per voxel, or this share of the noise.
EDGE, NOISY_EDGE = 0.015, 0.12
#: In a window the user has said that what is faint matters, and this is the share.
WINDOW_EDGE = 0.01
#: How far hue is stretched, unless that would lift its noise over the lightness's and over QUIET.
CHROMA, QUIET = 3.0, 0.03
#: The knee lies this many times as far from the ground as the nearer end of the range does.
KNEE = 6.0
#: Without noise the ground is an end of the range, and the knee lies at this share of that.
CLEAN_KNEE = 0.1


@dataclass(frozen=True)
class Contrast:
    """The range and the noise of one channel."""

    scaling: Scaling
    noise: float  # the standard deviation of the lightness, in the image's own units
    ripple: float  # the noise that outlasts some smoothing, scaled, and over all colours
    knee: Scaling | None  # the part of the range that is kept linear, unless that is all of it
    edge: float  # the share of the range per voxel from which a slope is an edge

    @classmethod
    def of(cls, stack: Stack, channel: int) -> "Contrast":
        large = math.prod(stack.layout.frame_shape) > 1 << 19
        points = 4096 if large else 1024
        blocks = Survey.of(stack, channel, points, 64).blocks.swapaxes(0, 1)
        scaling = Scaling(*robust_range(blocks))
        values = scaling.encode(blocks)
        noise = estimate_noise(values.mean(axis=1))
        gain = float(stack.layout.colours)  # a mean has less noise, and a sum of squares more
        if stack.layout.colours == 3:
            hue = _hue_noise(values)
            chroma = max(noise.sigma, QUIET) / max(hue * noise.sigma, QUIET / CHROMA)
            scaling = OpponentScaling(
                scaling.offset, scaling.data_range, min(max(chroma, 1), CHROMA)
            )
            gain = math.sqrt(1 + 2 * (hue * scaling.chroma) ** 2)
        ripple = noise.sigma * gain * (1 + 2 * noise.correlation)
        knee = _knee(values, scaling, noise.sigma)
        edge = WINDOW_EDGE if stack.window else EDGE
        return cls(scaling, noise.sigma * scaling.data_range, ripple, knee, edge)

    def model(self, detail: float, contrast: float, data_range: float) -> MumfordShah:
        """The model for steps of about `contrast`, in intensities divided by `data_range`.

        Where s varies slowly it is 1 / (1 + 4αεq/λ), and so it is ½ at a slope of √(λ/4αε).
        """
        noisy = NOISY_EDGE * self.ripple * self.scaling.data_range
        slope = max(self.edge * contrast, noisy) / data_range
        return MumfordShah(ALPHA, 4 * ALPHA * EPSILON * slope**2 / detail, EPSILON)


def _knee(values: np.ndarray, scaling: Scaling, noise: float) -> Scaling | None:
    """For scaled `values` that mostly lie near one end of their range, as on a dark ground."""
    some = values.reshape(-1)[:: values.size >> 13 | 1]
    if np.isnan(some).all():
        return None
    ground = float(np.nanmedian(some))
    width = KNEE * max(min(ground, 1 - ground), 3 * noise)
    if width >= 1:
        return None
    width = width if width > 1e-5 else CLEAN_KNEE
    offset = scaling.offset + ground * scaling.data_range
    return replace(scaling, offset=offset, data_range=width * scaling.data_range)


def _hue_noise(values: np.ndarray) -> float:
    """The finest variation in hue over that in lightness: 1 for a sensor, near 0 for JPEG."""
    opponents = OpponentScaling(0, 1, 1).encode(values.swapaxes(0, 1))
    longest = 2 + np.argmax(opponents.shape[2:])
    light, *hues = (np.nansum(np.abs(c)) for c in np.diff(opponents, 2, longest))
    return min(float(sum(hues) / (2 * light)), 1.0) if light else 1.0
