"""How bright a spot must be to keep its intensity, found by adding spots to samples of an image."""

import math
from collections.abc import Mapping
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from ...core.progress import Callback, CancelCheck, planning
from ...core.stack import Stack, as_array, named_axes
from ...core.threads import thread_count
from ...estimate.survey import Survey
from ...execution.step import Context, Step, run_steps
from ..replay import fitted_to
from ..settings import parse_settings
from .settings import DenoiseSettings

#: The spots are Gaussians of this standard deviation, this many pixels apart.
WIDTH, PITCH = 1.5, 32
#: The share of its sum that a spot must keep.
KEPT = 0.9
#: The number of samples, and the points in each for a plane and for a stack.
SAMPLES, PLANE_POINTS, STACK_POINTS = 4, 1 << 14, 1 << 16


def spot_limit(
    image: ArrayLike,
    settings: Mapping[str, object],
    *,
    axes: str | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
) -> tuple[float, ...]:
    """For each channel, the height under which denoising takes over a tenth of a spot's sum.

    Gaussian spots with a σ of 1.5 pixels are added to samples of the image, which are denoised
    with the `settings` of a result. A height is the peak above the surroundings, in the image's
    units. It is infinite if even spots of 256 times the noise lose that much.

    Examples
    --------
    >>> import napari_pam as pam
    >>> image = np.random.default_rng(0).poisson(np.kron([[20, 60], [60, 20]], np.ones((64, 64))))
    >>> 10 < spot_limit(image, pam.denoise(image).settings)[0] < 200
    True
    """
    recorded, array = parse_settings(settings), as_array(image)
    if not isinstance(recorded, DenoiseSettings) or recorded.after:
        raise ValueError("the limit for spots needs the settings of denoising alone")
    fitted = fitted_to(recorded, array.shape, axes or named_axes(image), None, None)
    recipe = fitted.recipe()
    stack = Stack.of(array, fitted.axes, fitted.spacing).led_by(recipe.leading)
    if min(stack.layout.frame_shape[-2:]) < PITCH // 2:
        raise ValueError(f"test spots need planes of at least {PITCH // 2} × {PITCH // 2} pixels")
    whole = (slice(None),) * stack.layout.dimensions
    context, check_cancel = Context(stack.layout, thread_count(threads), whole), planning(callback)
    return tuple(
        _limit(stack, k, steps, context, check_cancel) for k, steps in enumerate(recipe.channels)
    )


def _limit(
    stack: Stack, channel: int, steps: tuple[Step, ...], context: Context, check_cancel: CancelCheck
) -> float:
    points = PLANE_POINTS if stack.layout.dimensions == 2 else STACK_POINTS
    blocks = Survey.of(stack, channel, points, SAMPLES).close_up().blocks.swapaxes(0, 1)
    spots = _spots(blocks.shape[2:], stack.layout.steps, stack.layout.temporal)
    counted = np.isfinite(blocks) & (spots > 0.01)

    def denoised(height: float) -> np.ndarray:
        check_cancel()
        return np.array(
            [run_steps(steps, {"input": x}, context)["image"] for x in blocks + height * spots]
        )

    plain, added = denoised(0.0), np.sum(counted * spots)
    removed = np.sqrt(np.nanmean(np.square(plain - blocks))) if added else 0.0
    if not removed:
        return 0.0
    # From bright to faint, since very faint spots may be spread out and yet keep their sum.
    before = None
    for height in (removed * 2.0 ** np.arange(8, -1, -1)).tolist():
        kept = float(np.sum(denoised(height) - plain, where=counted) / (height * added))
        if kept < KEPT:
            return height * 2 ** ((KEPT - kept) / (before - kept)) if before else math.inf
        before = kept
    return float(removed)


def _spots(shape: tuple[int, ...], steps: tuple[float, ...], temporal: bool) -> np.ndarray:
    """A grid of spots of height 1. They are round in space, and last throughout a movie."""
    profiles = []
    for axis, (length, step) in enumerate(zip(shape, steps, strict=True)):
        pitch = min(PITCH, length)
        distance = (np.arange(length) % pitch - pitch // 2) * step / min(steps[-2:])
        lasting = temporal and axis == 0
        profiles.append(np.ones(length) if lasting else np.exp(-0.5 * (distance / WIDTH) ** 2))
    return reduce(np.multiply.outer, profiles)
