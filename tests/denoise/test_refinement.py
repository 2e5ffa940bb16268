"""The learned stage improves on the solver wherever that runs, and invents nothing."""

from pathlib import Path

import numpy as np
import pytest
from images import best_blur, blobs, both_modes, decibels, discs, grainy, noisy, photons
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter

import napari_pam as pam
from napari_pam.nn import network, shipped, windows
from napari_pam.steps.refine import stage
from napari_pam.steps.refine.inputs import CONDITIONS, INPUT_VERSION, INPUTS

CLEAN = gaussian_filter(blobs((160, 176), size=5), 0.8)
VOLUME = gaussian_filter(blobs((16, 64, 72)), 0.8)
GRAINY = CLEAN + 0.08 * grainy(CLEAN.shape, 0.8)
TINTED = CLEAN[..., None] * [1, 0.8, 0.5]


def with_gaps(image):
    image = np.where(np.random.default_rng(2).random(image.shape) < 0.03, np.nan, image)
    image[40:70, 50:90] = np.nan
    return image


@pytest.mark.parametrize(
    ("image", "clean", "options"),
    [
        (noisy(CLEAN), CLEAN, {}),
        (photons(CLEAN, 0.05), CLEAN, {}),
        (GRAINY, CLEAN, {}),
        (noisy(TINTED), TINTED, {}),
        (noisy(VOLUME), VOLUME, {}),
        (noisy(VOLUME).T, VOLUME.T, {"axes": "XYZ"}),
        (noisy(VOLUME[::3]), VOLUME[::3], {"spacing": (3, 1, 1)}),
        (with_gaps(noisy(CLEAN)), CLEAN, {}),
        (noisy(CLEAN), CLEAN, {"model": "geman-yang"}),
        (noisy(CLEAN), CLEAN, {"model": pam.HebertLeahy(0.005, 0.001), "data_range": 1}),
    ],
    ids=[
        "white",
        "photons",
        "grainy",
        "colour",
        "volume",
        "turned",
        "thick",
        "gaps",
        "other",
        "given",
    ],
)
def test_it_beats_the_solver_and_keeps_its_edges_and_the_mean(image, clean, options):
    fast, best = (pam.denoise(image, refine=refine, **options) for refine in (False, True))
    there = np.isfinite(image)
    assert_array_equal(np.isfinite(best.image), there)
    # Correlated noise resembles detail, and SURE lets less of the correction through.
    least = 0.2 if image is GRAINY else 0.4
    assert decibels(fast.image[there], best.image[there], clean[there]) > least
    assert best.image[there].mean() == pytest.approx(image[there].mean(), rel=0.002)
    assert_array_equal(best.edge_field, fast.edge_field)
    assert_array_equal(best.energy, fast.energy)


@pytest.mark.parametrize(
    "image",
    [
        noisy(np.full((256, 256), 100.0), 10),
        photons(np.full((256, 256), 4.0), 1),
        100 + 10 * grainy((256, 256), 0.9),
    ],
    ids=["white", "photons", "grainy"],
)
def test_a_flat_field_comes_back_flat(image):
    left = (pam.denoise(image).image - image.mean()) / image.std()
    assert left.std() < gaussian_filter(image, 8).std() / image.std()
    assert np.abs(left - gaussian_filter(left, 3)).max() < 0.05, "a spot or a filament"
    assert np.ptp(left.reshape(32, 8, 32, 8).mean(axis=(0, 2))) < 0.005, "a grid"


@pytest.mark.parametrize("height", [0.3, 1, 5])
def test_a_regular_pattern_is_not_taken_for_a_blank(height):
    settings = pam.denoise(noisy(height * discs(), 1)).settings
    assert settings["channels"][0]["refinement"]["evidence"] == 0


def test_settings_for_a_blank_still_show_what_is_clearly_there():
    blank = photons(np.full((256, 256), 50.0), 1)
    spot = 48 * np.exp(-np.square(np.hypot(*np.indices(blank.shape) - 100)) / 2)
    result = pam.replay(blank + spot, pam.denoise(blank).settings).image
    # A blank is smoothed hard: such a peak keeps 0.5 to 0.7 of its height, by the noise under it.
    assert result[100, 100] - 50 > 0.6 * 48


@pytest.mark.slow
def test_a_very_dim_image_is_as_good_as_its_best_blur():
    gains = []
    for seed in range(4):
        clean = 0.3 + 2 * gaussian_filter(blobs((256, 256), seed, size=14), 6)
        image = photons(clean, 1, read=1, seed=seed + 1)
        results, blurred = both_modes(image), best_blur(image, clean)
        gains += [decibels(blurred, result.image, clean) for result in results]
        assert results[0].settings["channels"][0]["binning"]["factor"] > 1
    assert np.mean(gains) > -0.5
    assert min(gains) > -0.7


@pytest.mark.slow
@pytest.mark.parametrize("temporal", [False, True])
def test_it_is_left_out_of_a_movie_of_pixel_fine_detail(temporal):
    clean = np.repeat(np.random.default_rng(0).random((1, 64, 64)), 12, axis=0)
    best, fast = both_modes(noisy(clean, 0.05), axes="TYX", temporal=temporal)
    assert decibels(fast.image, best.image, clean) > -0.1


def test_binning_keeps_what_is_small_and_bright():
    clean = gaussian_filter(blobs((256, 256), size=14), 6)
    settings = pam.denoise(noisy(clean, 0.7), refine=False).settings
    settings["channels"][0]["binning"] = {"factor": 8}
    clean[100:102, 100:102] += 20
    assert pam.replay(noisy(clean, 0.7), settings).image[100:102, 100:102].min() > 17


@pytest.mark.parametrize("options", [{"sweeps": 2}, {"model": pam.GemanYang(3, 0.01)}])
def test_the_papers_model_runs_alone_unless_asked(options):
    image = noisy(CLEAN)
    alone = pam.denoise(image, **options)
    assert_array_equal(alone.image, pam.denoise(image, refine=False, **options).image)
    assert "refinement" not in alone.settings["channels"][0]


@pytest.mark.parametrize(
    "image", [noisy(blobs((301, 403))), noisy(VOLUME)], ids=["plane", "volume"]
)
def test_threads_change_no_bit(image):
    one, three = (pam.denoise(image, threads=threads).image for threads in (1, 3))
    assert_array_equal(one, three)


def test_windows_leave_no_seam(monkeypatch):
    image = noisy(blobs((301, 403)))
    whole = pam.denoise(image)
    monkeypatch.setattr(windows, "SIDE", 128)
    assert_allclose(pam.replay(image, whole.settings).image, whole.image, atol=0.02 * 0.1)


def test_it_reports_progress_and_can_be_cancelled():
    image, seen = noisy(blobs((20, 128, 128))), []
    pam.denoise(image, callback=lambda progress: seen.append(progress.fraction), threads=1)
    assert seen == sorted(seen)
    assert len({fraction for fraction in seen if 0.2 < fraction < 0.9}) > 5
    with pytest.raises(pam.Cancelled):
        pam.denoise(image, callback=lambda progress: 0.5 < progress.fraction < 0.9)


def test_unknown_weights_are_refused():
    settings = pam.denoise(noisy(CLEAN)).settings
    assert settings["channels"][0]["refinement"]["weights"] == stage.LATEST
    settings["channels"][0]["refinement"]["weights"] = "../other"
    with pytest.raises(ValueError, match=r"channels\[0\].refinement.weights"):
        pam.replay(CLEAN, settings)


@pytest.mark.parametrize("version", stage.VERSIONS)
def test_the_weights_are_small_and_fit_the_inputs(version):
    own = shipped(version).description
    expected = ("refine-1", 8, 12) if version == "unet-1" else (INPUT_VERSION, INPUTS, CONDITIONS)
    assert (own.input_version, own.inputs, own.conditions) == expected
    assert Path(network.__file__).with_name(f"{version}.npz").stat().st_size < 1e6
