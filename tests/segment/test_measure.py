import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage.measure import regionprops_table

from napari_pam.tasks.segment.labels import pacing
from napari_pam.tasks.segment.measure import measure


@pytest.mark.parametrize("spacing", [(0.5, 0.25), (2, 0.5, 0.25)])
def test_it_agrees_with_regionprops(scenes, spacing, monkeypatch):
    monkeypatch.setattr(pacing, "PIECE", 1000)
    labels = scenes.shapes(len(spacing)) * 3
    image = scenes.noisy(labels // 3)
    properties = ["label", "area", "centroid", "intensity_mean"]
    expected = regionprops_table(labels, image, properties, spacing=spacing)
    table = measure(labels, image, None, spacing)
    centroids = [f"centroid_{a}" for a in "zyx"[-len(spacing) :]]
    assert list(table) == ["label", "size", *centroids, "mean_intensity"]
    assert_allclose(list(table.values()), list(expected.values()))


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_each_frame_has_its_own_rows(wrap):
    labels = np.zeros((2, 3, 4, 2), int)
    labels[0, 1, :2, 1], labels[1, 2, 3, 0] = 1, 1
    image = np.arange(labels.size).reshape(labels.shape)
    table = measure(wrap(labels), wrap(image), "TXYC", (10, 1))
    assert {name: column.tolist() for name, column in table.items()} == {
        "t": [0, 1],
        "c": [1, 0],
        "label": [1, 1],
        "size": [20, 10],
        "centroid_x": [10, 20],
        "centroid_y": [0.5, 3],
        "mean_intensity": [10, 46],
    }


def test_colour_has_a_mean_for_each_sample_but_alpha():
    table = measure(np.ones((2, 2), int), np.tile([10, 20, 60, 255], (2, 2, 1)), "YXS")
    means = {name: column[0] for name, column in table.items() if "mean" in name}
    assert list(means.values()) == [30, 10, 20, 60]


def test_missing_values_count_for_size_but_not_for_the_mean():
    table = measure([[1, 1, 1, 2]], [[2, np.nan, 4, np.inf]])
    assert_array_equal(table["size"], [3, 1])
    assert_array_equal(table["mean_intensity"], [3, np.nan])


def test_huge_labels_and_no_labels():
    assert measure([[0, 2**60, 7]], [[1, 2, 3]])["label"].tolist() == [7, 2**60]
    assert [len(column) for column in measure([[0, 0]], [[1, 2]]).values()] == [0] * 5


@pytest.mark.parametrize(
    ("labels", "cause"), [([[0.5, 1]], "whole"), ([[1]], "shape"), ([[-1, 1]], "negative")]
)
def test_bad_labels_are_refused(labels, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        measure(labels, [[1, 2]])


def test_an_axis_of_length_one_keeps_its_place():
    labels = np.zeros((4, 1, 6), int)
    labels[3, 0, 1] = 1
    table = measure(labels, labels, "ZYX", (10, 3, 2))
    assert [table[f"centroid_{a}"][0] for a in "zyx"] == [30, 0, 2]
