"""The options of `napari-pam denoise`."""

from typing import Annotated, Literal

from ...core import checks
from ...solver.models import DENOISERS
from ..flags import Arguments, DataRange, Flag, Lam, model_from, numbers, positive


def from_flags(
    strength: Annotated[float | None, Flag("Above 1 smooths more, below 1 less.")],
    model: Annotated[str | None, Flag(f"One of {', '.join(DENOISERS)}.")],
    noise: Annotated[
        str | None, Flag("Its standard deviation, or one per channel. Default: auto.")
    ],
    refine: Annotated[bool | None, Flag("The learned stage. --no-refine is the fast mode.")],
    temporal: Annotated[bool | None, Flag("Let neighbouring frames help.", switch=True)],
    hot_pixels: Annotated[Literal["auto", "keep"] | None, Flag("Default: auto, which fills them.")],
    rician: Annotated[bool | None, Flag("Remove the bias of MRI magnitudes.", switch=True)],
    mu: Annotated[float | None, Flag("The model's μ. Give it with --lam.", advanced=True)],
    lam: Lam,
    isotropic: Annotated[
        bool | None,
        Flag("With --mu and --lam: one edge for all directions.", advanced=True, switch=True),
    ],
    data_range: DataRange,
) -> Arguments:
    """Remove noise and keep edges."""
    kind = DENOISERS[checks.choice("--model", model or "hebert-leahy", DENOISERS)]
    return Arguments.of(
        strength=positive("strength", strength),
        model=model_from(kind, mu=mu, lam=lam, isotropic=isotropic) or model,
        noise=None if noise is None or noise == "auto" else numbers("noise", noise),
        refine=refine,
        temporal=temporal,
        hot_pixels=hot_pixels,
        rician=rician,
        data_range=positive("data_range", data_range),
    )
