"""The public call."""

from collections.abc import Sequence
from typing import Literal, Unpack

from numpy.typing import ArrayLike

from ...core import checks
from ...core.axes import default_axes
from ...core.progress import Callback, planning
from ...core.result import Result
from ...core.stack import Stack, as_array, named_axes
from ...solver.models import HalfQuadratic
from ...solver.options import SolverKeywords
from .plan import plan_denoise


def denoise(
    image: ArrayLike,
    *,
    strength: float = 1.0,
    model: str | HalfQuadratic = "hebert-leahy",
    noise: str | float | Sequence[float] = "auto",
    refine: bool | Literal["auto"] = "auto",
    temporal: bool = False,
    hot_pixels: Literal["auto", "keep"] = "auto",
    rician: bool = False,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
    data_range: float | None = None,
    **solver: Unpack[SolverKeywords],
) -> Result:
    """Remove noise and keep edges, with parameters that are chosen from the image itself.

    The noise is measured and stabilised, and the model's parameters are those of least estimated
    error on samples of the image. Each C channel has its own; frames share theirs. A small learned
    stage then refines the solver's result. None of this depends on the unit or the offset of the
    intensities. Where the noise cannot be measured, a `UserWarning` and `Result.notes` say so.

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
    refine
        False gives the solver's result alone, which is several times faster. "auto" is True,
        unless `model` is an instance or a solver keyword is given.
    temporal
        Couple neighbouring frames along T, except across motion and sudden events. This can alter
        fine kinetics. Without `axes`, three dimensions are then taken as TYX.
    hot_pixels
        "auto" fills in isolated spikes that are sharper than anything else in the image, and
        `Result.hot_pixels` counts them. "keep" leaves them, as a model instance does.
    rician
        Remove the bias of a magnitude image, such as MRI, whose zero must be true zero.
    axes, spacing, threads, callback
        As for `minimize`.
    data_range
        Only for a model instance. By default, the range of the image without its outer 0.1 %.
    **solver
        Any of `minimize`'s `scheme`, `sweeps`, `max_iter`, `tol`, `pooling`, `accelerate`,
        `relaxation` and `proximal`, in place of the automatic choice.

    Examples
    --------
    >>> import numpy as np
    >>> clean = np.kron([[20, 60], [60, 20]], np.ones((48, 48)))
    >>> noisy = np.random.default_rng(0).poisson(clean)
    >>> result = denoise(noisy)
    >>> bool(np.std(result.image - clean) < np.std(noisy - clean) / 4)
    True
    """
    checks.number("strength", strength)
    if temporal is True and axes is None and not named_axes(image):
        guess = default_axes(as_array(image).shape)
        axes = guess if "T" in guess else guess.replace("Z", "T")
    stack = Stack.of(image, axes, spacing)
    plan = plan_denoise(
        stack,
        planning(callback),
        model=model,
        noise=noise,
        refine=refine,
        temporal=temporal,
        hot_pixels=hot_pixels,
        rician=rician,
        data_range=data_range,
        threads=threads,
        **solver,
    )
    return plan(strength).warned().run(stack, threads, callback)
