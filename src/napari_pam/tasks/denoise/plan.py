"""From an image and the call's arguments to the settings of a run."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Unpack

import numpy as np

from ...core import checks
from ...core.progress import CancelCheck, cancellable
from ...core.sampling import robust_range, sample_blocks
from ...core.stack import Stack
from ...core.threads import thread_count
from ...estimate.arguments import PerChannel, model_class, numbers_or_auto
from ...execution import tiles
from ...noise.rician import rician_sigma
from ...noise.stabiliser import EDGE_THRESHOLD
from ...solver.models import HalfQuadratic
from ...solver.options import Options, SolverKeywords, given
from ...solver.transform import Scaling
from ...steps.refine import LATEST, Refinement
from ...steps.refine.stage import LEAST_SIDE
from .appraisal import Appraisal
from .candidate import Candidate, stronger
from .risk import usual_roughness
from .safeguard import light_blur, loses_to_a_blur
from .settings import DenoiseSettings, GivenChannel, TunedChannel
from .survey import NoisySurvey
from .tuning import tune

#: From a strength to the settings of one channel, with its solver.
Choice = Callable[[float], tuple[Options, TunedChannel | GivenChannel]]


def plan_denoise(
    stack: Stack,
    check_cancel: CancelCheck,
    *,
    model: str | HalfQuadratic = "hebert-leahy",
    noise: PerChannel = "auto",
    refine: bool | Literal["auto"] = "auto",
    temporal: bool = False,
    hot_pixels: str = "auto",
    rician: bool = False,
    data_range: float | None = None,
    threads: int | None = None,
    **solver: Unpack[SolverKeywords],
) -> Callable[[float], DenoiseSettings]:
    """Study the image once, and return the function from `strength` to the settings of a run."""
    stack = stack.led_by("TZ" if checks.flag("temporal", temporal) else "Z")
    layout = stack.layout
    if temporal and not layout.temporal:
        raise ValueError(
            f"temporal=True needs a time axis before Y and X, but the axes are {layout.axes!r}: "
            "name it T, as in 'TYX'"
        )
    kind = model_class(model)
    if not isinstance(refine, bool | np.bool_):
        if not isinstance(refine, str) or refine != "auto":
            raise checks.BadValue("refine", f"must be True, False or 'auto', not {refine!r}")
        refine = isinstance(model, str) and not given(solver)
    planner = _Planner(
        stack,
        solver,
        thread_count(threads),
        refine=bool(refine) and min(layout.frame_shape[-2:]) >= LEAST_SIDE,
        fill=checks.choice("hot_pixels", hot_pixels, ("auto", "keep")) == "auto",
        rician=checks.flag("rician", rician),
    )
    data_range = None if data_range is None else checks.number("data_range", data_range)
    sigmas = cancellable(enumerate(numbers_or_auto("noise", noise, layout.channels)), check_cancel)
    if isinstance(model, str):
        choices = [planner.tuned(*channel, kind) for channel in sigmas]
    else:
        choices = [planner.given(*channel, model, data_range) for channel in sigmas]

    def settings(strength: float) -> DenoiseSettings:
        strength = checks.number("strength", strength)
        chosen = [choose(strength) for choose in choices]
        first = chosen[0][0]
        return DenoiseSettings(
            axes=layout.axes,
            spacing=layout.spacing,
            solver=first,
            strength=strength,
            temporal=layout.temporal,
            channels=tuple(c if own == first else replace(c, solver=own) for own, c in chosen),
        )

    return settings


def refinement(survey: NoisySurvey, strength: float = 1.0, amount: float = 1.0) -> Refinement:
    """The latest network, for the noise of a survey."""
    noise = survey.noise
    return Refinement(
        LATEST,
        survey.stabiliser,
        levels=tuple(max(level, 0.05) * max(strength, 1) for level in survey.levels),
        amount=amount * min(strength, 1 / strength),
        # In an empty field the network would turn peaks of the noise into spots.
        evidence=(0.8 + noise.correlation) * survey.empty,
        correlations=tuple(noise.spectrum.correlations()) if noise.spectrum else (),
        roughness=usual_roughness(survey) if noise.uneven and not survey.certain else 0.0,
    )


@dataclass(frozen=True)
class _Planner:
    """Plans one channel at a time, with the arguments that all channels share."""

    stack: Stack
    solver: SolverKeywords
    threads: int
    refine: bool
    fill: bool
    rician: bool

    def tuned(self, channel: int, sigma: float | None, kind: type[HalfQuadratic]) -> Choice:
        layout, threads, keywords = self.stack.layout, self.threads, given(self.solver)
        survey = NoisySurvey.measure(self.stack, channel, sigma, self.fill)
        risks, best = tune(survey, kind, self.solver, threads)
        survey = risks.survey
        fallback = not (survey.certain or keywords) and loses_to_a_blur(survey, best, threads)
        if fallback:
            survey, best = light_blur(survey, kind)
        rician, amount = self._rician(survey, sigma), self._max_amount(channel, sigma)
        measured = bool(survey.noise.sigma) and not fallback
        runs, amount = risks.solved(best), amount * (measured and self.refine)
        if amount:
            refined = risks.refined(best, refinement(survey), runs)
            # A blank gets the whole correction, which keeps real spots when it is replayed.
            amount *= 1 if survey.empty else risks.best_amount(runs, refined)
            runs += amount * (refined - runs)

        def appraise(own: Candidate, stage: Refinement | None) -> Appraisal:
            result = runs if own == best else risks.solved(own)[:1]
            if stage and own != best:
                result = risks.refined(own, stage, result)
            return Appraisal.of(risks, runs, result[0])

        def choose(strength: float) -> tuple[Options, TunedChannel]:
            own = best.stronger(strength)
            if own.options.relaxation < 1 < strength and "relaxation" not in keywords:
                relaxation = min(own.options.relaxation * strength, 1.0)
                own = replace(own, options=replace(own.options, relaxation=relaxation))
            stabiliser = survey.keeping_mean(partial(own.solve, survey=survey, threads=threads))
            # Binning lowers the noise by its factor, and fainter edges show.
            edge_ratio = min(own.model.threshold * own.factor**2 / EDGE_THRESHOLD, 1.0)
            stage = refinement(survey, strength, amount) if amount else None
            return own.options, TunedChannel(
                model=own.model,
                noise=survey.noises,
                stabiliser=replace(stabiliser, edge_ratio=edge_ratio),
                weights=survey.weights,
                t_stretch=own.stretch[0] if layout.temporal else 1.0,
                z_stretch=own.stretch[-1] if len(layout.spacing) == 3 else 1.0,
                hot_pixels=survey.spikes,
                binning=own.binning,
                refinement=stage,
                rician=rician,
                fallback=fallback,
                appraisal=appraise(own, stage) if measured else None,
            )

        return choose

    def given(
        self, channel: int, sigma: float | None, model: HalfQuadratic, data_range: float | None
    ) -> Choice:
        layout = self.stack.layout
        tiled = layout.colours * math.prod(layout.frame_shape) > tiles.WHOLE
        # Tiles must not stop at different iterations.
        options = (Options(tol=0) if tiled else Options()).but(self.solver)
        low, width = robust_range(sample_blocks(self.stack.led_by(""), channel, 4096, 64))
        survey = (
            NoisySurvey.measure(self.stack, channel, sigma) if self.refine or self.rician else None
        )
        amount = self._max_amount(channel, sigma)
        rician = self._rician(survey, sigma) if survey else None
        noisy = survey if self.refine and survey and survey.noise.sigma else None
        return lambda strength: (
            options,
            GivenChannel(
                model=stronger(model, strength),
                scaling=Scaling(low, data_range or width),
                refinement=refinement(noisy, strength, amount) if noisy else None,
                rician=rician,
            ),
        )

    def _max_amount(self, channel: int, sigma: float | None) -> float:
        """How much of the refinement may apply: less than all if `sigma` is under the estimate."""
        seen = self.refine and sigma and NoisySurvey.measure(self.stack, channel, None).noise.sigma
        return min(1.1 * sigma / seen, 1.0) ** 2 if sigma and seen else 1.0

    def _rician(self, survey: NoisySurvey, sigma: float | None) -> float | None:
        if not self.rician:
            return None
        if (lowest := survey.blocks.min()) < -3 * survey.noise.sigma:
            raise ValueError(
                f"rician=True is for magnitudes, but the image goes down to {lowest:g}"
            )
        return sigma or rician_sigma(survey.blocks[0], survey.noises[0])
