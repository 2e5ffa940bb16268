"""Optical PSFs from what a file records and what the user adds."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...core import checks
from .kinds import OpticalPSF

WORDS = {
    "na": "numerical aperture",
    "wavelength": "emission wavelength",
    "refractive_index": "refractive index",
    "modality": "modality (widefield or confocal)",
}
#: Wavelengths of light in a microscope, in nanometres.
SHORTEST, LONGEST = 150, 2500


def optical_psfs(
    recorded: Sequence[Mapping[str, Any]],
    micrometres: float,
    *,
    na: float | None,
    nanometres: Sequence[float],
    refractive_index: float | None,
    modality: str | None,
    pinhole: float | None = None,
) -> tuple[OpticalPSF, ...]:
    """One for each channel, or one for all, for a voxel size whose unit is `micrometres` long.

    What is given replaces what is `recorded`, whose wavelengths are in micrometres.
    """
    for length in nanometres:
        if not SHORTEST <= checks.number("wavelength", length) <= LONGEST:
            raise checks.BadValue("wavelength", f"is in nanometres, such as 520, not {length:g}")
    if len(nanometres) > 1 and len(recorded) != len(nanometres):
        recorded = [recorded[0] if recorded else {}] * len(nanometres)
    given = {"na": na, "refractive_index": refractive_index, "modality": modality}
    psfs = []
    for k, known in enumerate(recorded or [{}]):
        wavelength = nanometres[k % len(nanometres)] / 1000 if nanometres else None
        own: dict[str, Any] = given | {"wavelength": wavelength}
        optics: dict[str, Any] = {
            name: known.get(name) if own[name] is None else own[name] for name in WORDS
        }
        if missing := [WORDS[name] for name, value in optics.items() if value is None]:
            where = f" for channel {k}" * (len(recorded) > 1)
            raise ValueError(
                f"the PSF needs the {', the '.join(missing)}, which the file does not record"
                f"{where}. Give what is missing, or a measured or a Gaussian PSF"
            )
        optics["wavelength"] /= micrometres
        opening = known.get("pinhole") if optics["modality"] == "confocal" else None
        psfs.append(OpticalPSF(**optics, pinhole=opening if pinhole is None else pinhole))
    return tuple(psfs)
