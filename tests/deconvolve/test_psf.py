import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import center_of_mass
from scipy.signal import fftconvolve
from scipy.special import j1

import napari_pam as pam
from napari_pam.engine import Bead, Layout, kernels_of, optical_psfs
from napari_pam.tasks.psf import Blur, Sampling
from napari_pam.tasks.psf.diffraction import intensity

GREEN = pam.OpticalPSF(1.2, 0.52, 1.33, "widefield")


def kernel(psf, axes="YX", spacing=None):
    return kernels_of(psf, Layout.of([48] * len(axes), axes, spacing))[0]


def difference(one, other):
    """The share of the light that lies elsewhere, with their middles aligned."""
    shape = np.maximum(one.shape, other.shape)
    one, other = (np.pad(k, ((shape - k.shape) // 2)[:, None]) for k in (one, other))
    return abs(one - other).sum() / 2


def spot(shape, centre=None, sigma=2.0):
    centre = (np.array(shape) - 1) / 2 if centre is None else centre
    return np.exp(-np.square((np.indices(shape).T - centre) / sigma).sum(-1).T / 2)


def photographed(light):
    return np.random.default_rng(0).poisson(300 + 4000 * light)


def full_width(profile, step):
    """At half the maximum, of a profile that starts at its peak."""
    falling = profile[: np.argmax(profile < profile[0] / 2) + 1]
    return 2 * step * np.interp(-profile[0] / 2, -falling, range(len(falling)))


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


@pytest.mark.parametrize(
    ("given", "remarks"),
    [
        (np.fft.ifftshift(spot((21, 21))), ("wrapped",)),
        (np.fft.ifftshift(spot((20, 21), (10, 10)), 0), ("wrapped",)),
        (np.fft.ifftshift(photographed(spot((24, 24), (12, 12)))), ("wrapped",)),
        (np.fft.ifftshift(spot((20, 20))), ("wrapped", "even")),
        (spot((20, 20)), ("even",)),
        (photographed(spot((30, 30))), ("even",)),
        (spot((20, 20), (10, 10)), ()),
        (photographed(spot((31, 31), (12.4, 17.7))), ()),
        (photographed(spot((31, 31))) + 60000 * np.eye(1, 31 * 31, 70).reshape(31, 31), ("hot",)),
        (spot((21, 21))[None, None], ()),
    ],
)
def test_a_psf_is_mended_and_that_is_recorded(given, remarks):
    found = kernel(given)
    assert difference(found, Blur.gaussian((2, 2)).kernel) < 0.03
    assert_allclose(center_of_mass(found), np.array(found.shape) // 2, atol=0.06)
    assert Bead(given).psf(Sampling("YX", (1, 1))).remarks == remarks


def test_a_lopsided_psf_with_its_peak_in_the_middle_is_not_moved():
    given = spot((20, 20), (9.6, 9.7))
    assert difference(kernel(given), np.pad(given, (0, 1)) / given.sum()) < 1e-3


def test_a_narrow_bead_is_no_hot_pixel_and_a_disc_is_not_saturated():
    for light in spot((15, 15), sigma=0.5), spot((15, 15)) > 0.1:
        assert difference(kernel(300 + 4000.0 * light), light / light.sum()) < 0.01
    narrow = spot((15, 15), sigma=0.5)
    assert difference(kernel(photographed(narrow)), narrow / narrow.sum()) < 0.05


def test_axes_in_another_order_are_remarked_on():
    sampling, upright = Sampling("ZYX", (1, 1, 1)), spot((25, 17, 17), sigma=(3, 1.5, 1.5))
    assert [Bead(x).psf(sampling).remarks for x in (upright, upright.T)] == [(), ("order",)]


def test_a_bead_follows_the_images_axes_and_voxel_size():
    bead = Bead(Blur.gaussian((4, 2)).kernel, (0.05, 0.2), "XY")
    assert difference(kernel(bead, "YX", (0.1, 0.1)), Blur.gaussian((4, 2)).kernel) < 0.02


def test_a_small_aperture_gives_the_airy_pattern():
    found = kernel(pam.OpticalPSF(0.2, 500, 1.0, "widefield"), spacing=(150, 150))
    middle = len(found) // 2
    v = 2 * np.pi * 0.2 / 500 * 150 * np.arange(1, 30)
    profile = found[middle, middle + 1 : middle + 30] / found.max()
    assert_allclose(profile, (2 * j1(v) / v) ** 2, atol=0.015)


def test_textbook_widths():
    places = np.arange(0, 60, 0.05)
    assert full_width(intensity(0.2, 1, np.zeros(1), places)[0], 0.05) == pytest.approx(
        0.5145 / 0.2, rel=0.01
    )
    assert full_width(intensity(0.2, 1, places, np.zeros(1))[:, 0], 0.05) == pytest.approx(
        0.886 / (1 - math.sqrt(1 - 0.2**2)), rel=0.01
    )
    oil = intensity(1.4, 1.518, np.zeros(1), places / 100)[0]
    assert full_width(oil, 520 * 0.0005) == pytest.approx(209, abs=1)


def test_a_wide_field_psf_keeps_its_light_far_from_the_focus():
    light = kernel(pam.OpticalPSF(1.4, 0.52, 1.518), "ZYX", (0.3, 0.108, 0.108)).sum(axis=(1, 2))
    assert len(light) == 45
    assert light.min() / light.max() == pytest.approx(0.98, abs=0.015)


@pytest.mark.parametrize("pinhole", [0.2, 1, 3])
def test_a_confocal_psf_is_the_excitation_times_the_emission_through_the_pinhole(pinhole):
    places = np.arange(-120, 121) / 20  # in Airy radii
    radius = np.hypot.outer(places, places) + 1e-9
    emission, excitation = ((j1(v) / v) ** 2 for v in (3.832 * radius, 3.832 * 1.06 * radius))
    expected = (excitation * fftconvolve(emission, 1.0 * (radius < pinhole), "same"))[120, 120:]
    found = kernel(pam.OpticalPSF(0.1, 1, 1, "confocal", pinhole), spacing=(6.1 / 20,) * 2)
    found = found[len(found) // 2, len(found) // 2 :]
    assert_allclose(found[:100] / found[0], expected[:100] / expected[0], atol=0.01)


def test_a_pinhole_rejects_the_light_that_wide_field_keeps():
    sampling = Sampling("ZYX", (0.3, 0.12, 0.12), 6)
    wide = GREEN.sampled(sampling).kernel
    confocal = pam.OpticalPSF(1.2, 0.52, 1.33, "confocal").sampled(sampling).kernel
    for found, least, most in ((wide, 0.95, 1.05), (confocal, 0, 0.15)):
        planes = found.sum(axis=(1, 2))[len(found) // 2 :]
        assert least < planes[4] / planes[0] < most
    assert Blur(confocal).core[2] < Blur(wide).core[2]
    turned = GREEN.sampled(Sampling("XYZ", (0.12, 0.12, 0.3), 6)).kernel
    assert_allclose(turned, wide.T, atol=1e-12)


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
        (pam.GaussianPSF(1e9), None, "limits are 4097"),
        (GREEN, (0.1, 1e9), "nanometres"),
        (np.broadcast_to(1.0, (10**6, 10**6)), None, "crop it"),
        (photographed(spot((40, 40), 10) + spot((40, 40), 28) / 2), None, "2 separate spots"),
        (photographed(spot((31, 31))).clip(0, 3000), None, "is saturated"),
        (5000 - photographed(spot((31, 31))), None, "dark spot"),
        (photographed(np.zeros((200, 200))), None, "no bead"),
        (spot((21, 21))[10:], None, "cut off along axis 0"),
        (photographed(spot((31, 31), (15, 29))), None, "cut off along axis 1"),
        (np.dstack([spot((21, 21))] * 3), None, "colour picture"),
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
    with pytest.raises(ValueError, match="na must be between"):
        pam.OpticalPSF(1e-9, 0.5, 1.0)
    with pytest.raises(ValueError, match="pinhole must be between"):
        pam.OpticalPSF(1.4, 0.5, 1.515, "confocal", 1e9)
    with pytest.raises(ValueError, match="only for the modality confocal"):
        pam.OpticalPSF(1.4, 0.5, 1.515, pinhole=2)
    with pytest.raises(ValueError, match="limits are 4097"):
        GREEN.sampled(Sampling("ZYX", (1e-9, 0.1, 0.1)))
    with pytest.raises(ValueError, match="wider than the image"):
        kernel(GREEN, "ZYX", (1e-9, 0.1, 0.1))
    with pytest.raises(TypeError, match="OTF"):
        kernel(np.fft.fft2(spot((9, 9))))


def test_given_optics_complete_the_recorded_ones():
    recorded = [{"na": 1.2, "wavelength": w, "modality": "confocal"} for w in (0.5, 0.625)]
    given = {"na": None, "nanometres": (), "modality": "widefield"}
    psfs = optical_psfs(recorded, 0.001, refractive_index=1.33, **given)
    assert psfs == tuple(pam.OpticalPSF(1.2, w, 1.33, "widefield") for w in (500, 625))
    with pytest.raises(ValueError, match="needs the refractive index"):
        optical_psfs(recorded, 1, refractive_index=None, **given)
