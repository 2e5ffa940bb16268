import json

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import binary_erosion, gaussian_filter

import napari_pam as pam
from napari_pam import data
from napari_pam.engine import ResultWarning, Stack, parse_settings
from napari_pam.execution import tiles
from napari_pam.solver.models import DENOISERS
from napari_pam.solver.operators import base
from napari_pam.tasks.deconvolve.plan import plan_deconvolve
from napari_pam.tasks.deconvolve.unmeasured import Unmeasured
from napari_pam.tasks.psf import Blur

PSF = pam.GaussianPSF(2)
GAIN, OFFSET = 4, 500


def exposure(shape=(72, 80), photons=300, seed=0):
    """The truth and its image, both cut from a larger scene, so that objects cross the border."""
    rng = np.random.default_rng(seed)
    light = photons * (gaussian_filter(rng.normal(size=np.add(shape, 20)), 4) > 0.02)
    counts = GAIN * rng.poisson(gaussian_filter(1.0 * light, 2))
    image = rng.normal(counts + OFFSET, 5).round().astype(np.uint16)
    inside = (slice(10, -10),) * len(shape)
    return GAIN * light[inside] + OFFSET, image[inside]


def error(truth, image):
    return np.sqrt(np.nanmean((image - 1.0 * truth) ** 2))


def described(settings):
    return " ".join(step.describe() for step in parse_settings(settings).recipe().channels[0])


@pytest.fixture(scope="module")
def solved():
    truth, image = exposure()
    return truth, image, pam.deconvolve(image, PSF)


def test_it_sharpens_and_settles(solved):
    truth, image, result = solved
    assert result.image.dtype == np.float32
    assert result.edge_field.shape == image.shape
    assert error(truth, result.image) < 0.7 * error(truth, image)
    assert result.converged
    assert np.all(np.diff(result.energy) <= 0)


def test_it_finds_the_camera_and_stays_above_its_offset(solved):
    (detector,) = solved[2].settings["channels"][0]["detectors"]
    assert detector["gain"] == pytest.approx(GAIN, rel=0.35)
    assert OFFSET - 4 < detector["background"] <= solved[2].image.min() + 1e-3 < OFFSET + 1


@pytest.mark.parametrize("photons", [3, 300])
def test_it_keeps_the_total(photons):
    image = exposure((40, 44), photons)[1]
    result = pam.deconvolve(image, PSF, background=OFFSET, max_iter=9).image
    assert np.sum(result - OFFSET) == pytest.approx(np.sum(image - 1.0 * OFFSET), rel=0.01)
    assert result.min() >= OFFSET


@pytest.mark.parametrize(
    "psf", [PSF, np.pad(Blur.gaussian((2, 2)).kernel, 1) * (1 + np.eye(19) / 99)]
)
@pytest.mark.slow
def test_the_border_does_not_ring(psf):
    ramp = np.add.outer(4.0 * np.arange(60), 8.0 * np.arange(60))
    image = np.random.default_rng(0).normal(gaussian_filter(ramp, 2), 1)[10:-10, 10:-10]
    assert abs(pam.deconvolve(image, psf).image - ramp[10:-10, 10:-10]).max() < 8


def test_a_psf_that_is_too_narrow_still_helps(solved):
    truth, image, result = solved
    narrow = result.settings["channels"][0] | {"width": 0.8}
    again = pam.replay(image, result.settings | {"channels": [narrow]})
    assert error(truth, again.image) < error(truth, image)


@pytest.mark.slow
def test_a_psf_that_the_image_rules_out_is_narrowed_and_that_is_said(solved):
    assert solved[2].settings["channels"][0]["width"] == 1
    truth, image, _ = solved
    with pytest.warns(ResultWarning, match="narrowed"):
        result = pam.deconvolve(image, pam.GaussianPSF(2.5))
    assert 2.5 * result.settings["channels"][0]["width"] == pytest.approx(2, abs=0.3)
    assert error(truth, result.image) < error(truth, image)
    assert "narrowed" in parse_settings(result.settings).summary()
    assert "σ = 2.5, narrowed to" in described(result.settings)


def test_the_methods_text_says_what_ran(solved):
    settings = solved[2].settings
    for words in "Gaussian PSF of σ = 2, by", "Poisson", "saturated", "200 iterations":
        assert words in described(settings)
    plain = {"detectors": [{"background": 7, "noise": 1}], "softness": 0.45}
    text = described(settings | {"masking": False, "channels": [settings["channels"][0] | plain]})
    for words in "least-squares", "background of 7 ", "0.45 times as wide":
        assert words in text
    assert "saturated" not in text


@pytest.mark.parametrize("max_iter", [1, 3, 10])
def test_a_right_psf_is_not_doubted_for_want_of_iterations(max_iter):
    light = np.pad(500.0 * (exposure((40, 40))[0] > OFFSET), 16)
    image = np.random.default_rng(0).poisson(gaussian_filter(light, 2) + 5)
    assert pam.deconvolve(image, PSF, max_iter=max_iter).settings["channels"][0]["width"] == 1


def test_units_and_spacing_do_not_matter(solved):
    _, image, result = solved
    other = pam.deconvolve(image * 1e-6 + 3, pam.GaussianPSF(0.2), spacing=(0.1, 0.1)).image
    assert other.dtype == np.float64
    assert error(result.image, (other - 3) * 1e6) < 5


def test_a_measured_psf_replays_exactly_on_any_threads(solved, monkeypatch):
    monkeypatch.setattr(base, "SLAB", 1000)
    bead = np.random.default_rng(0).poisson(50 + 1e5 * np.pad(Blur.gaussian((2, 2)).kernel, 4))
    result = pam.deconvolve(solved[1], bead, threads=1, max_iter=8)
    settings = json.loads(json.dumps(result.settings))
    again = pam.replay(solved[1], settings, threads=3)
    assert settings["format_version"] == 3
    assert_array_equal(again.image, result.image)
    assert_array_equal(again.energy, result.energy)
    settings["channels"][0]["psf"]["values"] = "AAAA"
    with pytest.raises(ValueError, match=r"channels\[0\].psf.values are damaged"):
        pam.replay(solved[1], settings)


def test_each_channel_has_its_own_psf(solved):
    image, psfs = solved[1][:32, :32], [pam.GaussianPSF(1), Blur.gaussian((2, 2)).kernel]
    both = pam.deconvolve(np.stack([image] * 2), psfs, axes="CYX", max_iter=4).image
    for psf, channel in zip(psfs, both, strict=True):
        assert_array_equal(channel, pam.deconvolve(image, psf, max_iter=4).image)


@pytest.mark.parametrize("model", [*list(DENOISERS)[1:], pam.HebertLeahy(2e-4, 2e-2)], ids=str)
@pytest.mark.slow
def test_other_models(solved, model):
    truth, image = (array[:48, :48] for array in solved[:2])
    result = pam.deconvolve(image, PSF, model=model, max_iter=25)
    assert error(truth, result.image) < 0.9 * error(truth, image)
    assert np.all(np.diff(result.energy) <= 0)


def test_strength_smooths(solved):
    plan = plan_deconvolve(Stack.of(solved[1], None, None), lambda: None, psf=PSF, max_iter=9)
    sharp, smooth = (pam.replay(solved[1], plan(x).to_json()).image for x in (1, 30))
    assert np.square(np.diff(smooth)).sum() < np.square(np.diff(sharp)).sum()


def test_gaps_come_back_as_gaps_and_do_no_harm(solved):
    truth, image, whole = solved
    holed = image.astype(np.float32)
    holed[20:26, 30:40], holed[50, 50] = np.nan, np.inf
    result = pam.replay(holed, whole.settings).image
    assert_array_equal(np.isnan(result), ~np.isfinite(holed))
    assert error(truth, result) < 1.1 * error(truth, whole.image)


def test_zero_wedges_carry_no_weight_and_stay_zero(solved):
    truth, image, _ = solved
    y, x = np.indices(image.shape)
    cover = np.clip(np.minimum(x - 0.3 * y, 60 + 0.3 * y - x), 0, 1)  # with an interpolated rim
    result = pam.deconvolve((cover * image).astype(np.uint16), PSF, max_iter=60)
    inside = cover > 0
    assert not result.notes
    assert not result.image[~inside].any()
    assert error(truth[inside], result.image[inside]) < 0.75 * error(truth[inside], image[inside])


@pytest.mark.filterwarnings("ignore:Some points are saturated")
def test_a_saturated_spot_does_not_become_a_ring():
    truth = np.full((48, 48), 200.0)
    truth[22:25, 22:25] = 4e4
    image = np.random.default_rng(0).poisson(gaussian_filter(truth, 2)).clip(0, 4095)
    result = pam.deconvolve(image, PSF, max_iter=60)
    assert ["saturated" in note for note in result.notes] == [True]
    assert result.image[23, 23] > max(4095, 0.8 * result.image.max())
    assert np.sum(result.image - 200) == pytest.approx(np.sum(truth - 200), rel=0.1)
    earlier = {key: value for key, value in result.settings.items() if key != "masking"}
    assert pam.replay(image, earlier).image.sum() == pytest.approx(image.sum(), rel=0.01)


def test_a_wide_saturated_area_is_not_darkened(solved):
    image = solved[1].clip(0, 1400)
    result = pam.replay(image, solved[2].settings).image
    assert result[binary_erosion(image == 1400, iterations=4)].min() > 1390


def test_a_right_psf_is_not_blamed_for_bright_spots():
    rng, truth = np.random.default_rng(0), np.full((64, 64), 200.0)
    truth[*rng.integers(0, 64, (2, 8))] = rng.uniform(2e4, 5e5, 8)
    image = rng.poisson(gaussian_filter(truth, 2))
    assert not pam.deconvolve(image, PSF, max_iter=32).notes


@pytest.mark.parametrize("photons", [0.3, 3, 30, 3000])
@pytest.mark.parametrize("sigma", [1, 3, 8])
def test_a_dark_ground_is_not_padding_nor_a_plateau_saturated(photons, sigma):
    light = gaussian_filter(np.pad(np.full((90, 90), 1.0 * photons), 50), sigma)
    rng = np.random.default_rng(0)
    for image in light, rng.poisson(light), rng.normal(light, 1).clip(0):
        assert not Unmeasured.of(image, 2).ignored.any()


def test_what_is_darker_than_the_background_is_not_erased(solved):
    _, image, first = solved
    darker = image.copy()
    darker[:, :15] = np.random.default_rng(0).integers(1, 9, (len(image), 15))
    assert abs(np.median(pam.replay(darker, first.settings).image[:, :10])) < 20


@pytest.mark.parametrize("image", [np.arange(40.0), np.eye(20)[None], np.eye(3)])
def test_thin_images_keep_their_total(image):
    result = pam.deconvolve(image, pam.GaussianPSF(1), max_iter=2).image
    assert result.sum() == pytest.approx(image.sum(), rel=0.011)


@pytest.mark.slow
def test_colour():
    truth, image = (
        np.stack(x, -1) for x in zip(*(exposure((40, 44), seed=k) for k in range(3)), strict=True)
    )
    assert error(truth, pam.deconvolve(image, PSF, max_iter=30).image) < 0.85 * error(truth, image)


@pytest.mark.parametrize("name", ["strength", "noise", "background", "data_range"])
@pytest.mark.parametrize("value", [1e-20, 1e20])
def test_values_out_of_all_proportion_are_refused(name, value):
    value = -1 / value if name == "background" and value < 1 else value
    with pytest.raises(ValueError, match=f"^{name} "):
        pam.deconvolve(exposure((24, 24))[1], PSF, model=pam.HebertLeahy(1, 1), **{name: value})


def test_it_can_be_cancelled(solved):
    with pytest.raises(pam.Cancelled):
        pam.deconvolve(solved[1], PSF, callback=lambda progress: True)


def test_tiles_leave_no_seam_in_memory_or_on_dask(solved, monkeypatch):
    truth, image = exposure((128, 120))
    truth[:, :12] = image[:, :12] = 0  # padding, which only some tiles see
    settings = solved[2].settings | {"solver": solved[2].settings["solver"] | {"max_iter": 40}}
    whole = pam.replay(image, settings).image
    for name in ("WHOLE", "TILE", "LAZY_TILE"):
        monkeypatch.setattr(tiles, name, 64 * 64)
    tiled = pam.replay(image, settings).image
    lazy = pam.replay(da.from_array(image, chunks=50), settings).image
    assert 0 < error(whole, tiled) < 0.1 * error(truth, whole)
    assert_allclose(lazy.compute(), tiled, rtol=0.01)
    assert not tiled[:, :12].any()
    found, wanted = (np.sum(array[:, 12:] - 1.0 * OFFSET) for array in (tiled, image))
    assert found == pytest.approx(wanted, rel=0.01)


@pytest.mark.slow
def test_the_wide_field_sample():
    sample = data.filaments((16, 32, 32))
    result = pam.deconvolve(sample.noisy, data.OBJECTIVE, spacing=sample.spacing, max_iter=80)
    assert error(sample.clean, result.image) < 0.5 * error(sample.clean, sample.noisy)
    assert result.image.sum() == pytest.approx(sample.noisy.sum(), rel=0.01)
