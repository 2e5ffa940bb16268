"""Training examples. Each goes through the product's own noise estimate and solver, so that the
network learns their errors."""

from typing import NamedTuple

import numpy as np
from exposures import expose
from scenes import between, movie, scene

from napari_pam.core.stack import Stack
from napari_pam.execution.step import Context
from napari_pam.solver.models import DENOISERS
from napari_pam.steps.refine import Refine
from napari_pam.steps.solve import Solve, stretched
from napari_pam.tasks.denoise.plan import plan_denoise


class Example(NamedTuple):
    #: The network's inputs, then the correction that it should give, and that error's weight.
    planes: np.ndarray
    conditions: np.ndarray


def examples(seed: int) -> list[Example]:
    """Some planes of one generated image, volume or movie."""
    rng = np.random.default_rng(seed)
    axes = str(rng.choice(["YX", "ZYX", "TYX", "TZYX"], p=[0.85, 0.085, 0.062, 0.003]))
    shape = {"YX": (192, 192), "ZYX": (18, 96, 96), "TYX": (96, 96), "TZYX": (8, 80, 80)}[axes]
    depth = rng.choice([1, between(rng, 0.8, 10)], p=[0.35, 0.65])
    steps = (depth, 1.0, 1.0)[-len(shape) :]
    if "T" in axes:
        truth, photographic = movie(rng, 18 if axes == "TYX" else 8, shape, steps)
    else:
        truth, photographic = scene(rng, shape, steps)
    noisy, clean = expose(rng, truth, photographic, "Z" in axes)
    if rng.random() < 0.02:
        noisy[rng.random(noisy.shape) < between(rng, 0.002, 0.2)] = np.nan

    stack = Stack.of(noisy, axes, steps if rng.random() < 0.75 else None)
    model = str(rng.choice(list(DENOISERS), p=[0.91, 0.03, 0.03, 0.03]))
    plan = plan_denoise(stack, lambda: None, model=model, temporal="T" in axes, threads=1)
    recipe = plan(1.0).recipe()
    *_, solve, refine = None, *recipe.steps("tile")
    if not (isinstance(solve, Solve) and isinstance(refine, Refine)):
        return []
    context = Context(stack.led_by(recipe.leading).layout)
    pilot, spacing = solve.run(context, noisy[None])[0], stretched(context.spacing, solve.stretch)
    frame = refine.refinement.frame(noisy[None], pilot, spacing, refine.binning)

    found, planes = [], list(np.ndindex(noisy.shape[:-2]))
    for k in rng.permutation(len(planes))[:9]:
        inputs = frame.inputs(planes[k], (slice(None), slice(None)))
        sigma = np.broadcast_to(inputs.sigmas[0], noisy.shape[-2:])
        excess = inputs.residual[0] - inputs.planes[0, 1]
        wanted = (clean[planes[k]] - frame.pilot[0][planes[k]]) / sigma - excess
        # Errors count nearly in the image's own units, and so mostly where it is bright.
        weight = (sigma / sigma.mean()) ** 1.5
        layers = np.array([*inputs.planes[0], wanted.clip(-20, 20), weight], np.float16)
        found.append(Example(layers, inputs.conditions))
    return found
