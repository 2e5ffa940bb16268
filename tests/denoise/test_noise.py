"""The noise is found, whatever else is in the image."""

import numpy as np
import pytest
from images import blobs, grainy, noisy, photons
from scipy.ndimage import gaussian_filter

import napari_pam as pam
from napari_pam.engine import parse_settings
from napari_pam.noise import Noise

CLEAN = blobs((256, 256), size=12)


def found(image, **options):
    return Noise(**pam.denoise(image, refine=False, **options).settings["channels"][0]["noise"][0])


def with_hot_pixels(image):
    return np.where(np.random.default_rng(3).random(image.shape) < 0.005, 30, image)


def with_texture(image):
    y, x = np.indices(image.shape)
    return image + 0.2 * np.sin(2.1 * x) * np.sin(1.7 * y) * (x > 100)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: x,
        lambda x: np.pad(x[:90, :100], 300),
        lambda x: np.minimum(x, 0.7),
        lambda x: np.round(x * 20) / 20,
        lambda x: np.where(CLEAN < 0.3, np.nan, x),
        with_hot_pixels,
        with_texture,
    ],
    ids=["plain", "padded", "saturated", "quantised", "masked", "hot", "textured"],
)
def test_white_noise(spoil):
    noise = found(spoil(noisy(CLEAN, 0.05)))
    assert noise.sigma == pytest.approx(0.05, rel=0.1)
    assert noise.gain == 0
    assert noise.correlation < 0.1


def test_a_clipped_background_does_not_hide_the_noise_in_the_objects():
    noise = found(np.maximum(noisy(CLEAN - 0.3, 0.05), 0))
    assert np.sqrt(noise.variance(np.array([0.25, 0.5]))) == pytest.approx(0.05, rel=0.2)


@pytest.mark.parametrize(("gain", "read"), [(2, 0), (2, 10), (40, 5), (300, 0)])
def test_photon_noise(gain, read):
    signal = 1000 * (gaussian_filter(CLEAN, 3) - 0.14)
    noise = found(photons(signal, gain, offset=500, read=read))
    levels = np.array([100.0, 350, 650])
    assert noise.gain == pytest.approx(gain, rel=0.2)
    assert noise.variance(500 + levels) == pytest.approx(gain * levels + read**2, rel=0.2)


@pytest.mark.parametrize("width", [0.6, 0.8, 1.0, (0, 0.8)])
@pytest.mark.parametrize("seed", range(3))
def test_correlated_noise(width, seed):
    grain = grainy(CLEAN.shape, width, seed)
    noise = found(CLEAN + 0.05 * grain)
    assert noise.sigma == pytest.approx(0.05, rel=0.15)
    assert noise.correlation == pytest.approx(np.mean(grain[:, 1:] * grain[:, :-1]), abs=0.08)


def test_correlation_between_planes():
    noise = found(blobs((32, 64, 64), size=10) + 0.05 * grainy((32, 64, 64), (0.8, 0, 0)))
    assert noise.grain == pytest.approx((0.66, 0, 0), abs=0.08)


def test_each_channel_has_its_own():
    image = np.stack([noisy(CLEAN, 0.02), 100 * noisy(CLEAN, 0.1)])
    channels = pam.denoise(image, axes="CYX").settings["channels"]
    assert [c["noise"][0]["sigma"] for c in channels] == pytest.approx([0.02, 10], rel=0.1)


def test_a_given_noise_is_used():
    image = noisy(CLEAN, 0.05)
    assert found(image, noise=0.01) == Noise(0.01, grain=[])
    low, right = (np.std(pam.denoise(image, noise=s).image - image) for s in (0.01, 0.05))
    assert low < 0.01 < 0.04 < right


@pytest.mark.parametrize(
    ("image", "line"),
    [
        (np.ones((40, 40)), "No noise was found."),
        (noisy(1000 * CLEAN, 11), "Noise of about ±11."),
        (photons(1000 * CLEAN, 4), "stronger where the image is bright."),
        (CLEAN + 0.05 * grainy(CLEAN.shape, 0.8), "in grains wider than a pixel."),
    ],
)
def test_the_line_for_the_user(image, line):
    assert parse_settings(pam.denoise(image).settings).summary().endswith(line)
