"""The paper's iteration, on the numbers as given."""

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from ..core.progress import Callback
from ..core.result import Result
from ..core.stack import Stack
from ..execution.recipe import Recipe
from ..solver.models import Model
from ..solver.options import Options
from ..solver.problem import Problem
from ..solver.registry import registered
from .registry import Task, register_task
from .settings import Channel, Settings


@dataclass(frozen=True, kw_only=True)
class MinimizeSettings(Settings):
    task = "minimize"

    def recipe(self) -> Recipe:
        return Recipe([Problem(c.model, c.solver or self.solver) for c in self.channels])


def minimize(
    image: ArrayLike,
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
    if not isinstance(model, Model):
        raise TypeError(f"model must be an instance such as HebertLeahy(mu, lam), not {model!r}")
    options = Options(scheme, sweeps, max_iter, tol, pooling, accelerate, proximal, relaxation)
    stack = Stack.of(image, axes, spacing)
    layout = stack.layout
    channels = (Channel(model=registered(model)),) * layout.channels
    settings = MinimizeSettings(
        axes=layout.axes, spacing=layout.spacing, solver=options, channels=channels
    )
    return settings.run(stack, threads, callback)


register_task(Task(MinimizeSettings, minimize))
