"""A small specimen in a large empty field is treated as if it had been cropped."""

import dask.array as da
import numpy as np
import pytest
from images import blobs, decibels, discs, grainy, noisy, photons
from scipy.ndimage import gaussian_filter

import napari_pam as pam
from napari_pam.core.stack import Stack
from napari_pam.estimate.survey import Survey


def field(shape, corner, size):
    clean = np.full(shape, 0.15)
    box = tuple(slice(start, start + side) for start, side in zip(corner, size, strict=True))
    clean[box] = blobs(size, size=2)
    return clean, box


@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize(
    "place",
    [
        ((1024, 1024), (45, 710), (96, 96)),
        ((1024, 1024), (801, 333), (96, 96)),
        ((32, 256, 256), (9, 150, 21), (16, 48, 48)),
    ],
)
@pytest.mark.slow
def test_the_empty_field_does_not_cost_the_specimen_its_detail(place, refine):
    clean, box = field(*place)
    image = noisy(clean, 0.1)
    around = tuple(slice(part.start - 4, part.stop + 4) for part in box)
    cropped = pam.denoise(image[around], refine=refine).image[(slice(4, -4),) * image.ndim]
    within = pam.denoise(image, refine=refine).image[box]
    assert decibels(within, cropped, clean[box]) < 1.5  # an even sample loses 2 to 9


def exposed(light):
    return photons(light + 5, gain=1, offset=100, read=2, seed=0).astype(np.float32)


@pytest.mark.parametrize("peak", [30, 500])
@pytest.mark.slow
def test_deconvolution_learns_the_camera_from_the_specimen(peak):
    light = np.zeros((2048, 2048))
    light[1111:1207, 1111:1207] = peak * blobs((96, 96), size=2)
    result = pam.deconvolve(exposed(gaussian_filter(light, 2)), pam.GaussianPSF(2), max_iter=1)
    (detector,) = result.settings["channels"][0]["detectors"]
    assert detector["gain"] == pytest.approx(1, rel=0.3)  # an even sample finds none
    assert detector["background"] == pytest.approx(105, abs=1)


@pytest.mark.slow
def test_a_bright_specimen_is_not_broken_into_regions_of_noise():
    light = np.zeros((2048, 2048))
    light[1079:1271, 1079:1271] = gaussian_filter(300 * discs(side=192), 1)
    assert pam.segment(exposed(light), labels="regions").labels.max() == 9 + 1


def test_a_lazy_field_gets_the_same_settings():
    image = noisy(field((1024, 1024), (45, 710), (96, 96))[0])
    lazy = da.from_array(image, 512)
    assert pam.denoise(lazy, refine=False).settings == pam.denoise(image, refine=False).settings


def hot(shape):
    return noisy(5.0 * (np.random.default_rng(3).random(shape) < 1e-4))


@pytest.mark.parametrize(
    "make",
    [
        lambda shape: noisy(np.zeros(shape)),
        lambda shape: photons(np.full(shape, 2.0), 1),
        lambda shape: grainy(shape, 0.7),
        lambda shape: noisy(np.zeros(shape) + np.linspace(0, 5, shape[1])),
        lambda shape: noisy(blobs(shape)),
        hot,
    ],
    ids=["white", "photons", "grainy", "shaded", "full", "hot pixels"],
)
@pytest.mark.parametrize("side", [32, 64, 128])
def test_an_even_field_has_no_specimen(make, side):
    survey = Survey.of(Stack.of(make((1024, 1024))), 0, side**2, 64)
    assert survey.blocks.shape == (1, 64, side, side)
    assert not survey.specimen.any()
