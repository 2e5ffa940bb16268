"""The public call."""

from collections.abc import Sequence
from typing import Unpack

from numpy.typing import ArrayLike

from ...core.progress import Callback, planning
from ...core.result import Result
from ...core.stack import Stack
from ...solver.models import HalfQuadratic
from ...solver.options import SolverKeywords
from ..psf import PSF, require_voxel_size
from .plan import plan_deconvolve
from .settings import checked_strength


def deconvolve(
    image: ArrayLike,
    psf: ArrayLike | PSF | Sequence[ArrayLike | PSF],
    *,
    strength: float = 1.0,
    model: str | HalfQuadratic = "hebert-leahy",
    noise: str | float | Sequence[float] = "auto",
    background: str | float | Sequence[float] = "auto",
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
    data_range: float | None = None,
    **solver: Unpack[SolverKeywords],
) -> Result:
    """Undo a known blur and keep edges, with parameters that are chosen from the image itself.

    It minimises the misfit of the blurred result to the image, plus an edge-preserving penalty,
    until the energy has settled. The misfit is that of photon counts where the noise grows with
    the signal, and least squares otherwise. The result stays above the background, and each frame
    keeps its total intensity. Nothing is assumed about the specimen beyond the border.

    Parameters
    ----------
    image
        Real numbers in any unit, in proportion to the light above some offset. NaN, inf and masked
        values are missing data, and come back as NaN. Zero padding and saturated points carry no
        weight either, but stay finite. A Dask or Zarr array gives a lazy result.
    psf
        A `GaussianPSF`, an `OpticalPSF`, or an array with the image's spatial axes and voxel size.
        That may be the raw image of one bead: it is freed of background, centred on its peak and
        normalised. Or a list of these, with one for each C channel.
    strength
        Above 1 is smoother and below 1 sharper, as if the noise were that many times as large.
    model
        As for `denoise`. An instance is run with least squares, on the intensities divided by
        `data_range`.
    noise
        "auto", or the standard deviation in the image's units: one number, or one for each C
        channel. A given noise is taken to be white and the same at every intensity.
    background
        "auto", or the value where there is no light, such as the camera's offset: one number, or
        one for each C channel.
    axes, spacing, threads, callback
        As for `minimize`.
    data_range, **solver
        As for `denoise`.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.ndimage import gaussian_filter
    >>> from napari_pam import GaussianPSF
    >>> clean = np.kron(np.indices((6, 6)).sum(axis=0) % 2 * 400.0 + 20, np.ones((12, 12)))
    >>> blurred = np.random.default_rng(0).poisson(gaussian_filter(clean, 2))
    >>> result = deconvolve(blurred, GaussianPSF(2))
    >>> bool(np.std(result.image - clean) < np.std(blurred - clean) / 1.5)
    True
    """
    checked_strength(strength)
    require_voxel_size(psf, spacing)
    stack = Stack.of(image, axes, spacing)
    plan = plan_deconvolve(
        stack,
        planning(callback),
        psf=psf,
        model=model,
        noise=noise,
        background=background,
        data_range=data_range,
        threads=threads,
        **solver,
    )
    return plan(strength).warned().run(stack, threads, callback)
