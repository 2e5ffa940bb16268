"""Frames and planes help one another as far as the data allow."""

import numpy as np
import pytest
from images import blobs, both_modes, decibels, noisy, photons
from scipy import ndimage

import napari_pam as pam

SCENE = ndimage.gaussian_filter(blobs((96, 96), size=4), 1)


def drifting(scene, frames):
    shifts = [(0,) * (scene.ndim - 2) + (0.2 * t, 0.3 * t) for t in range(frames)]
    return np.array([ndimage.shift(scene, shift, mode="mirror") for shift in shifts])


def unrelated(frames):
    return np.array([ndimage.gaussian_filter(blobs((96, 96), t, 4), 1) for t in range(frames)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("clean", "axes", "gain"),
    [
        (drifting(SCENE, 16), "TYX", 2),
        (np.moveaxis(drifting(SCENE, 16), 0, -1), "YXT", 2),
        (drifting(ndimage.gaussian_filter(blobs((7, 48, 48), size=3), 1), 10), "TZYX", 1),
        (unrelated(8), "TYX", -0.15),
    ],
    ids=["drift", "time last", "volumes", "cuts"],
)
def test_time(clean, axes, gain):
    image = photons(clean, 0.05)
    runs = (both_modes(image, axes=axes, temporal=t) for t in (False, True))
    for apart, coupled in zip(*runs, strict=True):
        assert decibels(apart.image, coupled.image, clean) > gain
        assert np.all(np.diff(coupled.energy) < 0)
        np.testing.assert_array_equal(pam.replay(image, coupled.settings).image, coupled.image)


def test_a_flash_stays_in_its_frame():
    y, x = np.indices((96, 96)) - 48
    disc = np.hypot(y, x) <= 5
    clean = np.full((21, 96, 96), 100.0)
    clean[10, disc] += 50
    for result in both_modes(noisy(clean, 10), temporal=True):
        heights = (result.image - 100) / 50
        assert heights[10, disc].mean() > 0.8
        assert abs(heights[9, disc].mean()) + abs(heights[11, disc].mean()) < 0.1


@pytest.mark.slow
def test_a_volume_is_never_worse_than_its_planes():
    clean = unrelated(8)
    image = noisy(clean, 0.1)
    apart = both_modes(image, axes="TYX")
    for spacing in None, (5, 1, 1):
        for planes, volume in zip(apart, both_modes(image, spacing=spacing), strict=True):
            assert decibels(planes.image, volume.image, clean) > -0.1, spacing


@pytest.mark.slow
def test_frames_show_noise_that_fine_detail_hides():
    clean = np.broadcast_to(np.random.default_rng(0).normal(500, 100, (3, 17, 21)), (20, 3, 17, 21))
    image = noisy(clean, 10)
    result, fast = both_modes(image, temporal=True)
    assert decibels(image, fast.image, clean) > 3
    # The network takes part of this scene, which is itself white noise, for noise.
    assert decibels(image, result.image, clean) > 2
    for settings in result.settings, pam.denoise(image).settings:
        assert settings["channels"][0]["noise"][0]["sigma"] == pytest.approx(10, rel=0.15)


def test_a_movie_of_sparse_counts():
    image = photons(drifting(SCENE, 8) ** 4, 0.5)
    noise = pam.denoise(image, axes="TYX", refine=False).settings["channels"][0]["noise"][0]
    assert noise["gain"] == pytest.approx(0.5, rel=0.25)


def test_time_is_off_by_default_and_needs_its_axis():
    assert "temporal" not in pam.denoise(noisy(unrelated(2)), axes="TYX").settings
    with pytest.raises(ValueError, match="needs a time axis"):
        pam.denoise(unrelated(2), axes="ZYX", temporal=True)


def test_settings_for_a_movie_also_suit_one_frame_and_channels():
    movie = noisy(drifting(SCENE, 6))
    settings = pam.denoise(movie, temporal=True).settings
    assert decibels(movie[0], pam.replay(movie[0], settings).image, SCENE) > 3
    twice = pam.replay(np.stack([movie] * 2, 1), settings, axes="TCYX").image
    np.testing.assert_array_equal(twice[:, 1], pam.replay(movie, settings).image)
