"""Point spread functions: as callers describe them, as settings store them, and on a grid."""

from .bead import Bead
from .blur import Blur
from .kinds import (
    MODALITIES,
    PSF,
    REMARKS,
    GaussianPSF,
    OpticalPSF,
    SampledPSF,
    Sampling,
    Unstored,
    require_voxel_size,
)
from .recorded import optical_psfs

__all__ = [
    "MODALITIES",
    "PSF",
    "REMARKS",
    "Bead",
    "Blur",
    "GaussianPSF",
    "OpticalPSF",
    "SampledPSF",
    "Sampling",
    "Unstored",
    "optical_psfs",
    "require_voxel_size",
]
