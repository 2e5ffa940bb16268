"""The images that denoising is measured on, and how each is scored."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import add_noise, psnr, read_unit
from scipy.ndimage import gaussian_filter
from skimage.io import imread

from napari_pam import io


class Case(NamedTuple):
    clean: np.ndarray  # within [0, 1]
    noisy: np.ndarray
    sigma: float  # the true one
    spacing: tuple[float, ...] | None = None
    fitted: bool = False  # whether the reference has its own gain and offset

    def score(self, image: np.ndarray) -> float:
        """The PSNR, after fitting a gain and an offset where the reference needs that."""
        if self.fitted:
            image = image - image.mean(dtype=float)
            image = image * np.sum(image * self.clean) / np.sum(image**2) + self.clean.mean()
        return psnr(self.clean, image)


def held_out(position: int) -> bool:
    """Every third file by name had no part in any choice."""
    return position % 3 == 2


def pairs(folder: Path) -> dict[str, Case]:
    """Real exposures and their references. Of `dim`, the central 768² counts."""

    def read(path: Path) -> np.ndarray:
        image = np.atleast_3d(imread(path))[..., :3].max(axis=2) / 255
        margins = [max(n - 768, 0) // 2 for n in image.shape]
        return image[tuple(slice(m, m + 768) for m in margins)]

    cases, fitted = {}, folder.name != "microscopy"
    for path in sorted((folder / "noisy").iterdir()):
        clean, noisy = read(folder / "clean" / path.name), read(path)
        clean = (clean - clean.min()) / np.ptp(clean) if fitted else clean
        cases[path.stem] = Case(clean, noisy.astype("f4"), np.std(noisy - clean), None, fitted)
    return cases


def pictures(folder: Path, sigma: float) -> list[Case]:
    images = map(read_unit, sorted(folder.glob("*.png")))
    return [Case(x, add_noise(x, sigma, seed), sigma) for seed, x in enumerate(images)]


def volumes(data: Path) -> dict[str, Case]:
    folder = data / "volumes"
    nuclei = gaussian_filter(io.read(folder / "cells3d_nuclei.tif")[0] / 65535, 1)
    mri, mri_scale = io.read(folder / "xyz_8bit_calibrated_anisotropic__mri_head.tif")
    ct, ct_scale = io.read(folder / "ct_head_ge_dicom")
    mri, ct = mri / 255, np.clip((ct + 1000) / 2000, 0, 1)
    rician = np.hypot(add_noise(mri, 0.05), add_noise(0 * mri, 0.05, seed=1))
    return {
        "nuclei in 3D, σ = 0.05": Case(nuclei, add_noise(nuclei, 0.05), 0.05),
        "MRI, Rician σ = 0.05": Case(mri, rician, 0.05, mri_scale.spacing),
        "CT, σ = 60 HU": Case(ct, add_noise(ct, 0.03), 0.03, ct_scale.spacing),
    }
