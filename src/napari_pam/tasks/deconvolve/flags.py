"""The options of `napari-pam deconvolve`."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated

from ...core import checks
from ...solver.models import DENOISERS
from ..flags import (
    Arguments,
    DataRange,
    Flag,
    Header,
    Isotropic,
    Lam,
    Mu,
    Noise,
    Opened,
    PerFile,
    denoiser_from,
    levels,
    numbers,
    positive,
    spelling,
)
from ..psf import MODALITIES, Bead, GaussianPSF, OpticalPSF, optical_psfs


def from_flags(
    psf: Annotated[Opened | None, Flag("The image of a bead, or of one per channel.", image=True)],
    sigma: Annotated[
        str | None, Flag("A Gaussian PSF: its σ in the unit of the voxel size, or one per axis.")
    ],
    na: Annotated[float | None, Flag("The numerical aperture. Default: the file's.")],
    wavelength: Annotated[
        str | None, Flag("Of emission in nm, or one per channel. Default: the file's.")
    ],
    refractive_index: Annotated[
        float | None, Flag("Of the immersion medium. Default: the file's.")
    ],
    modality: Annotated[str | None, Flag("widefield or confocal. Default: the file's.")],
    pinhole: Annotated[float | None, Flag("In Airy units. Default: the file's, or 1.")],
    strength: Annotated[float | None, Flag("Above 1 is smoother, below 1 sharper.")],
    noise: Noise,
    background: Annotated[
        str | None, Flag("The value without light, or one per channel. Default: auto.")
    ],
    model: Annotated[str | None, Flag(f"One of {', '.join(DENOISERS)}.", advanced=True)],
    mu: Mu,
    lam: Lam,
    isotropic: Isotropic,
    data_range: DataRange,
) -> Arguments:
    """Undo the blur of a measured, Gaussian or optical PSF."""
    optics = {
        "na": na,
        "wavelength": wavelength,
        "refractive_index": refractive_index,
        "modality": modality,
        "pinhole": pinhole,
    }
    kinds: list[Mapping[str, object]] = [{"psf": psf}, {"sigma": sigma}, optics]
    given = [[name for name, value in kind.items() if value is not None] for kind in kinds]
    if len(clashing := [spelling(names[0]) for names in given if names]) > 1:
        raise ValueError(f"{' and '.join(clashing)} describe different PSFs: give one kind")

    chosen: object
    if psf is not None:
        chosen = PerFile(partial(_bead, psf))
    elif sigma is not None:
        chosen = GaussianPSF(numbers("sigma", sigma, zero=True))
    else:
        known = partial(
            optical_psfs,
            na=positive("na", na),
            nanometres=numbers("wavelength", wavelength) if wavelength else (),
            refractive_index=positive("refractive_index", refractive_index),
            modality=checks.choice("--modality", modality, MODALITIES) if modality else None,
            pinhole=positive("pinhole", pinhole),
        )
        chosen = PerFile(partial(_optical, known))
    return Arguments.of(
        psf=chosen,
        strength=positive("strength", strength),
        model=denoiser_from(model, mu, lam, isotropic),
        noise=levels("noise", noise),
        background=levels("background", background, zero=True),
        data_range=positive("data_range", data_range),
    )


def _optical(known: partial[tuple[OpticalPSF, ...]], image: Header) -> tuple[OpticalPSF, ...]:
    psfs = known(image.optics, image.micrometres or 1.0)
    if image.spacing is None:
        raise ValueError(
            "an optical PSF needs the voxel size, which the file does not record: give --spacing "
            "in micrometres"
        )
    return psfs


def _bead(psf: Opened, image: Header) -> Bead:
    """With its voxel size in the image's unit, if both files have one."""
    own, spacing = psf.header, None
    if own.spacing and own.micrometres and image.micrometres:
        spacing = tuple(size * own.micrometres / image.micrometres for size in own.spacing)
    return Bead(psf.array, spacing, own.axes)
