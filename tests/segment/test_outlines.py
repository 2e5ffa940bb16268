"""Scenes that the classical method gets wrong."""

import numpy as np
import pytest
from scipy import ndimage

import napari_pam as pam


def objects(image, **options):
    return pam.segment(image, labels="objects", **options)


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def texture(shape, sigma, seed):
    field = ndimage.gaussian_filter(noise(shape, seed), sigma)
    return field / field.std()


@pytest.mark.parametrize("contrast", [-10, 3])
def test_nine_discs_in_an_empty_field(scenes, contrast):
    truth = np.zeros((2048, 2048), int)
    for k, (y, x) in enumerate(np.random.default_rng(1).integers(0, 2000, (9, 2))):
        truth[y : y + 32, x : x + 32] = (k + 1) * scenes.balls((32, 32), (16, 16, 12))
    image = 100 + np.float32(contrast) * (truth > 0) + noise(truth.shape)
    scenes.assert_matched(objects(image).labels, truth)


def test_dark_rings_are_whole_objects(scenes):
    rings = [(40 + k // 5 * 70, 40 + k % 5 * 65, 14 + k * 4 / 3) for k in range(10)]
    truth = scenes.balls((150, 340), *rings)
    walls = (truth > 0) & (ndimage.distance_transform_edt(truth) <= 4)
    scenes.assert_matched(objects(200 - 100 * walls + 5 * noise(truth.shape)).labels, truth)


@pytest.mark.parametrize("seed", range(8))
def test_a_textured_dark_disc_that_fills_half_of_the_frame(scenes, seed):
    truth = scenes.balls((200, 200), (100, 100, 80))
    grain = 15 * texture(truth.shape, 1.5 + seed / 2, seed)
    image = 200 + truth * (grain - 100) + 4 * noise(truth.shape, seed + 8)
    scenes.assert_matched(objects(image).labels, truth, 0.9)


def test_dark_rods_side_by_side_with_a_bright_halo(scenes):
    y, x = np.indices((128, 160))
    axes = [np.hypot(x - 40 - 11 * k, (abs(y - 56 - 4 * (k % 3)) - 20).clip(0)) for k in range(8)]
    truth = (1 + np.argmin(axes, axis=0)) * (np.min(axes, axis=0) < 5)
    phase = ndimage.gaussian_filter(1.0 * (truth > 0), 1.2)
    image = 100 - 70 * phase + 60 * ndimage.gaussian_filter(phase, 6) + 2 * noise(truth.shape)
    scenes.assert_matched(objects(image).labels, truth)


def test_blue_nuclei_in_pink_tissue_with_white_gaps(scenes, grid):
    gaps = (texture(grid.shape, 8, 1) > 0.8) & (grid == 0)
    colours = np.array([(230, 150, 190), (245, 243, 245), (80, 60, 150)], float)
    image = colours[gaps + 2 * (grid > 0)] + 8 * (texture(grid.shape, 1.5, 2) * ~gaps)[..., None]
    image = ndimage.gaussian_filter(image, (1, 1, 0)) + 3 * noise(image.shape)
    scenes.assert_matched(objects(image.clip(0, 255).astype(np.uint8)).labels, grid, 0.8)
