import numpy as np
import pytest
from scipy import ndimage
from skimage.measure import label

import napari_pam as pam


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sigma", [0, 0.05, 0.15, 0.25])
@pytest.mark.parametrize("levels", [(0, 1, 1, 1), (0, 1, 3, 2), (2, 1, 4, 0)])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_shapes_in_noise_are_found_to_a_pixel(scenes, dimensions, levels, sigma, seed):
    truth = scenes.shapes(dimensions)
    scenes.assert_found(pam.segment(scenes.noisy(truth, levels, sigma, seed)).labels, truth)


def test_many_small_regions_that_touch(scenes):
    y, x = np.indices((96, 96))
    row = y // 16
    column = (x + 8 * (row % 2)) // 16
    shade = (column + row % 2) % 3
    scenes.assert_found(pam.segment(scenes.noisy(shade, (0, 1, 2), 0.15)).labels, 7 * row + column)


def test_a_slope_is_not_a_border(scenes):
    truth = scenes.balls((160, 160), (80, 70, 30))
    image = scenes.noisy(truth) + np.linspace(0, 2, 160)
    scenes.assert_found(pam.segment(image).labels, truth)


def test_soft_edges_leave_no_rings(scenes):
    image = ndimage.gaussian_filter(scenes.noisy(sigma=0), 2)
    assert pam.segment(image).labels.max() == 4


@pytest.mark.parametrize("shape", [(200, 200), (24, 48, 48), (100, 100, 3)])
def test_noise_alone_is_one_region_with_no_edge(shape):
    result = pam.segment(np.random.default_rng(0).normal(size=shape))
    assert result.labels.max() == 1
    assert np.quantile(result.edge_field, 0.001) > 0.8


def test_colours_of_equal_lightness_are_told_apart(scenes):
    truth = scenes.shapes()
    colours = np.array([[120, 120, 120], [160, 100, 100], [100, 160, 100], [100, 100, 160]])
    image = colours[truth] + np.random.default_rng(0).normal(0, 8, (*truth.shape, 3))
    result = pam.segment(image)
    scenes.assert_found(result.labels, truth)
    assert np.abs(result.image - colours[truth]).mean() < 1.5


def test_a_stack_with_thick_planes(scenes):
    spacing = (3, 1, 1)
    truth = scenes.balls((16, 56, 56), (24, 17, 17, 13), (21, 40, 40, 11), spacing=spacing)
    scenes.assert_found(pam.segment(scenes.noisy(truth), spacing=spacing).labels, truth)


@pytest.mark.parametrize("min_size", [1, 16, 400])
def test_every_cut_is_a_partition_into_connected_regions(photograph, min_size):
    result = pam.segment(photograph, min_size=min_size)
    finer = None
    for merge in 0.01, 0.3, 1, 3, 1e9:
        labels = result.relabel(merge).labels
        assert labels.dtype == np.int32
        assert labels.min() == 1
        assert np.bincount(labels.ravel())[1:].min() >= min_size
        assert label(labels, connectivity=1).max() == labels.max()
        if finer is not None:
            assert labels.max() < finer.max()
            assert np.unique([finer.ravel(), labels.ravel()], axis=1).shape[1] == finer.max()
        finer = labels
    assert finer.max() == 1


def test_detail_adds_edges_and_regions(photograph):
    results = [pam.segment(photograph, detail=detail) for detail in (0.1, 0.25, 1, 2, 4)]
    assert np.all(np.diff([result.labels.max() for result in results]) > 0)
    assert np.all(np.diff([result.edge_field.mean() for result in results]) < 0)


def test_fine_anatomy_does_not_hide_a_ventricle(scenes):
    shape, spacing = (16, 64, 64), (3, 1, 1)
    brain = scenes.balls(shape, (24, 32, 32, 28), spacing=spacing)
    truth = brain + scenes.balls(shape, (24, 32, 30, 9), spacing=spacing)
    folds = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=shape), (0, 1, 1))
    image = scenes.noisy(truth, (0, 1, 0.55), 0.02) + 0.1 * folds / folds.std() * brain
    result = pam.segment(image, spacing=spacing)
    scenes.assert_matched(result.labels, truth + 1)

    del result.settings["labels"]["volume"]  # as in settings of versions 1 and 2
    assert pam.replay(image, result.settings).labels.max() < 3


def test_a_small_lesion_is_no_terrace(scenes):
    shape, spacing = (12, 48, 48), (3, 1, 1)
    lesion = scenes.balls(shape, (18, 30, 24, 3.5), spacing=spacing) > 0
    image = scenes.noisy(lesion.astype(int), (0, 0.35), 0.02)
    image[:, :8] += 1
    labels = pam.segment(image, spacing=spacing).labels
    assert labels.max() == 3
    assert np.count_nonzero((labels == labels[6, 30, 24]) != lesion) < 0.3 * lesion.sum()


def test_a_slope_is_no_border_in_a_volume_either(scenes):
    truth = scenes.balls((24, 48, 96), (12, 24, 40, 10))
    scenes.assert_found(pam.segment(scenes.noisy(truth) + np.linspace(0, 1, 96)).labels, truth)
