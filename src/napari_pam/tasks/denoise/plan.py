"""From an image and the caller's wishes to the settings of a run."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np

from ...core import checks
from ...core.progress import CancelCheck, cancellable
from ...core.sampling import robust_range, sample_blocks
from ...core.stack import Stack
from ...core.threads import thread_count
from ...execution import tiles
from ...noise.stabiliser import EDGE
from ...solver.models import DENOISERS, HalfQuadratic
from ...solver.options import Options, SolverKeywords, given
from ...solver.registry import registered
from ...solver.transform import Scaling
from .settings import DenoiseSettings, GivenChannel, TunedChannel
from .survey import Survey
from .tuning import first_options, tune

#: From a strength to the settings of one channel, with its solver.
Choice = Callable[[float], tuple[Options, TunedChannel | GivenChannel]]


def plan_denoise(
    stack: Stack,
    check_cancel: CancelCheck,
    *,
    model: str | HalfQuadratic = "hebert-leahy",
    noise: str | float | Sequence[float] = "auto",
    data_range: float | None = None,
    threads: int | None = None,
    **solver: Unpack[SolverKeywords],
) -> Callable[[float], DenoiseSettings]:
    """Study the image once, and return the function from `strength` to the settings of a run."""
    layout = stack.layout
    sigmas = cancellable(enumerate(_sigmas(noise, layout.channels)), check_cancel)
    if data_range is not None:
        data_range = checks.number("data_range", data_range)
    if isinstance(model, str):
        kind, threads = DENOISERS[checks.choice("model", model, DENOISERS)], thread_count(threads)
        choices = [_tuned(Survey.of(stack, c, sigma), kind, solver, threads) for c, sigma in sigmas]
    elif isinstance(model, HalfQuadratic):
        tiled = layout.colours * math.prod(layout.frame_shape) > tiles.WHOLE
        # Tiles must not stop at different iterations.
        options = (Options(tol=0) if tiled else Options()).but(solver)
        choices = [_given(stack, c, registered(model), data_range, options) for c, _ in sigmas]
    else:
        raise TypeError(
            f"model must be one of {', '.join(map(repr, DENOISERS))} or an instance such as "
            f"HebertLeahy(mu, lam), not {model!r}"
        )

    def settings(strength: float) -> DenoiseSettings:
        strength = checks.number("strength", strength)
        chosen = [choose(strength) for choose in choices]
        first = chosen[0][0]
        return DenoiseSettings(
            axes=layout.axes,
            spacing=layout.spacing,
            solver=first,
            strength=strength,
            channels=tuple(c if own == first else replace(c, solver=own) for own, c in chosen),
        )

    return settings


def _tuned(
    survey: Survey, kind: type[HalfQuadratic], solver: SolverKeywords, threads: int
) -> Choice:
    fixed = given(solver).keys() & {"sweeps", "max_iter", "relaxation"}
    best, found = tune(survey, kind, first_options(kind, survey, solver), bool(fixed), threads)

    def choose(strength: float) -> tuple[Options, TunedChannel]:
        model, options = _stronger(best, strength), found
        if options.relaxation < 1 < strength and "relaxation" not in fixed:
            options = replace(options, relaxation=min(options.relaxation * strength, 1.0))
        stabiliser = survey.keeping_mean(model, options, threads)
        stabiliser = replace(stabiliser, edge_ratio=min(model.threshold / EDGE, 1.0))
        return options, TunedChannel(
            model=model, noise=survey.noises, stabiliser=stabiliser, weights=survey.weights
        )

    return choose


def _given(
    stack: Stack, channel: int, model: HalfQuadratic, data_range: float | None, options: Options
) -> Choice:
    low, width = robust_range(sample_blocks(stack, channel, 4096, 64))
    scaling = Scaling(low, data_range or width)
    return lambda strength: (
        options,
        GivenChannel(model=_stronger(model, strength), scaling=scaling),
    )


def _stronger(model: HalfQuadratic, strength: float) -> HalfQuadratic:
    """The height grows as the noise's variance would: half by stiffness, half by threshold."""
    if strength == 1:
        return model
    return model.shaped(model.stiffness * strength, model.threshold * strength, model.isotropic)


def _sigmas(noise: str | float | Sequence[float], channels: int) -> list[float | None]:
    """The noise of each channel, or None where it is to be estimated."""
    if isinstance(noise, str):
        if noise != "auto":
            raise ValueError(f"noise must be 'auto' or a standard deviation, not {noise!r}")
        return [None] * channels
    values = np.array(noise, object, ndmin=1).tolist()
    if len(values) not in (1, channels):
        raise ValueError(f"noise has {len(values)} values, but the image has {channels} channel(s)")
    return [checks.number("noise", value) for value in values * (channels // len(values))]
