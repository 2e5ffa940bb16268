"""One-click denoising."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..solver import checks
from ..solver.models import DENOISERS, HalfQuadratic
from ..solver.options import Options, given
from ..solver.problem import Problem
from .denoising.stabiliser import EDGE, Stabiliser
from .denoising.survey import Survey
from .denoising.tuning import first_options, tune
from .noise import Noise
from .progress import Callback, Pulse, paced, planning
from .result import Result
from .running import tiles
from .running.recipe import Recipe
from .running.run import run, thread_count
from .samples import robust_range, sample_blocks
from .scaling import Scaling
from .settings import Settings, model_from_json, model_to_json, new_settings
from .stack import Stack

NO_NOISE = "No noise was found."

#: From a strength to the solver's options and the entries of `settings["channels"]`.
Choice = Callable[[float], tuple[Options, list[dict[str, Any]]]]


def denoise(
    image: Any,
    *,
    strength: float = 1.0,
    model: str | HalfQuadratic = "hebert-leahy",
    noise: str | float | Sequence[float] = "auto",
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
    data_range: float | None = None,
    **solver: Any,
) -> Result:
    """Remove noise and keep edges, with parameters that are chosen from the image itself.

    The noise is measured and made even, and the model's two parameters are those of least
    estimated error on samples of the image. Each C channel has its own; frames share theirs.
    The result does not depend on the unit or the offset of the intensities.

    Parameters
    ----------
    image
        Real numbers in any unit. NaN, inf and masked values are missing data, and come back as
        NaN. A Dask or Zarr array gives a lazy result.
    strength
        Above 1 smooths more and below 1 less, as if the noise were that many times as large.
    model
        "hebert-leahy", "geman-mcclure", "geman-reynolds" or "geman-yang", to have its parameters
        chosen. Or an instance such as `HebertLeahy(mu, lam)`, which is run as by `minimize` on the
        intensities divided by `data_range`.
    noise
        "auto", or the standard deviation in the image's units: one number, or one for each C
        channel. A given noise is taken to be white and the same at every intensity.
    axes, spacing, threads, callback
        As for `minimize`.
    data_range
        Only for a model instance. By default, the range of the image without its outer 0.1 %.
    **solver
        Any of `minimize`'s `scheme`, `sweeps`, `max_iter`, `tol`, `pooling`, `accelerate`,
        `relaxation` and `proximal`, in place of the automatic choice.

    Examples
    --------
    >>> result = denoise(stack, spacing=(2.0, 0.5, 0.5))
    >>> same = replay(stack, result.settings)
    """
    checks.number("strength", strength)
    stack = Stack.of(image, axes, spacing)
    choices: dict[str, Any] = {"model": model, "noise": noise, "data_range": data_range}
    plan = plan_denoise(stack, planning(callback), threads=threads, **choices, **solver)
    settings = plan(strength)
    return run(stack, recipe(settings), settings, threads, callback)


def plan_denoise(
    stack: Stack,
    pulse: Pulse,
    *,
    model: str | HalfQuadratic = "hebert-leahy",
    noise: str | float | Sequence[float] = "auto",
    data_range: float | None = None,
    threads: int | None = None,
    **solver: Any,
) -> Callable[[float], Settings]:
    """Study the image once, and return the function from `strength` to the settings of a run."""
    sigmas, solver = _sigmas(noise, stack.layout.channels), given(solver)
    if data_range is not None:
        data_range = checks.number("data_range", data_range)
    if isinstance(model, str):
        kind = DENOISERS[checks.choice("model", model, DENOISERS)]
        choose = _plan_tuned(stack, kind, sigmas, solver, thread_count(threads), pulse)
    elif isinstance(model, HalfQuadratic):
        if stack.layout.colours * math.prod(stack.layout.frame_shape) > tiles.WHOLE:
            solver = {"tol": 0} | solver  # tiles must not stop at different iterations
        choose = _plan_given(stack, model, data_range, Options(**solver))
    else:
        raise TypeError(
            f"model must be one of {', '.join(map(repr, DENOISERS))} or an instance such as "
            f"HebertLeahy(mu, lam), not {model!r}"
        )

    def settings(strength: float) -> Settings:
        strength = checks.number("strength", strength)
        options, channels = choose(strength)
        return new_settings("denoise", stack.layout, options, strength=strength, channels=channels)

    return settings


def _plan_tuned(
    stack: Stack,
    kind: type[HalfQuadratic],
    sigmas: list[float | None],
    solver: dict[str, Any],
    threads: int,
    pulse: Pulse,
) -> Choice:
    fixed = bool(solver.keys() & {"sweeps", "max_iter", "relaxation"})
    studied = []
    for channel, sigma in paced(enumerate(sigmas), pulse):
        survey = Survey.of(stack, channel, sigma)
        options = first_options(kind, survey, solver)
        studied.append((survey, *tune(survey, kind, options, fixed, threads)))

    def entry(
        strength: float, survey: Survey, model: HalfQuadratic, options: Options
    ) -> tuple[Options, dict[str, Any]]:
        model = _stronger(model, strength)
        if options.relaxation < 1 < strength and "relaxation" not in solver:
            options = replace(options, relaxation=min(options.relaxation * strength, 1.0))
        units = survey.keeping_mean(model, options, threads)
        return options, {
            "model": model_to_json(model),
            "noise": [asdict(noise) for noise in survey.noises],
            "stabiliser": asdict(replace(units, edge_ratio=min(model.threshold / EDGE, 1.0))),
            "weights": survey.weights,
        }

    def choose(strength: float) -> tuple[Options, list[dict[str, Any]]]:
        entries = [entry(strength, *channel) for channel in studied]
        first = entries[0][0]
        return first, [c if own == first else c | {"solver": asdict(own)} for own, c in entries]

    return choose


def _plan_given(
    stack: Stack, model: HalfQuadratic, data_range: float | None, options: Options
) -> Choice:
    scalings = []
    for channel in range(stack.layout.channels):
        low, width = robust_range(sample_blocks(stack, channel, 4096, 64))
        scalings.append(asdict(Scaling(low, data_range or width)))
    return lambda strength: (
        options,
        [{"model": model_to_json(_stronger(model, strength)), "scaling": s} for s in scalings],
    )


def _stronger(model: HalfQuadratic, strength: float) -> HalfQuadratic:
    """The height grows as the noise's variance would: half by stiffness, half by threshold."""
    if strength == 1:
        return model
    return model.shaped(model.stiffness * strength, model.threshold * strength, model.isotropic)


def _sigmas(noise: Any, channels: int) -> list[float | None]:
    """The noise of each channel, or None where it is to be estimated."""
    if isinstance(noise, str):
        if noise != "auto":
            raise ValueError(f"noise must be 'auto' or a standard deviation, not {noise!r}")
        return [None] * channels
    values = list(noise) if np.ndim(noise) else [noise]
    if len(values) not in (1, channels):
        raise ValueError(f"noise has {len(values)} values, but the image has {channels} channel(s)")
    return [checks.number("noise", value) for value in values * (channels // len(values))]


def describe_noise(settings: Settings) -> str:
    """What was found, in one plain line."""
    channels = settings["channels"]
    if "noise" not in channels[0]:
        return "The parameters were given, so the noise was not measured."
    noises = [Noise(**entry) for channel in channels for entry in channel["noise"]]
    if not any(noise.sigma for noise in noises):
        return NO_NOISE
    sizes = [f"±{_rounded(noise.sigma)}" for noise in noises]
    remarks = [f"Noise of about {', '.join(sizes[:4])}{', …' * (len(sizes) > 4)}"]
    if any(noise.gain for noise in noises):
        remarks.append("stronger where the image is bright")
    if any(noise.correlation > 0.15 for noise in noises):
        remarks.append("in grains wider than a pixel")
    return ", ".join(remarks) + "."


def caution(stack: Stack, settings: Settings, replayed: bool) -> str | None:
    """Why denoising with `settings` may do far too little or too much, if there is a reason."""
    for k, channel in enumerate(settings["channels"]):
        if "stabiliser" not in channel:
            continue
        assumed = max(noise["sigma"] for noise in channel["noise"])
        found = Survey.of(stack, k, None).noise.sigma if replayed else assumed
        if found > 4 * assumed or 0 < 4 * found < assumed:
            return (
                f"The settings are for noise of about ±{_rounded(assumed)}, but this image has "
                f"±{_rounded(found)}. Is it in other intensity units?"
            )
        if not assumed:
            return f"{NO_NOISE} If you see some, give its standard deviation as the noise."
    return None


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def recipe(settings: Settings) -> Recipe:
    problems = [_problem(channel, settings["solver"]) for channel in settings["channels"]]
    halo = max(_reach(problem) for problem in problems)
    # With a stop rule, tiles would stop at different iterations.
    return Recipe(problems, halo=halo, seamless=not any(p.options.tol for p in problems))


def _problem(channel: dict[str, Any], solver: dict[str, Any]) -> Problem:
    model, options = model_from_json(channel["model"]), Options(**channel.get("solver", solver))
    if "scaling" in channel:
        return Problem(model, options, Scaling(**channel["scaling"]))
    units = Stabiliser.from_json(channel["stabiliser"])
    weights = tuple(checks.number("a weight", weight) for weight in channel["weights"])
    if len(weights) != units.colours:
        raise ValueError(f"there are {len(weights)} weights for {units.colours} colour(s)")
    # In units of the noise, float32 has digits to spare.
    return Problem(model, options, units, weights, single=True)


def _reach(problem: Problem) -> float:
    """How far a tile's border is felt, by more than a fiftieth of the noise.

    Smoothing spreads like heat, for as long as the sweeps last or until the data term stops it.
    """
    steps = 2 * problem.options.sweeps * problem.options.max_iter
    length = math.sqrt(problem.model.stiffness / min(problem.weights or [1]))
    return 4 + min(3 * math.sqrt(steps), 6 * length + 2 * math.sqrt(problem.options.max_iter))
