"""The settings of a denoising run, and the work that they stand for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from ...core import checks
from ...core.result import Doubt, Result
from ...core.schema import format_version, optional
from ...core.stack import Stack
from ...execution.recipe import Outcome, Recipe
from ...execution.step import Step
from ...noise import Noise
from ...noise.spikes import Spikes
from ...noise.stabiliser import Stabiliser
from ...solver.options import Options
from ...solver.problem import Problem
from ...solver.transform import Scaling
from ...steps.binning import Binning, SolveBinned
from ...steps.corrections import FillHotPixels, RemoveRicianBias
from ...steps.refine import Refine, Refinement
from ...steps.solve import Solve
from ..settings import Channel, Settings
from .appraisal import Appraisal, rms_sigma
from .survey import NoisySurvey

#: The refinement skips the planes of a tile's overlap, which leaves this share of their work.
SPARE_PLANE = 0.25


@dataclass(frozen=True, kw_only=True)
class DenoiseChannel(Channel):
    """The stages around the solver. Their defaults leave the paper's model alone."""

    #: Factors on the step along Z, and on a pixel as the step along T.
    z_stretch: float = optional(1.0, since=2)
    t_stretch: float = optional(1.0, since=2)
    refinement: Refinement | None = optional(None, since=2)
    rician: float | None = optional(None, since=2)  # the σ whose bias is removed
    appraisal: Appraisal | None = optional(None, since=3)

    def __post_init__(self) -> None:
        checks.number("z_stretch", self.z_stretch)
        checks.number("t_stretch", self.t_stretch)
        checks.number("rician", self.rician or 0.0, zero=True)

    def unrefined(self) -> Self:
        return replace(self, refinement=None, appraisal=None)


@dataclass(frozen=True, kw_only=True)
class GivenChannel(DenoiseChannel):
    """A model whose parameters the caller gave, for scaled intensities."""

    scaling: Scaling

    def problem(self, options: Options) -> Problem:
        return Problem(self.model, options, self.scaling)


@dataclass(frozen=True, kw_only=True)
class TunedChannel(DenoiseChannel):
    """A model that was tuned in units of the noise."""

    noise: tuple[Noise, ...] = ()  # of each colour
    stabiliser: Stabiliser
    weights: tuple[float, ...]  # of each component's data term
    hot_pixels: Spikes | None = optional(None, since=2)
    binning: Binning | None = optional(None, since=2)
    fallback: bool = optional(False, since=2)  # whether the model stands for a light blur

    def __post_init__(self) -> None:
        super().__post_init__()
        for k, weight in enumerate(self.weights):
            checks.number(f"weights[{k}]", weight)
        for name in ("weights", "noise") if self.hot_pixels else ("weights",):
            if len(getattr(self, name)) != (colours := self.stabiliser.colours):
                raise checks.BadValue(name, f"must have an entry for each of {colours} colour(s)")

    def problem(self, options: Options) -> Problem:
        # In units of the noise, float32 has digits to spare.
        return Problem(self.model, options, self.stabiliser, self.weights, single=True)


@dataclass(frozen=True, kw_only=True)
class DenoiseSettings(Settings):
    task = "denoise"

    strength: float = 1.0  # as given: it is already part of the models
    temporal: bool = optional(False, since=2)
    channels: tuple[TunedChannel | GivenChannel, ...]

    def recipe(self) -> Recipe:
        # With a stop rule, tiles would stop at different iterations.
        seamless = not any((c.solver or self.solver).tol for c in self.channels)
        recipe = Recipe(tuple(tuple(self._steps(c)) for c in self.channels), seamless=seamless)
        if format_version(self.channels) == 1 and not self.temporal:
            return recipe  # these must keep the tiles that they had in version 1
        spare = SPARE_PLANE if any(channel.refinement for channel in self.channels) else 1.0
        leading = "TZ" if self.temporal else "Z"
        return replace(recipe, leading=leading, bounded=True, spare_plane=spare)

    def _steps(self, channel: TunedChannel | GivenChannel) -> Iterator[Step]:
        problem = channel.problem(channel.solver or self.solver)
        temporal = self.temporal and "T" in self.axes and len(self.spacing) > 1
        stretch = (channel.t_stretch,) * temporal + (channel.z_stretch,) * (len(self.spacing) == 3)
        purpose = (
            f"Noise was removed{' across time' * temporal} by edge-preserving half-quadratic "
            f"regularisation, at strength {self.strength:g}"
        )
        binning = None
        if isinstance(channel, TunedChannel):
            binning = channel.binning
            if channel.fallback:
                purpose = "The noise could not be measured, so the image was only lightly blurred"
            if channel.hot_pixels:
                yield FillHotPixels(channel.hot_pixels, channel.noise)
        solve = partial(SolveBinned, binning=binning) if binning else Solve
        yield solve(problem=problem, purpose=purpose, reach=_reach(problem), stretch=stretch)
        if channel.refinement:
            yield Refine(channel.refinement, stretch, binning.factor if binning else 1)
        if channel.rician:
            yield RemoveRicianBias(channel.rician)

    def draft(self) -> Self | None:
        if not any(channel.refinement for channel in self.channels):
            return None
        return replace(self, channels=tuple(c.unrefined() for c in self.channels))

    def summary(self) -> str:
        noises = [n for c in self.channels if isinstance(c, TunedChannel) for n in c.noise]
        if not noises:
            return "The parameters were given, so the noise was not measured."
        if not any(noise.sigma for noise in noises):
            return "No noise was found."
        sizes = [f"±{_rounded(noise.sigma)}" for noise in noises]
        remarks = [f"Noise of about {', '.join(sizes[:4])}{', …' * (len(sizes) > 4)}"]
        if varying := [noise for noise in noises if not noise.constant]:
            dark, bright = varying[0].variance(varying[0].knots[[0, -1]])
            remarks.append(f"stronger where the image is {'bright' if bright > dark else 'dark'}")
        if any(noise.uneven for noise in noises):
            remarks.append("uneven across the field")
        if any(noise.correlation > 0.15 for noise in noises):
            remarks.append("in grains wider than a pixel")
        return ", ".join(remarks) + "."

    def achieved(self) -> list[str]:
        lines = []
        for c in self.channels:
            if not (isinstance(c, TunedChannel) and c.appraisal and c.noise):
                lines.append("")
                continue
            before, after = rms_sigma(c.noise), c.appraisal.error
            line = f"Noise of ±{_rounded(before)} is now about ±{_rounded(after)}"
            if (frames := (before / (after or before)) ** 2) >= 1.5:
                line += f", as if {_rounded(round(frames))} frames were averaged"
            lines.append(f"{line}.")
        return lines

    def result(self, outcome: Outcome) -> Result:
        errors = tuple(c.appraisal.error for c in self.channels if c.appraisal)
        return replace(
            super().result(outcome), error=errors if len(errors) == len(self.channels) else None
        )

    def warnings(self) -> list[str]:
        lines = []
        for k, c in enumerate(self.channels):
            where = f" in channel {k}" * (len(self.channels) > 1)
            if isinstance(c, TunedChannel) and c.fallback:
                lines.append(
                    f"The noise{where} is of a kind that could not be measured, so the result is "
                    "only a light blur. Giving the noise's standard deviation may do better."
                )
            elif isinstance(c, TunedChannel) and c.noise and not any(n.sigma for n in c.noise):
                lines.append(
                    f"No noise was found{where}, so nothing was removed. If you see some, give its "
                    "standard deviation as the noise."
                )
        return lines

    def notes(self, result: Result) -> list[str]:
        count, about = result.hot_pixels, ""
        if count is None:  # a lazy result has not run yet
            rules = [c.hot_pixels for c in self.channels if isinstance(c, TunedChannel)]
            share = sum(rule.share for rule in rules if rule) / len(self.channels)
            count, about = round(float(_rounded(share * result.edge_field.size))), "about "
        filled = f"Filled in {about}{count:,} hot or dead pixel{'s' * (count != 1)}."
        return [*self.warnings(), *self._removed_signal()] + [filled] * bool(count)

    def _removed_signal(self) -> Iterator[Doubt]:
        for k, c in enumerate(self.channels):
            if c.appraisal and c.appraisal.structured:
                where = f" from channel {k}" * (len(self.channels) > 1)
                yield Doubt(
                    f"What was removed{where} holds structure, so some signal went with the noise. "
                    "Try a lower strength."
                )

    def cautions(self, stack: Stack) -> list[str]:
        for k, channel in enumerate(self.channels):
            if not isinstance(channel, TunedChannel) or not channel.noise or channel.fallback:
                continue
            assumed = max(noise.sigma for noise in channel.noise)
            found = NoisySurvey.measure(stack, k, None).noise.sigma
            if found > 4 * assumed or 0 < 4 * found < assumed:
                return [
                    f"The settings are for noise of about ±{_rounded(assumed)}, but this image has "
                    f"±{_rounded(found)}. Is it in other intensity units?"
                ]
        return []


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def _reach(problem: Problem) -> float:
    """How far a tile's border is felt, by more than a fiftieth of the noise.

    Smoothing spreads like heat, for as long as the sweeps last or until the data term stops it.
    """
    steps = 2 * problem.options.sweeps * problem.options.max_iter
    length = math.sqrt(problem.model.stiffness / min(problem.weights or [1]))
    return 4 + min(3 * math.sqrt(steps), 6 * length + 2 * math.sqrt(problem.options.max_iter))
