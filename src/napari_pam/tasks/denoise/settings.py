"""The settings of a denoising run, and the work that they stand for."""

import math
from dataclasses import dataclass

from ...core import checks
from ...core.stack import Stack
from ...execution.recipe import Recipe
from ...noise import Noise
from ...noise.stabiliser import Stabiliser
from ...solver.options import Options
from ...solver.problem import Problem
from ...solver.transform import Scaling
from ..settings import Channel, Settings
from .survey import Survey


@dataclass(frozen=True, kw_only=True)
class GivenChannel(Channel):
    """A model whose parameters the caller gave, for scaled intensities."""

    scaling: Scaling

    def problem(self, options: Options) -> Problem:
        return Problem(self.model, options, self.scaling)


@dataclass(frozen=True, kw_only=True)
class TunedChannel(Channel):
    """A model that was tuned in units of the noise."""

    noise: tuple[Noise, ...] = ()  # of each colour
    stabiliser: Stabiliser
    weights: tuple[float, ...]  # of each component's data term

    def __post_init__(self) -> None:
        for k, weight in enumerate(self.weights):
            checks.number(f"weights[{k}]", weight)
        if len(self.weights) != (colours := self.stabiliser.colours):
            raise checks.BadValue("weights", f"must have an entry for each of {colours} colour(s)")

    def problem(self, options: Options) -> Problem:
        # In units of the noise, float32 has digits to spare.
        return Problem(self.model, options, self.stabiliser, self.weights, single=True)


@dataclass(frozen=True, kw_only=True)
class DenoiseSettings(Settings):
    task = "denoise"

    strength: float = 1.0  # as given: it is already part of the models
    channels: tuple[TunedChannel | GivenChannel, ...]

    def recipe(self) -> Recipe:
        problems = [channel.problem(channel.solver or self.solver) for channel in self.channels]
        # With a stop rule, tiles would stop at different iterations.
        seamless = not any(problem.options.tol for problem in problems)
        return Recipe(problems, halo=max(map(_reach, problems)), seamless=seamless)

    @property
    def noises(self) -> list[Noise]:
        return [noise for c in self.channels if isinstance(c, TunedChannel) for noise in c.noise]

    @property
    def noise_free(self) -> bool:
        """Whether noise was looked for, and none found."""
        return bool(self.noises) and not any(noise.sigma for noise in self.noises)

    def summary(self) -> str:
        noises = self.noises
        if not noises:
            return "The parameters were given, so the noise was not measured."
        if self.noise_free:
            return "No noise was found."
        sizes = [f"±{_rounded(noise.sigma)}" for noise in noises]
        remarks = [f"Noise of about {', '.join(sizes[:4])}{', …' * (len(sizes) > 4)}"]
        if any(noise.gain for noise in noises):
            remarks.append("stronger where the image is bright")
        if any(noise.correlation > 0.15 for noise in noises):
            remarks.append("in grains wider than a pixel")
        return ", ".join(remarks) + "."

    def cautions(self, stack: Stack, *, replayed: bool) -> list[str]:
        for k, channel in enumerate(self.channels):
            if not isinstance(channel, TunedChannel) or not channel.noise:
                continue
            assumed = max(noise.sigma for noise in channel.noise)
            found = Survey.of(stack, k, None).noise.sigma if replayed else assumed
            if found > 4 * assumed or 0 < 4 * found < assumed:
                return [
                    f"The settings are for noise of about ±{_rounded(assumed)}, but this image has "
                    f"±{_rounded(found)}. Is it in other intensity units?"
                ]
            if not assumed:
                return ["No noise was found. If you see some, give its standard deviation."]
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
