"""A result says how far it can be trusted."""

import dask.array as da
import numpy as np
import pytest
from images import blobs, noisy, photons, rms
from scipy.ndimage import gaussian_filter

import napari_pam as pam
from napari_pam.engine import parse_settings

CLEAN = 100 * gaussian_filter(blobs((192, 192), size=4), 1.5)


@pytest.mark.parametrize(
    "options", [{}, {"refine": False}, {"strength": 0.4}, {"strength": 3}], ids=str
)
@pytest.mark.parametrize("image", [noisy(CLEAN, 4), photons(CLEAN, 10)], ids=["white", "photons"])
def test_the_error_is_near_the_truth(image, options):
    result = pam.denoise(image, **options)
    assert abs(20 * np.log10(result.error[0] / rms(result.image - CLEAN))) < 3.5


def test_each_channel_has_its_error_and_its_sentence():
    image = np.stack([noisy(CLEAN, 5), 100 * noisy(CLEAN, 15)])
    result = pam.denoise(image, axes="CYX", refine=False)
    assert result.error == pytest.approx(
        [rms(result.image[0] - CLEAN), rms(result.image[1] - 100 * CLEAN)], rel=0.35
    )
    first, second = parse_settings(result.settings).achieved()
    assert first.startswith("Noise of ±5")
    assert second.startswith("Noise of ±1500 is now about ±")
    assert second.endswith("frames were averaged.")
    assert pam.replay(da.from_array(image), result.settings).error == result.error


def test_there_is_no_error_without_measured_noise():
    image = noisy(CLEAN, 5)
    assert pam.denoise(image, model=pam.HebertLeahy(0.005, 0.001)).error is None
    assert (
        pam.replay(image, parse_settings(pam.denoise(image).settings).draft().to_json()).error
        is None
    )


@pytest.mark.parametrize("options", [{"strength": 6}, {"noise": 40}], ids=str)
def test_removing_signal_is_noted(options):
    image = noisy(CLEAN, 5)
    assert pam.denoise(image).notes == ()
    assert "holds structure" in pam.denoise(image, **options).notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("refine", [True, False])
def test_spots_at_the_limit_keep_nine_tenths(refine):
    ground = 20 + CLEAN / 10
    settings = pam.denoise(photons(ground, 1), refine=refine).settings
    (height,) = pam.spot_limit(photons(ground, 1), settings)
    spots = np.exp(-np.square(np.indices(ground.shape) % 24 - 12).sum(axis=0) / 4.5)

    def kept(height):
        image = pam.replay(photons(ground + height * spots, 1, seed=5), settings).image
        return np.sum((image - ground)[spots > 0.01]) / (height * spots.sum())

    assert kept(height) == pytest.approx(0.9, abs=0.06)
    assert kept(height / 3) < 0.85


def test_the_limit_needs_the_settings_of_denoising_and_room_for_spots():
    image = noisy(CLEAN[:40, :40], 5)
    with pytest.raises(ValueError, match="settings of denoising"):
        pam.spot_limit(image, pam.minimize(image, pam.HebertLeahy(1, 1), max_iter=1).settings)
    with pytest.raises(ValueError, match="at least 16"):
        pam.spot_limit(image[:9], pam.denoise(image).settings)
