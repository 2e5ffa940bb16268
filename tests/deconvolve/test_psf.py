import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import j1

import napari_pam as pam
from napari_pam.engine import Bead, Layout, kernels_of, optical_psfs
from napari_pam.tasks.psf import Blur

GREEN = pam.OpticalPSF(1.2, 0.52, 1.33, "widefield")


def kernel(psf, axes="YX", spacing=None):
    return kernels_of(psf, Layout.of([48] * len(axes), axes, spacing))[0]


def difference(one, other):
    """The share of the light that lies elsewhere, with their middles aligned."""
    shape = np.maximum(one.shape, other.shape)
    one, other = (np.pad(k, ((shape - k.shape) // 2)[:, None]) for k in (one, other))
    return abs(one - other).sum() / 2


@pytest.mark.parametrize("sigmas", [(1.8, 1.8), (2.5, 1.4, 1.4)])
def test_a_raw_bead_is_centred_freed_of_background_and_normalised(sigmas):
    true = Blur.gaussian(sigmas).kernel
    raw = np.pad(true / true.max(), [(3, 9), (12, 4), (7, 8)][: true.ndim])
    raw = np.random.default_rng(0).poisson(300 + 4000 * raw).astype(np.uint16)
    raw[(2,) * true.ndim] = 1500  # a warm pixel
    found = kernel(raw, "ZYX"[-true.ndim :])
    assert found.sum() == pytest.approx(1)
    assert difference(found, true) < 0.04


@pytest.mark.parametrize(
    "true", [np.ones((5, 5)), np.outer([1, 2, 1], [1, 2, 1]), Blur.gaussian((1, 3)).kernel]
)
def test_a_computed_kernel_stays_as_it_is(true):
    assert difference(kernel(true), true / true.sum()) < 1e-3


def test_a_bead_follows_the_images_axes_and_voxel_size():
    bead = Bead(Blur.gaussian((4, 2)).kernel, (0.05, 0.2), "XY")
    assert difference(kernel(bead, "YX", (0.1, 0.1)), Blur.gaussian((4, 2)).kernel) < 0.02


def test_a_small_aperture_gives_the_airy_pattern():
    found = kernel(pam.OpticalPSF(0.2, 500, 1.0, "widefield"), spacing=(150, 150))
    middle = len(found) // 2
    v = 2 * np.pi * 0.2 / 500 * 150 * np.arange(1, 30)
    profile = found[middle, middle + 1 : middle + 30] / found.max()
    assert_allclose(profile, (2 * j1(v) / v) ** 2, atol=0.015)


def test_a_pinhole_rejects_the_light_that_wide_field_keeps():
    spacing = 0.2, 0.08, 0.08
    wide = kernel(GREEN, "ZYX", spacing)
    confocal = kernel(pam.OpticalPSF(1.2, 0.52, 1.33, "confocal"), "ZYX", spacing)
    for found, least, most in ((wide, 0.95, 1.05), (confocal, 0, 0.15)):
        planes = found.sum(axis=(1, 2))[len(found) // 2 :]
        assert least < planes[6] / planes[0] < most
    assert Blur(confocal).core[2] < Blur(wide).core[2]
    assert_allclose(kernel(GREEN, "XYZ", spacing[::-1]), wide.T, atol=1e-12)


@pytest.mark.parametrize(
    ("psf", "spacing", "cause"),
    [
        (GREEN, None, "needs the voxel size"),
        (pam.OpticalPSF(1.2, 520, 1.33, "widefield"), (0.1, 0.1), "nanometres"),
        (GREEN, (100, 100), "nanometres"),
        (np.zeros((5, 5)), None, "is empty"),
        (np.zeros((0, 5)), None, "is empty"),
        (-np.ones((5, 5)), None, "is empty"),
        (np.full((5, 5), np.nan), None, "not finite"),
        (np.ones((3, 3, 3)), None, "has 3 dimensions"),
        (pam.GaussianPSF((1, 1, 1)), None, "3 values of sigma"),
        (pam.GaussianPSF(0.1), (100, 100), "units of the voxel size"),
        (pam.GaussianPSF(6), (0.1, 0.1), "wider than the image"),
        ([pam.GaussianPSF(1)] * 2, None, "1 channel"),
    ],
)
def test_a_bad_psf_is_named(psf, spacing, cause):
    with pytest.raises(ValueError, match=cause):
        pam.deconvolve(np.eye(32), psf, spacing=spacing)


def test_impossible_optics_are_named():
    with pytest.raises(ValueError, match="below the refractive index"):
        pam.OpticalPSF(1.4, 0.5, 1.0, "widefield")
    with pytest.raises(ValueError, match="modality"):
        pam.OpticalPSF(1.4, 0.5, 1.515, "sted")


def test_given_optics_complete_the_recorded_ones():
    recorded = [{"na": 1.2, "wavelength": w, "modality": "confocal"} for w in (0.5, 0.625)]
    given = {"na": None, "nanometres": (), "modality": "widefield"}
    psfs = optical_psfs(recorded, 0.001, refractive_index=1.33, **given)
    assert psfs == tuple(pam.OpticalPSF(1.2, w, 1.33, "widefield") for w in (500, 625))
    with pytest.raises(ValueError, match="needs the refractive index"):
        optical_psfs(recorded, 1, refractive_index=None, **given)
