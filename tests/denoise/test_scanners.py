"""Noise that is not a camera's: falling with the signal, uneven, or with a spectrum of its own."""

import numpy as np
import pytest
from images import best_blur, blobs, both_modes, decibels, discs, grainy, noisy, photons
from scipy import fft, ndimage

import napari_pam as pam
from napari_pam.engine import parse_settings
from napari_pam.noise import Noise, estimate_noise
from napari_pam.noise.stabiliser import Curve

CLEAN = ndimage.gaussian_filter(blobs((192, 192), size=8), 1)
RAMP = np.tile(np.linspace(20, 220, 256), (256, 1))
INSIDE = np.hypot(*np.indices((256, 256)) - 128) < 100


def measured(image):
    return estimate_noise(image[None])


@pytest.mark.parametrize(
    "law",
    [lambda x: 250 - x, lambda x: (x / 20) ** 2, lambda x: 1 + (x - 20) * (220 - x) / 2000],
    ids=["falling", "speckle", "hump"],
)
def test_the_variance_may_be_any_smooth_function(law):
    noise = measured(RAMP + np.sqrt(law(RAMP)) * noisy(0 * RAMP, 1))
    levels = np.array([60.0, 120, 180])
    assert noise.variance(levels) == pytest.approx(law(levels), rel=0.25)


@pytest.mark.parametrize("variances", [(4, 9, 30), (30, 9, 4), (1, 16, 9)], ids=str)
def test_a_bent_curve_stabilises_and_inverts(variances):
    noise = Noise.through(3.0, np.array([10.0, 60, 200]), np.array(variances, float))
    curve, x = Curve.of(noise, 0, 210), np.linspace(0, 210, 400)
    z = curve.encode(x)
    np.testing.assert_allclose(abs(np.gradient(z, x)) ** -2, noise.variance(x), rtol=0.05)
    np.testing.assert_allclose(curve.floor * curve.spread(x), noise.variance(x) ** 0.5, rtol=1e-3)
    np.testing.assert_allclose(curve.decode(z), x, atol=0.2)  # but for the lift


@pytest.mark.parametrize(
    "image", [photons(200 * CLEAN, 4), noisy(200 * CLEAN, 15)], ids=["photons", "white"]
)
def test_inverting_an_image_inverts_the_result(image):
    result, inverted = pam.denoise(image), pam.denoise(255 - image)
    assert abs(decibels(result.image, 255 - inverted.image, 200 * CLEAN)) < 0.02
    assert inverted.error == pytest.approx(result.error, rel=0.01)


def test_noise_that_grows_across_the_field():
    image = CLEAN + noisy(0 * CLEAN, 0.2) * np.linspace(0.05, 1, 192)
    best, fast = both_modes(image)
    assert "uneven across the field" in parse_settings(best.settings).summary()
    assert decibels(image, fast.image, CLEAN) > 6
    assert decibels(best_blur(image, CLEAN), best.image, CLEAN) > 0


def test_the_specimens_noise_is_measured_and_not_the_airs():
    grain = grainy(INSIDE.shape, 0.5)
    noise = measured(np.where(INSIDE, 2000 + 500 * grain, noisy(0 * grain, 2)))
    assert noise.variance(np.array([2000.0])) == pytest.approx(500**2, rel=0.2)
    assert noise.correlation == pytest.approx(np.mean(grain[1:] * grain[:-1]), abs=0.05)


def test_a_specimen_that_was_masked_and_then_resliced():
    clean = 100 + 50 * discs()
    image, clean = (ndimage.shift(x * INSIDE, (0.3, 0.4)) for x in (noisy(clean, 10), clean))
    for result in both_modes(image):
        assert decibels(best_blur(image, clean), result.image, clean) > 3


@pytest.mark.parametrize("sigma", [0.1, 0.5])
def test_noise_that_is_clipped_at_both_ends(sigma):
    clean = discs(20)
    image = noisy(clean, sigma).clip(0, 1)
    mean = np.where(clean, image[clean == 1].mean(), image[clean == 0].mean())
    assert decibels(best_blur(image, mean), pam.denoise(image).image, mean) > 1


@pytest.mark.slow
def test_a_tomogram_is_not_taken_for_a_blank():
    radius = np.linalg.norm(np.indices((32, 96, 96)) % 32 - 16, axis=0)
    z, x = fft.fftfreq(32)[:, None, None], fft.fftfreq(96)
    wedge = abs(z) <= np.tan(np.pi / 3) * abs(x)
    clean = fft.ifftn(fft.fftn(abs(radius - 12) <= 1) * wedge).real
    noise = fft.ifftn(fft.fftn(noisy(0 * clean)) * wedge * np.hypot(z, x) ** 0.5).real
    image = clean + noise / noise.std()
    result = pam.denoise(image)
    assert result.settings["channels"][0]["noise"][0]["grain"][2] == pytest.approx(-0.5, abs=0.05)
    assert decibels(best_blur(image, clean), result.image, clean) > -0.2
