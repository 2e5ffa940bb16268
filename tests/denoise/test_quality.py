"""One click against filters that were tuned on the truth."""

import numpy as np
import pytest
from images import blobs, grainy, noisy, photons, rms
from scipy.ndimage import gaussian_filter
from skimage.restoration import denoise_tv_chambolle

import napari_pam as pam
from napari_pam.core.stack import Stack
from napari_pam.solver.models import DENOISERS
from napari_pam.tasks.denoise.plan import plan_denoise

CLEAN = blobs((192, 192), size=8)
SOFT = 400 * (gaussian_filter(CLEAN, 1) - 0.14)


def best_gaussian(image, clean):
    return min(rms(gaussian_filter(image, s) - clean) for s in np.geomspace(0.4, 6, 16))


@pytest.mark.parametrize("model", DENOISERS)
def test_every_model_beats_the_best_gaussian(model):
    image = noisy(CLEAN, 0.08)
    result = pam.denoise(image, model=model)
    assert rms(result.image - CLEAN) < 0.85 * best_gaussian(image, CLEAN)
    assert np.all(np.diff(result.energy) < 0)


@pytest.mark.parametrize("gain", [2, 10, 60])
def test_photon_noise_goes_and_the_mean_stays(gain):
    image = photons(SOFT, gain, read=2)
    result = pam.denoise(image).image
    # On so soft an image, the best Gaussian is close to the best of all linear filters.
    assert rms(result - SOFT) < 1.05 * best_gaussian(image, SOFT)
    assert result.mean() == pytest.approx(image.mean(), rel=0.003)


def test_grainy_noise():
    image = CLEAN + 0.06 * grainy(CLEAN.shape, 0.8)
    assert rms(pam.denoise(image).image - CLEAN) < 0.8 * best_gaussian(image, CLEAN)


@pytest.mark.parametrize("shape", [(192, 192), (48, 64, 64)])
@pytest.mark.slow
def test_a_faint_smooth_signal_gets_the_sweeps_that_it_needs(shape):
    clean = gaussian_filter(blobs(shape, size=10), 4)
    image = noisy(clean, 0.5)
    assert rms(pam.denoise(image).image - clean) < 1.15 * best_gaussian(image, clean)


def test_a_volume_beats_its_planes_and_total_variation():
    clean = gaussian_filter(blobs((24, 64, 64)), 0.6)
    image = noisy(clean, 0.1)
    volume, planes = (rms(pam.denoise(image, axes=axes).image - clean) for axes in ("ZYX", "TYX"))
    assert volume < 0.9 * planes
    assert volume < min(
        rms(denoise_tv_chambolle(image, w) - clean) for w in (0.04, 0.07, 0.1, 0.15)
    )


def test_colour_beats_channel_by_channel():
    tint = gaussian_filter(np.random.default_rng(2).normal(size=(192, 192, 3)), (12, 12, 0))
    clean = blobs((192, 192), size=3)[..., None] * (1 + 0.1 * tint / tint.std())
    image = noisy(clean, 0.1)
    together, apart = (rms(pam.denoise(image, axes=a).image - clean) for a in ("YXS", "YXC"))
    assert together < 0.85 * apart


def test_grey_stored_as_colour_is_denoised_as_well_as_grey():
    image = noisy(CLEAN)
    colour = pam.denoise(np.dstack([image] * 3)).image
    assert rms(colour - CLEAN[..., None]) < 1.05 * rms(pam.denoise(image).image - CLEAN)


@pytest.mark.parametrize("clean", [CLEAN, SOFT, np.round(SOFT), 1.0 * (CLEAN > 0.5)])
def test_a_clean_image_is_left_alone(clean):
    assert rms(pam.denoise(clean).image - clean) < 0.002 * np.ptp(clean)


@pytest.mark.parametrize("image", [noisy(CLEAN), photons(SOFT, 10) / 400])
def test_the_unit_and_the_offset_do_not_matter(image):
    result = pam.denoise(image).image
    np.testing.assert_allclose(pam.denoise(255 * image).image / 255, result, atol=1e-3)
    np.testing.assert_allclose(pam.denoise(image + 1000).image - 1000, result, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("model", DENOISERS)
@pytest.mark.parametrize("image", [noisy(CLEAN), photons(SOFT, 10)])
def test_strength_is_smooth_and_monotone(image, model):
    strengths = [0.01, 0.25, 0.5, 0.99, 1, 1.01, 2, 4, 8]
    plan = plan_denoise(Stack.of(image), lambda: None, model=model)
    taken = [rms(pam.replay(image, plan(s).to_json()).image - image) for s in strengths]
    assert np.all(np.diff(taken) > 0)
    assert taken[0] < 0.05 * taken[4]
    assert taken[5] - taken[3] < 0.03 * taken[4]


def test_frames_share_their_parameters():
    frame = noisy(CLEAN, 0.05)
    result = pam.denoise(np.stack([frame, noisy(CLEAN, 0.2), frame]), axes="TYX")
    assert len(result.settings["channels"]) == 1
    np.testing.assert_array_equal(result.image[0], result.image[2])


def test_a_model_instance_runs_as_in_minimize():
    image, model = noisy(CLEAN), pam.HebertLeahy(0.005, 0.001)
    result = pam.denoise(255 * image, model=model, data_range=255, max_iter=20, tol=0)
    expected = pam.minimize(image, model, max_iter=20, tol=0)
    np.testing.assert_allclose(result.image / 255, expected.image, atol=1e-9)


def test_solver_keywords_override_the_choice():
    solver = pam.denoise(noisy(CLEAN), scheme="nffd", sweeps=2, max_iter=5).settings["solver"]
    assert (solver["scheme"], solver["sweeps"], solver["max_iter"]) == ("nffd", 2, 5)


@pytest.mark.parametrize("model", DENOISERS)
@pytest.mark.parametrize("shape", [(64, 64), (16, 32, 64)])
def test_the_edge_field_is_high_on_flat_ground_and_low_on_an_edge(shape, model):
    edges = pam.denoise(noisy(np.zeros(shape) + (np.arange(64) >= 32), 0.1), model=model).edge_field
    assert 0 <= edges.min() <= edges.max() <= 1
    assert edges[..., :24].mean() > 0.8
    assert edges[..., 31:33].min(axis=-1).mean() < 0.3


@pytest.mark.slow
def test_a_channel_is_denoised_as_if_it_were_alone():
    channels = [noisy(CLEAN), photons(SOFT, 10), CLEAN + 0.06 * grainy(CLEAN.shape, 0.8)]
    result = pam.denoise(np.stack(channels), axes="CYX")
    for image, channel in zip(result.image, channels, strict=True):
        np.testing.assert_array_equal(image, pam.denoise(channel).image)
    assert np.all(np.diff(result.energy) < 0)
