"""From an image, its PSF and the call's arguments to the settings of a run."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ...core import checks
from ...core.axes import Layout
from ...core.progress import CancelCheck, cancellable
from ...core.sampling import robust_range
from ...core.stack import Stack
from ...core.threads import thread_count
from ...estimate.arguments import PerChannel, model_class, numbers_or_auto, per_channel
from ...solver.models import HalfQuadratic
from ...solver.options import SolverKeywords
from ..psf import PSF, Bead, Sampling
from .method import Imaging
from .settings import BlurredChannel, DeconvolveSettings, checked_strength
from .survey import BlurredSurvey
from .tuning import options_for, tune

#: A `PSF`, a `Bead`, anything that makes an array, or a sequence of these.
AnyPSF = Any


def plan_deconvolve(
    stack: Stack,
    check_cancel: CancelCheck,
    *,
    psf: AnyPSF,
    model: str | HalfQuadratic = "hebert-leahy",
    noise: PerChannel = "auto",
    background: PerChannel = "auto",
    data_range: float | None = None,
    threads: int | None = None,
    **solver: Unpack[SolverKeywords],
) -> Callable[[float], DeconvolveSettings]:
    """Study the image once, and return the function from `strength` to the settings of a run."""
    layout, threads = stack.layout, thread_count(threads)
    kind = model_class(model)
    if data_range is not None:
        data_range = checks.number("data_range", data_range)
    options = options_for(kind, solver)
    sigmas = numbers_or_auto("noise", noise, layout.channels)
    levels = numbers_or_auto("background", background, layout.channels, signed=True)
    given = zip(imaging_of(psf, layout), sigmas, levels, strict=True)

    chosen: list[tuple[HalfQuadratic, BlurredChannel]] = []
    for c, (imaging, sigma, level) in cancellable(enumerate(given), check_cancel):
        survey = BlurredSurvey.measure(stack, c, imaging.blur, sigma, level)
        if isinstance(model, str):
            best, imaging = tune(survey, kind, options, imaging, threads, check_cancel)
            detectors = survey.detectors
        else:
            best = model
            detectors = survey.in_units_of(data_range or robust_range(survey.blocks)[1])
        channel = BlurredChannel(
            model=best,
            psf=imaging.psf,
            planes=imaging.sampling.planes,
            softness=imaging.softness,
            width=imaging.width,
            detectors=detectors,
            measured=isinstance(model, str),
            saturated=survey.saturated,
        )
        chosen.append((best, channel))

    def settings(strength: float) -> DeconvolveSettings:
        strength = checked_strength(strength)
        return DeconvolveSettings(
            axes=layout.axes,
            spacing=layout.spacing,
            solver=options,
            strength=strength,
            channels=tuple(replace(c, model=best.stronger(strength)) for best, c in chosen),
            masking=True,
        )

    return settings


def imaging_of(psf: AnyPSF, layout: Layout) -> list[Imaging]:
    """The PSF of each channel, checked against the image."""
    Sampling.check_order(layout)
    sampling = Sampling.of(layout.axes, layout.spacing)
    depth = layout.shape[layout.axes.index("Z")] if len(sampling.letters) == 3 else None
    if depth:  # enough planes to tell whether the PSF is deeper than the stack
        sampling = sampling._replace(planes=0 if depth == 1 else 2 * depth)
    found = []
    for one in _each_psf(psf, layout):
        stored = one if isinstance(one, PSF) else one.psf(sampling)
        imaging = Imaging(stored, sampling)
        cores = imaging.blur.core
        if any(1 < length < core for length, core in zip(layout.frame_shape, cores, strict=True)):
            raise ValueError(
                f"the PSF is wider than the image: its σ is about {max(cores):.3g} voxels, and a "
                f"frame has shape {layout.frame_shape}. Is the voxel size right, and in its unit?"
            )
        if depth and (axis := imaging.depth_axis) is not None and depth > 1:
            # A wide-field PSF never ends, and each of its planes costs one in the margin.
            planes = max(depth // 2, math.ceil(4 * cores[axis]))
            imaging = Imaging(stored, sampling._replace(planes=planes))
        found.append(imaging)
    return per_channel("psf", found, layout.channels)


def kernels_of(psf: AnyPSF, layout: Layout) -> list[np.ndarray]:
    """The kernel of each channel as a run would use it, or one if they are the same."""
    return [imaging.blur.kernel for imaging in dict.fromkeys(imaging_of(psf, layout))]


def _each_psf(psf: AnyPSF, layout: Layout) -> Sequence[PSF | Bead]:
    """The PSFs that were given. A list may hold several, or be the rows of one array."""
    dimensions = len(layout.spacing)
    if isinstance(psf, PSF):
        return [psf]
    items = psf if isinstance(psf, list | tuple) else ()
    if items and all(isinstance(x, PSF | Bead) or np.ndim(x) == dimensions for x in items):
        return [x if isinstance(x, PSF | Bead) else Bead(x) for x in items]
    bead = psf if isinstance(psf, Bead) else Bead(psf)
    each = bead.channels(dimensions) if "C" in layout.axes else [bead]
    return each if len(each) == layout.channels else [bead]
