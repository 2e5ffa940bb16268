"""Training examples. Each goes through the product's own noise estimate and solver, so that the
network learns their errors."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from exposures import expose
from scenes import between, movie, scene

from napari_pam.core.stack import Stack
from napari_pam.estimate.scales import low_pass
from napari_pam.solver.loading import fill_gaps
from napari_pam.solver.models import DENOISERS
from napari_pam.steps.solve import stretched
from napari_pam.tasks.denoise.plan import refinement
from napari_pam.tasks.denoise.survey import NoisySurvey
from napari_pam.tasks.denoise.tuning import tune


class Example(NamedTuple):
    #: The network's inputs, then the correction that it should give, and that error's weight.
    planes: np.ndarray
    conditions: np.ndarray


def exposure(seed: int) -> tuple[np.ndarray, np.ndarray, str, tuple[float, ...]]:
    """A generated image, volume or movie: noisy and clean, and its axes and voxel size."""
    rng = np.random.default_rng([seed, 2])
    axes = str(rng.choice(["YX", "ZYX", "TYX", "TZYX"], p=[0.9, 0.058, 0.04, 0.002]))
    shape = {"YX": (192, 192), "ZYX": (18, 96, 96), "TYX": (96, 96), "TZYX": (8, 80, 80)}[axes]
    depth = rng.choice([1, between(rng, 0.8, 10)], p=[0.35, 0.65])
    steps = (depth, 1.0, 1.0)[-len(shape) :]
    if "T" in axes:
        truth, kind = movie(rng, 18 if axes == "TYX" else 8, shape, steps)
    else:
        truth, kind = scene(rng, shape, steps)
    noisy, clean = expose(rng, truth, kind, "Z" in axes)
    if rng.random() < 0.02:
        noisy[rng.random(noisy.shape) < between(rng, 0.002, 0.2)] = np.nan
    return noisy, clean, axes, steps


def examples(seed: int) -> list[Example]:
    """Some planes of one exposure."""
    (noisy, clean, axes, steps), rng = exposure(seed), np.random.default_rng(seed)
    stack = Stack.of(noisy, axes, steps if rng.random() < 0.75 else None).led_by("TZ")
    model = str(rng.choice(list(DENOISERS), p=[0.91, 0.03, 0.03, 0.03]))
    risks, best = tune(NoisySurvey.measure(stack, 0, None), DENOISERS[model], {}, threads=1)
    survey = risks.survey
    if not 0.4 < survey.noise.sigma / np.nanstd(noisy - clean) < 2:  # beyond the network's help
        return []
    whole = fill_gaps(noisy[None], np.isnan(noisy)) if np.isnan(noisy).any() else noisy[None]
    solve = partial(best.solve, survey=survey, threads=1)
    pilot = survey.keeping_mean(solve).decode(solve(whole))
    # The network is shown the local level where the model is off, and at times where it is not.
    ratio = np.square(whole[0] - clean) / survey.noise.variance(clean)
    off = np.sqrt(np.mean(np.log(low_pass(ratio, 16).clip(0.05)) ** 2)) > between(rng, 0.25, 0.7)
    uneven = not survey.certain and (survey.noise.uneven or rng.random() < (0.6 if off else 0.05))
    survey = replace(survey, noises=(replace(survey.noise, uneven=uneven),))
    spacing = stretched(survey.spacing, best.stretch)
    frame = refinement(survey).frame(whole, pilot, spacing, best.factor)

    found, planes = [], list(np.ndindex(noisy.shape[:-2]))
    for k in rng.permutation(len(planes))[:9]:
        inputs = frame.inputs(planes[k], (slice(None), slice(None)))
        sigma = np.broadcast_to(inputs.sigmas[0], noisy.shape[-2:])
        excess = inputs.residual[0] - inputs.planes[0, 1]
        wanted = (clean[planes[k]] - frame.pilot[0][planes[k]]) / sigma - excess
        # Errors count nearly in the image's own units, and so mostly where it is bright.
        weight = (sigma / sigma.mean()) ** 1.5
        absent = [0 * wanted] * (len(inputs.planes[0]) == 4)  # the local level
        layers = np.array([*inputs.planes[0], *absent, wanted.clip(-20, 20), weight], np.float16)
        found.append(Example(layers, inputs.conditions))
    return found
