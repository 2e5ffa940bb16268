"""The paper's iteration, on the numbers as given."""

from collections.abc import Sequence
from typing import Any

from ..solver.models import MODELS, Model
from ..solver.options import Options
from ..solver.problem import Problem
from .progress import Callback
from .result import Result
from .running.recipe import Recipe
from .running.run import run
from .settings import Settings, model_from_json, model_to_json, new_settings
from .stack import Stack


def minimize(
    image: Any,
    model: Model,
    *,
    scheme: str = "sffd",
    sweeps: int = 10,
    max_iter: int = 100,
    tol: float = 1e-4,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
    pooling: bool = False,
    accelerate: bool = False,
    proximal: bool = True,
    relaxation: float = 1.0,
) -> Result:
    """Minimise a model's energy, starting from the image itself and no edges.

    Each iteration relaxes the image by symmetric red-black Gauss-Seidel and then updates the
    model's auxiliary field. Both steps lower the energy, whatever the settings.

    Parameters
    ----------
    image
        Real numbers, used as they are: integers are not rescaled. NaN, inf and masked values are
        missing data. A Dask or Zarr array gives a lazy result.
    model
        Such as `HebertLeahy(mu=0.005, lam=0.001)`. Its docstring gives the energy.
    scheme
        "sffd" averages the squared forward and backward differences. "nffd" takes the forward
        one alone, and is a little worse.
    sweeps
        Gauss-Seidel sweeps for each linear subproblem.
    max_iter, tol
        Stop after `max_iter` iterations, or once one lowers the energy by no more than `tol`
        times its value. `tol=0` runs them all.
    axes
        One letter for each axis. Z, Y and X are smoothed together; S is colour, and shares one
        edge field; all others are independent. By default YX, ZYX or T axes before ZYX, with a
        last S if the image looks like RGB.
    spacing
        The voxel size along each spatial axis, in their order in `axes`. Only ratios matter.
    threads
        By default, the cores that this process may use. The result does not depend on it.
    callback
        Called with a `Progress` at the start and after each iteration. Return True to cancel.
    pooling
        Average the squared differences over a few neighbours before they are judged, which tells
        edges from noise more surely. It needs "sffd". Geman-Yang and Mumford-Shah ignore it.
    accelerate
        After six plain iterations, over-relax all sweeps but the last. This pays when the
        smoothing is strong, as in Mumford-Shah.
    proximal
        If False, drop the proximal terms where the exact update is known, which saves memory.
    relaxation
        The share of its Gauss-Seidel step that each point of the image takes, between 0 and 2.
    """
    if not isinstance(model, tuple(MODELS.values())):
        raise TypeError(f"model must be an instance such as HebertLeahy(mu, lam), not {model!r}")
    options = Options(scheme, sweeps, max_iter, tol, pooling, accelerate, proximal, relaxation)
    stack = Stack.of(image, axes, spacing)
    channels = [{"model": model_to_json(model)}] * stack.layout.channels
    settings = new_settings("minimize", stack.layout, options, channels=channels)
    return run(stack, recipe(settings), settings, threads, callback)


def recipe(settings: Settings) -> Recipe:
    options = Options(**settings["solver"])
    return Recipe([Problem(model_from_json(c["model"]), options) for c in settings["channels"]])
