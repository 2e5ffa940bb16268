"""What instruments and the programs after them produce."""

from itertools import product

import dask.array as da
import numpy as np
import pytest
from images import best_blur, blobs, both_modes, decibels, discs, noisy, photons, rms
from scipy import ndimage
from skimage.transform import rescale, rotate

import napari_pam as pam
from napari_pam.noise import Noise, spikes
from napari_pam.tasks.denoise import survey

DISCS = 100 + 50 * discs()
BOTH_MODES = pytest.mark.parametrize("refine", [True, False], ids=["best", "fast"])


def spots(width, flux, offset=0.0):
    """16 on a grid of 64."""
    y, x = np.indices((256, 256)) % 64 - 32 - offset
    return flux * np.exp(-(y**2 + x**2) / (2 * width**2)) / (2 * np.pi * width**2)


@pytest.mark.parametrize("seed", range(3))
def test_sparse_counts(seed):
    clean = discs(5) + 0.002
    image = np.random.default_rng(seed).poisson(clean)
    for result in both_modes(image):
        assert decibels(image, result.image, clean) > 7
        assert result.image.mean() == pytest.approx(image.mean(), rel=0.005)
        assert result.hot_pixels == 0


PIPELINES = {
    "doubled": lambda x: rescale(x, 2, order=1),
    "tripled": lambda x: ndimage.zoom(x[:192, :192], 3, order=1),
    "repeated": lambda x: np.kron(x, np.ones((2, 2))),
    "cubic": lambda x: ndimage.zoom(x, 1.5),
    "stretched": lambda x: ndimage.zoom(x, (1, 3), order=1),
    "shifted": lambda x: ndimage.shift(x, 0.5, order=1),
    "rotated": lambda x: rotate(x, 20),
    "blurred": lambda x: ndimage.gaussian_filter(x, 1.2),
    "sharpened": lambda x: 2 * x - ndimage.gaussian_filter(x, 1),
    "flattened": lambda x: x * np.linspace(0.7, 1.4, 256),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PIPELINES)
def test_processed_planes(name):
    image, clean = map(PIPELINES[name], [noisy(DISCS, 10), DISCS])
    blurred = best_blur(image, clean)
    for result in both_modes(image):
        assert decibels(blurred, result.image, clean) > 0
        assert decibels(image, result.image, clean) > 3


@pytest.mark.slow
@pytest.mark.parametrize("zoom", [2, 3, (3, 1, 1)], ids=str)
def test_resampled_volumes(zoom):
    z, y, x = np.indices((16, 32, 32))
    ball = 100 + 50.0 * (np.sqrt((z - 8) ** 2 + (y - 16) ** 2 + (x - 16) ** 2) < 7)
    image, clean = (ndimage.zoom(v, zoom, order=1) for v in (noisy(ball, 10), ball))
    assert decibels(best_blur(image, clean), pam.denoise(image).image, clean) > 0


@BOTH_MODES
@pytest.mark.slow
def test_hot_pixels_cost_nothing_and_are_counted(refine):
    clean = 20 + 80 * discs()
    image = photons(clean, 1).astype("u2")
    hot = np.random.default_rng(0).random(clean.shape) < 0.002
    hot[0, 0] = hot[-1, -1] = hot[7, 7:9] = hot[20:22, 7] = True
    spoilt = np.where(hot, 4000, image).astype("u2")
    before = spoilt.copy()
    result, ideal = (pam.denoise(x, refine=refine) for x in (spoilt, image))
    assert decibels(result.image, ideal.image, clean) < 0.3
    assert result.hot_pixels == hot.sum()
    assert result.notes == (f"Filled in {hot.sum()} hot or dead pixels.",)
    np.testing.assert_array_equal(spoilt, before)

    kept = pam.denoise(spoilt, refine=refine, hot_pixels="keep")
    assert kept.image[hot].min() > 3000
    assert kept.hot_pixels is None
    assert "about" in pam.denoise(da.from_array(spoilt), refine=refine).notes[0]


@pytest.mark.parametrize("slab", [70, 200, 5000])
def test_hot_pixels_are_found_wherever_the_search_is_cut(monkeypatch, slab):
    monkeypatch.setattr(spikes, "SLAB", slab)
    image = noisy(np.zeros((1, 5, 30, 34)), 1)
    image[:, :, ::3, ::3] += 50
    found = spikes.Spikes(8).fill(image, (Noise(1.0),), threads=2)[1]
    np.testing.assert_array_equal(found, np.nonzero(image[0] > 25))


def test_hot_and_dead_pixels_in_every_plane_and_in_one_colour():
    stack = noisy(np.full((5, 64, 64), 500.0), 10)
    stack[:, 10, 10], stack[:, 30, 40] = 2000, 0
    result = pam.denoise(stack.T, axes="XYZ")
    assert result.hot_pixels == 10
    assert np.abs(result.image - 500).max() < 10
    colour = noisy(np.full((64, 64, 3), 500.0), 10)
    colour[5, 5, 1] = 2000
    assert pam.denoise(colour).hot_pixels == 1


def test_sharp_spots_are_never_taken_for_hot_pixels():
    quick = {"sweeps": 1, "max_iter": 1}  # hot pixels are found before anything is solved
    settings = pam.denoise(photons(np.full((64, 64), 20.0), 1), **quick).settings
    for flux, offset in product([200, 500, 2000, 1e4, 1e6], [0, 0.25, 0.5]):
        image = photons(20 + spots(0.8, flux, offset), 1)
        assert pam.denoise(image, **quick).hot_pixels == 0, (flux, offset)
        assert pam.replay(image, settings).hot_pixels == 0, (flux, offset)


def test_a_thin_line_is_not_taken_for_hot_pixels():
    assert pam.denoise(noisy(100 * np.eye(128), 1)).hot_pixels == 0


def test_faint_puncta_keep_their_sum():
    image = photons(50 + spots(1, 300), 1)
    near = discs(4) > 0
    kept = (pam.denoise(image).image - 50)[near].sum() / (image - 50)[near].sum()
    assert kept > 0.85


@pytest.mark.parametrize("seed", range(4))
def test_texture_in_the_bright_parts_is_not_photon_noise(seed):
    ground = ndimage.gaussian_filter(blobs((320, 320), size=25), 10)
    texture = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=ground.shape), 0.55)
    image = noisy(ground + 0.35 * texture * (ground - 0.25).clip(0), 0.1, seed + 10)
    noise = pam.denoise(image, refine=False).settings["channels"][0]["noise"][0]
    assert noise["sigma"] == pytest.approx(0.1, rel=0.07)


@pytest.mark.parametrize("ground", [0, 25])
def test_the_rician_bias_goes(ground):
    clean = ground + 10 * discs(20) + 90 * discs(8)
    image = np.hypot(noisy(clean, 10), noisy(0 * clean, 10, seed=2))
    biased, result = (pam.denoise(image, rician=rician).image for rician in (False, True))
    for level in np.unique(clean):
        part = ndimage.binary_erosion(clean == level, iterations=2)
        assert result[part].mean() == pytest.approx(level, abs=1.5)
    assert rms(result - clean) < rms(biased - clean)


def test_signed_values_are_no_magnitudes():
    with pytest.raises(ValueError, match="magnitudes"):
        pam.denoise(noisy(DISCS - 200, 10), rician=True)


@pytest.mark.parametrize("misread", [0.0, 1.0])
def test_noise_that_is_missed_gets_a_blur_and_a_warning(monkeypatch, misread):
    monkeypatch.setattr(survey, "estimate_noise", lambda blocks: Noise(misread))
    image = noisy(DISCS, 20)
    with pytest.warns(UserWarning, match="light blur") as caught:
        result = pam.denoise(image)
    assert decibels(image, result.image, DISCS) > 6
    assert result.notes == (str(caught[0].message),)
    assert pam.replay(image, result.settings).notes == result.notes


def test_finding_no_noise_is_never_silent():
    with pytest.warns(UserWarning, match="No noise was found in channel 1"):
        pam.denoise(np.stack([noisy(DISCS, 10), DISCS]), axes="CYX")


@pytest.mark.parametrize(
    "options", [{"refine": "yes"}, {"hot_pixels": True}, {"rician": 1}, {"temporal": "T"}], ids=str
)
def test_wrong_options_are_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        pam.denoise(DISCS, **options)
