import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage.measure import regionprops_table

from napari_pam import measure
from napari_pam.steps.merging import pacing

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("spacing", [(0.5, 0.5), (0.5, 0.25), (2, 0.5, 0.25)])
def test_it_agrees_with_regionprops(scenes, spacing, monkeypatch):
    monkeypatch.setattr(pacing, "PIECE", 1000)
    labels = scenes.shapes(len(spacing)) * 3
    image, flat = scenes.noisy(labels // 3), len(spacing) == 2
    same = {
        "label": "label",
        "size": "area",
        "area" if flat else "volume": "area",
        "equivalent_diameter": "equivalent_diameter_area",
        **{f"{end}_axis_length": f"axis_{end}_length" for end in ("major", "minor")},
        **{f"{what}_intensity": f"intensity_{what}" for what in ("mean", "min", "max")},
        **({"eccentricity": "eccentricity"} if flat else {}),
        **({"perimeter": "perimeter_crofton"} if len(set(spacing)) == 1 else {}),
    }
    expected = regionprops_table(labels, image, [*same.values(), "centroid"], spacing=spacing)
    same |= {f"centroid_{a}": f"centroid-{k}" for k, a in enumerate("zyx"[-len(spacing) :])}
    table = measure(labels, image, spacing=spacing)
    for ours, theirs in same.items():
        assert_allclose(table[ours], expected[theirs], 1e-6, 1e-6, err_msg=ours)
    assert_allclose(table["sum_intensity"], [image[labels == k].sum() for k in (3, 6, 9)])


@pytest.mark.parametrize("spacing", [(1, 0.5), (1, 1, 1), (2, 0.5, 0.5)])
def test_a_ball_is_round_whatever_the_voxels(scenes, spacing):
    shape = [round(44 / h) for h in spacing]
    table = measure(
        scenes.balls(shape, (21.3,) * len(shape) + (20,), spacing=spacing), spacing=spacing
    )
    if len(shape) == 2:
        assert_allclose([table["perimeter"] / (40 * np.pi), table["circularity"]], 1, 0.02)
    else:
        assert_allclose([table["surface_area"] / (1600 * np.pi), table["sphericity"]], 1, 0.02)
    assert not table["touches_border"][0]
    assert "mean_intensity" not in table


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_each_frame_has_its_own_rows(wrap):
    labels = np.zeros((2, 3, 4, 2), int)
    labels[0, 1, 1:3, 1], labels[1, 2, 3, 0] = 1, 1
    image = np.arange(labels.size).reshape(labels.shape)
    table = measure(wrap(labels), wrap(image), axes="TXYC", spacing=(10, 1))
    expected = {
        "t": [0, 1],
        "c": [1, 0],
        "label": [1, 1],
        "area": [20, 10],
        "centroid_x": [10, 20],
        "centroid_y": [1.5, 3],
        "touches_border": [False, True],
        "mean_intensity": [12, 46],
        "mean_intensity_0": [11, 46],
        "mean_intensity_1": [12, 47],
    }
    assert {name: table[name].tolist() for name in expected} == expected
    assert {len(column) for column in table.values()} == {2}


@pytest.mark.parametrize(("axis", "axes"), [(0, None), (0, "CYX"), (1, "YX"), (2, "YXC")])
def test_one_set_of_labels_is_measured_in_every_channel(axis, axes):
    labels = np.array([[1, 1, 0, 0], [0, 0, 0, 2], [0, 0, 0, 0]])
    channels = [np.arange(12).reshape(3, 4) + 100 * k for k in range(5)]
    table = measure(labels, np.stack(channels, axis), axes=axes)
    assert table["sum_intensity_4"].tolist() == [801, 407]
    assert table["max_intensity_0"].tolist() == [1, 7]


def test_colour_has_a_mean_for_each_sample_but_alpha():
    table = measure(np.ones((2, 2), int), np.tile([10, 20, 60, 255], (2, 2, 1)), axes="YXS")
    means = {name: column[0] for name, column in table.items() if "mean" in name}
    assert list(means.values()) == [30, 10, 20, 60]


def test_missing_values_count_for_size_but_not_for_intensity():
    table = measure([[1, 1, 1, 2]], [[2, np.nan, 4, np.inf]])
    assert_array_equal(table["area"], [3, 1])
    for what, value in {"mean": 3, "sum": 6, "min": 2, "max": 4}.items():
        assert_array_equal(table[f"{what}_intensity"], [value, np.nan])


def test_huge_labels_masks_and_no_labels():
    assert measure([[0, 2**60, 7]], [[1, 2, 3]])["label"].tolist() == [7, 2**60]
    assert measure(np.eye(3, dtype=bool))["area"].tolist() == [3]
    none, some = measure([[0, 0]], [[1, 2]]), measure([[0, 1]], [[1, 2]])
    assert {name: len(column) for name, column in none.items()} == dict.fromkeys(some, 0)


@pytest.mark.parametrize(
    ("labels", "image", "cause"),
    [
        ([[0.5, 1]], None, "whole"),
        ([[1]], [[1, 2]], "shape"),
        ([[-1, 1]], None, "negative"),
        (np.eye(2, dtype=int), np.ones((2, 2, 2)), "channels"),
    ],
)
def test_bad_input_is_refused(labels, image, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        measure(labels, image)


def test_an_axis_of_length_one_keeps_its_place():
    labels = np.zeros((4, 1, 6), int)
    labels[3, 0, 1] = 1
    table = measure(labels, labels, axes="ZYX", spacing=(10, 3, 2))
    assert [table[f"centroid_{a}"][0] for a in "zyx"] == [30, 0, 2]
