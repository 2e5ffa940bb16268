"""The options of `napari-pam denoise`."""

from typing import Annotated, Literal

from ...solver.models import DENOISERS
from ..flags import (
    Arguments,
    DataRange,
    Flag,
    Isotropic,
    Lam,
    Mu,
    Noise,
    denoiser_from,
    levels,
    positive,
)


def from_flags(
    strength: Annotated[float | None, Flag("Above 1 smooths more, below 1 less.")],
    model: Annotated[str | None, Flag(f"One of {', '.join(DENOISERS)}.")],
    noise: Noise,
    refine: Annotated[bool | None, Flag("The learned stage. --no-refine is the fast mode.")],
    temporal: Annotated[bool | None, Flag("Let neighbouring frames help.", switch=True)],
    hot_pixels: Annotated[Literal["auto", "keep"] | None, Flag("Default: auto, which fills them.")],
    rician: Annotated[bool | None, Flag("Remove the bias of MRI magnitudes.", switch=True)],
    mu: Mu,
    lam: Lam,
    isotropic: Isotropic,
    data_range: DataRange,
) -> Arguments:
    """Remove noise and keep edges."""
    return Arguments.of(
        strength=positive("strength", strength),
        model=denoiser_from(model, mu, lam, isotropic),
        noise=levels("noise", noise),
        refine=refine,
        temporal=temporal,
        hot_pixels=hot_pixels,
        rician=rician,
        data_range=positive("data_range", data_range),
    )
