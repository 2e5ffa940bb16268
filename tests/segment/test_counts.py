"""Counts that must be exact, whatever else is in the frame."""

import numpy as np
import pytest
from scipy import ndimage

import napari_pam as pam

Y, X = np.indices((256, 256))


def objects(image, **options):
    return pam.segment(image, labels="objects", **options).labels


def on_ground(heights, seed=0):
    return heights + np.random.default_rng(seed).normal(100, 5, heights.shape)


@pytest.mark.parametrize("value", [600, 65535])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_scale_bar_hides_nothing(scenes, grid, value, sign):
    image = on_ground(sign * 50 * (grid > 0))
    image[246:252, 180:240] = value
    labels = objects(image)
    assert labels.max() in (16, 17)
    scenes.assert_found(labels[:245], grid[:245])


@pytest.mark.parametrize("blur", [0, 1.5])
@pytest.mark.parametrize(
    "heights", [[1000, 40] * 8, np.geomspace(30, 30000, 16), [40] + [900] * 15]
)
def test_bright_and_dim_objects_all_count_and_have_edges(scenes, grid, heights, blur):
    image = on_ground(ndimage.gaussian_filter(np.r_[0.0, heights][grid], blur))
    result = pam.segment(image, labels="objects")
    scenes.assert_matched(result.labels, grid, 0.8)
    rims = grid * (ndimage.minimum_filter(grid, 3) == 0)
    assert (
        ndimage.mean(ndimage.minimum_filter(result.edge_field, 5), rims, range(1, 17)).max() < 0.5
    )
    assert np.median(result.edge_field) > 0.9
    inside = ndimage.minimum_filter(grid, 9)
    means = (ndimage.mean(x, inside, range(1, 17)) for x in (result.image, image))
    np.testing.assert_allclose(*means, rtol=0.05)


@pytest.mark.parametrize("gap", [0, 4])
def test_a_dim_object_beside_a_bright_one(scenes, gap):
    truth = scenes.balls((96, 128), (48, 40, 18), (48, 76 + gap, 18))
    image = on_ground(ndimage.gaussian_filter(np.take([0.0, 1000, 50], truth), 1))
    scenes.assert_matched(objects(image), truth)


MISSING = {
    "half": X >= 128,
    "chequered": (Y // 64 + X // 64) % 2 == 1,
    "corner": (Y >= 64) & (X >= 64),
    "stairs": Y // 64 > X // 64,
    "hole": (abs(Y - 127.5) < 64) & (abs(X - 127.5) < 64),
    "round field": np.hypot(Y - 128, X - 128) > 118,
    "island": (abs(Y - 127.5) > 64) | (abs(X - 127.5) > 64),
}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("missing", MISSING.values(), ids=MISSING)
def test_the_missing_tiles_of_a_mosaic(scenes, grid, missing, sign):
    image = on_ground(sign * 50 * (grid > 0)) * ~missing
    scenes.assert_matched(objects(image.astype(np.uint16)), grid * ~missing, 0.85)


def test_an_empty_mosaic_has_no_objects():
    assert not objects(on_ground(0 * X) * ~MISSING["stairs"]).any()


def test_a_clean_ground_is_not_padding(scenes, grid):
    scenes.assert_found(objects(on_ground(0 * X) * (grid > 0)), grid)


@pytest.mark.parametrize("rate", [0.001, 0.005, 0.02, 0.1, 1])
def test_stray_photons_are_no_objects(rate):
    assert not objects(np.random.default_rng(0).poisson(rate, (256, 256))).any()


def test_objects_of_few_photons_are(scenes, grid):
    image = np.random.default_rng(0).poisson(0.005 + 0.7 * (grid > 0))
    scenes.assert_matched(objects(image), grid, 0.6)


def test_textured_nuclei_stay_whole_and_specks_are_left_out(scenes):
    truth = scenes.balls((200, 300), *((y, x, 34) for y in (50, 150) for x in (50, 150, 250)))
    specks = scenes.balls(truth.shape, *((100, x, 4) for x in range(20, 300, 20))) > 0
    grain = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=truth.shape), 3)
    heights = 100 * (truth > 0) * np.exp(0.3 * grain / grain.std()) + 150 * specks
    heights[scenes.balls(truth.shape, (45, 55, 9), (155, 140, 7)) > 0] = 0  # nucleoli
    heights[scenes.balls(truth.shape, (45, 150, 5)) > 0] = 1500  # a bright focus
    scenes.assert_matched(objects(on_ground(heights)), truth, 0.9)
    assert objects(on_ground(heights), min_size=20).max() == 6 + 14


def test_the_diameter_says_what_is_a_speck(scenes):
    large = [(50, x, 34) for x in (50, 150, 250)]
    truth = scenes.balls((140, 300), *large, *((115, x, 5) for x in range(30, 300, 60)))
    image = on_ground(100 * (truth > 0))
    assert [objects(image, diameter=d).max() for d in (None, 12)] == [3, 8]


def test_a_dense_lattice_of_small_objects():
    discs = np.hypot(*(np.indices((280, 280)) % 14 - 7)) <= 4.5
    image = np.random.default_rng(0).poisson(20 + 150 * discs)
    assert pam.segment(image, labels="objects").labels.max() == 400


def test_finding_nothing_is_said():
    result = pam.segment(np.random.default_rng(0).normal(100, 5, (128, 128)), labels="objects")
    assert not result.labels.any()
    assert "Nothing was found" in result.notes[0]
    assert "look for cells" in result.notes[0]
