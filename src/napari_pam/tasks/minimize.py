"""The paper's iteration, on the numbers as given."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..core.progress import Callback
from ..core.result import Result
from ..core.schema import optional
from ..core.stack import Stack
from ..execution.recipe import Recipe
from ..execution.run import run
from ..solver.inverse import InverseProblem
from ..solver.models import Model
from ..solver.operators import Matrix
from ..solver.options import Options
from ..solver.problem import Problem, result_type
from ..solver.registry import registered
from ..steps.solve import Minimisation, SolveWhole
from .psf import PSF, SampledPSF, Sampling, Unstored, require_voxel_size
from .registry import Task, register_task
from .settings import TALLIES, Channel, Settings

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


@dataclass(frozen=True, kw_only=True)
class MinimizeSettings(Settings):
    task = "minimize"

    operator: PSF | None = optional(None, since=2)

    def recipe(self) -> Recipe:
        parts = [(channel.model, channel.solver or self.solver) for channel in self.channels]
        if self.operator is None:
            return _recipe(Problem(*part) for part in parts)
        blur = self.operator.sampled(Sampling.of(self.axes, self.spacing))
        return _recipe(InverseProblem(*part, blur.operator) for part in parts)

    def recipe_for(self, stack: Stack, threads: int | None, callback: Callback | None) -> Recipe:
        if self.operator:
            Sampling.check_order(stack.layout)
        return self.recipe()


def _recipe(problems: Iterable[Minimisation]) -> Recipe:
    steps = ((SolveWhole(problem, "The energy was minimised"),) for problem in problems)
    return Recipe(tuple(steps), advice="minimize cannot work in tiles, but denoise can")


def minimize(
    image: ArrayLike,
    model: Model,
    *,
    operator: "ArrayLike | PSF | LinearOperator | None" = None,
    shape: Sequence[int] | None = None,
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
    operator
        The A of the data term ½‖Au − f‖², by default the identity. An array is a kernel, used as
        it is, as by `scipy.ndimage.convolve(u, kernel, mode="reflect")`; a `GaussianPSF` or an
        `OpticalPSF` is sampled to make one. A SciPy `LinearOperator` or sparse matrix acts on each
        flattened frame and colour, and cannot be replayed.
    shape
        That of the result, for a `LinearOperator` that is not square. The whole image is then one
        measurement, `axes` and `spacing` describe the result, and the start is a multiple of A*f.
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
        smoothing is strong, as in Mumford-Shah. With an operator, add momentum instead.
    proximal
        If False, drop the proximal terms where the exact update is known, which saves memory.
    relaxation
        The share of its Gauss-Seidel step that each point of the image takes, between 0 and 2.
    """
    if not isinstance(model, Model):
        raise TypeError(f"model must be an instance such as HebertLeahy(mu, lam), not {model!r}")
    options = Options(scheme, sweeps, max_iter, tol, pooling, accelerate, proximal, relaxation)
    matrix = _as_matrix(operator)
    observed = None
    if shape is not None:
        observed, image = _back_projected(image, matrix, tuple(shape))
    stack = Stack.of(image, axes, spacing)
    layout = stack.layout
    channels = (Channel(model=registered(model)),) * layout.channels
    settings = MinimizeSettings(
        axes=layout.axes, spacing=layout.spacing, solver=options, channels=channels
    )
    if matrix:
        unknowns = math.prod(layout.frame_shape)
        if matrix.shape != (unknowns if observed is None else observed.size, unknowns):
            raise ValueError(
                f"the operator has shape {matrix.shape}, but a frame of the image has {unknowns} "
                "points. If the result is to have another shape than the image, give `shape`"
            )
        problems = [InverseProblem(c.model, options, matrix.on, observed) for c in channels]
        settings = replace(settings, operator=Unstored(matrix.fingerprint))
        return settings.result(run(stack, _recipe(problems), threads, callback, keep=TALLIES))
    if operator is not None:
        require_voxel_size(operator, spacing)
        psf = operator if isinstance(operator, PSF) else SampledPSF.of(operator)
        settings = replace(settings, operator=psf)
    return settings.run(stack, threads, callback)


def _as_matrix(operator: object) -> Matrix | None:
    """`operator` if it is a `LinearOperator`, something that acts like one, or sparse."""
    if not (hasattr(operator, "matvec") or hasattr(operator, "tocsr")):
        return None
    from scipy.sparse.linalg import aslinearoperator

    return Matrix(aslinearoperator(operator))


def _back_projected(
    image: ArrayLike, matrix: Matrix | None, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The image as one measurement f, and the multiple of A*f that fits it best."""
    if matrix is None:
        raise ValueError("shape is only for an operator that is a LinearOperator")
    observed = np.asarray(Stack.of(image).array)
    if matrix.shape != (observed.size, math.prod(shape)):
        raise ValueError(
            f"the operator has shape {matrix.shape}, so it does not map a result of shape {shape} "
            f"to an image of shape {observed.shape}"
        )
    known = np.nan_to_num(observed.astype(float).ravel(), posinf=0, neginf=0)
    start = matrix.adjoint(known.copy())
    start *= np.sum(start**2) / (np.sum(matrix.forward(start.copy()) ** 2) or 1)
    return observed, start.reshape(shape).astype(result_type(observed.dtype))


register_task(Task(MinimizeSettings, minimize))
