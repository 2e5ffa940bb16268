"""Keeping the total light of a frame that is solved in tiles.

Deconvolution gives back light that fell outside a stack, so a result must be scaled to keep its
total. A factor for each tile would show as steps in the brightness.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...core.axes import Layout
from ...core.progress import CancelCheck
from ...core.stack import Stack
from ...core.threads import thread_count
from ...core.types import Region
from ...execution.step import Context, Step
from .method import Deconvolution, Imaging, scale_to, scaled, total
from .unmeasured import Unmeasured

#: The points in a crop. Crops are read at three places along each axis, and the brightest solved.
CROP, PLACES, SOLVED = 1 << 19, 3, 2
#: The least width and the greatest depth of a crop.
NARROWEST, DEEPEST = 64, 256


def with_shared_scales(
    stack: Stack, methods: Sequence[Deconvolution], threads: int | None, check_cancel: CancelCheck
) -> list[Deconvolution]:
    """The method of each channel, with the factors that some crops of its middle frame need."""
    layout, shared = stack.layout, []
    for channel, method in enumerate(methods):
        middle = [length // 2 for length in layout.stack_shape]
        if layout.channel_axis is not None:
            middle[layout.channel_axis] = channel
        frame = stack.frames[tuple(middle)][: layout.colours]
        crops = []
        for region in _regions(layout.frame_shape, method.imaging.depth_axis):
            check_cancel()
            crops.append(np.asarray(frame[:, *region]))
        crops.sort(key=lambda crop: -np.sum(crop, dtype=float, where=np.isfinite(crop)))
        wanted, found = np.zeros((2, method.colours))
        for crop in crops[:SOLVED]:
            fit = method.fit(crop, layout.steps, thread_count(threads), lambda *_: check_cancel())
            for k, residual in enumerate(fit.measured() - fit.predicted()):
                light = fit.solution.image[k]
                wanted[k] += total(residual) + _light_in_planes(method.imaging, light, fit.inside)
                found[k] += total(light[fit.inside])
        shared.append(replace(method, scales=tuple(map(scale_to, wanted, found[:, None]))))
    return shared


def _light_in_planes(imaging: Imaging, light: np.ndarray, inside: Region) -> float:
    """How much of the light in a crop, and above and below it, lands in the crop's planes.

    Light that crosses its sides is not counted as lost, since it stays in the whole frame.
    """
    if (axis := imaging.depth_axis) is None:
        return total(light[inside])
    column = light[*inside[:axis], :, *inside[axis + 1 :]]
    planes = column.sum(tuple(a for a in range(3) if a != axis), float)
    marginal = imaging.whole.marginals[axis]
    return float(np.convolve(planes, marginal)[len(marginal) // 2 :][inside[axis]].sum())


@dataclass(frozen=True)
class KeepTotals(Step):
    """Correct what the shared factors have left, once all tiles of a frame are known."""

    reads = ("input", "image")
    writes = ("image",)
    scope = "frame"

    method: Deconvolution

    def run(self, context: Context, source: np.ndarray, image: np.ndarray) -> tuple[np.ndarray]:
        image = image.copy(order="K")
        for detector, colour, result in zip(self.method.detectors, source, image, strict=True):
            masks = Unmeasured.of(colour, colour.ndim, self.method.masking)
            if masks.saturated.any():
                continue  # the true total is not known
            totals = np.zeros(3)
            for seen, found, ignored in zip(colour, result, masks.ignored, strict=True):  # planes
                light = detector.encode(found)
                parts = detector.encode(seen), np.maximum(light, 0), np.minimum(light, 0)
                totals += [np.nansum(part, dtype=float, where=~ignored) for part in parts]
            if abs((scale := scale_to(totals[0], totals[1:])) - 1) > 1e-3:
                for plane, padding in zip(result, masks.padding, strict=True):
                    light = scaled(detector.encode(plane), scale)
                    np.copyto(plane, detector.decode(light, plane.dtype), where=~padding)
        return (image,)

    def memory(self, layout: Layout, itemsize: int) -> int:
        return (layout.colours + 2) * itemsize  # its copy of the image, and the masks


def _regions(shape: tuple[int, ...], depth_axis: int | None) -> list[tuple[slice, ...]]:
    depth = 1 if depth_axis is None else min(shape[depth_axis], DEEPEST)
    width = max(math.isqrt(CROP // depth), NARROWEST)
    spans = []
    for axis, length in enumerate(shape):
        side = min(depth if axis == depth_axis else width, length)
        count = 1 if axis == depth_axis else min(PLACES, length // side)
        starts = [length * (2 * k + 1) // (2 * count) - (side + 1) // 2 for k in range(count)]
        spans.append([slice(max(start, 0), max(start, 0) + side) for start in starts])
    return list(product(*spans))
