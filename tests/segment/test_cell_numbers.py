"""A number for each cell: rings, parents, the background, the filter, and all of it replayed."""

import json

import dask.array as da
import numpy as np
import pytest
from images import stained_cells
from numpy.testing import assert_allclose, assert_array_equal

import napari_pam as pam

SPACING = 0.5, 0.5


@pytest.fixture(scope="module")
def field():
    return stained_cells()


@pytest.fixture(scope="module")
def nuclei(field):
    return pam.segment(field.image[0], labels="objects", spacing=SPACING)


@pytest.fixture(scope="module")
def spots(field):
    return pam.segment(field.image[2], labels="spots", spacing=SPACING)


def test_generated_cells_give_their_ratios_and_counts(field, nuclei, spots):
    table = pam.measure(nuclei.labels, field.image, axes="CYX", spacing=SPACING, ring=3)
    own = nuclei.labels[tuple(field.centres.T)]
    assert sorted(own) == table["label"].tolist()
    assert_allclose(table["corrected_ratio_1"][own - 1], field.ratios, rtol=0.05)
    assert_allclose(table["background_intensity_1"], field.offset, atol=2)
    parents = pam.measure(spots.labels, within=nuclei.labels)["parent"]
    assert np.bincount(parents, minlength=len(own) + 1)[[0, *own]].tolist() == [0, *field.counts]


def test_neighbours_share_the_space_between_them():
    labels = np.zeros((1, 14), int)
    labels[0, [3, 8]] = 7, 2
    image = np.arange(14.0)[None]
    table = pam.measure(labels, image, spacing=(9, 2), ring=6, background=1)
    assert table["ring_area"].tolist() == [5 * 18, 5 * 18]
    rings = np.array([np.mean([6, 7, 9, 10, 11]), np.mean([0, 1, 2, 4, 5])])
    assert_allclose(table["ring_mean_intensity"], rings)
    assert_allclose(table["ring_ratio"], [8, 3] / rings)
    beyond_the_edge = np.array([np.mean([6, 10, 11]), np.mean([0, 1, 5])])
    assert_allclose(table["corrected_ratio"], [7, 2] / (beyond_the_edge - 1))


def test_a_ring_in_a_volume_follows_the_voxel_size():
    labels = np.zeros((5, 9, 9), int)
    labels[2, 4, 4] = 1
    assert pam.measure(labels, spacing=(3, 1, 1), ring=2)["ring_volume"].tolist() == [12 * 3]


def test_the_background_is_not_that_of_cytoplasm_that_fills_most_of_the_frame():
    image = np.random.default_rng(0).normal(500, 20, (2, 96, 96))
    image[:, :24, :48] -= np.array([400, 300])[:, None, None]
    labels = np.zeros(image.shape, int)
    labels[:, 50:60, 50:60] = 1
    table = pam.measure(labels, image, axes="TYX")
    assert_allclose(table["background_intensity"], [100, 200], atol=2)
    assert np.isnan(pam.measure(labels + 1, image)["background_intensity"]).all()


def test_a_parent_covers_most_of_its_child_and_one_frame_serves_all():
    children = np.array([[[1, 1, 1, 2, 2, 2, 3, 3]], [[0, 0, 0, 0, 0, 0, 0, 0]], [[4] * 8]])
    cells = np.array([[5, 9, 9, 9, 0, 0, 0, 6]])
    assert pam.measure(children, axes="TYX", within=cells)["parent"].tolist() == [9, 0, 6, 9]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ring": 0.5}, "at least one pixel"),
        ({"ring": -1}, "ring must be"),
        ({"within": np.ones((3, 3), int)}, "do not lie on"),
        ({"within": np.ones((4, 6))}, "whole numbers"),
        ({"background": (1, 2)}, "2 levels for 1"),
        ({"background": np.nan}, "finite"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        pam.measure(np.eye(4, 6, dtype=int), np.ones((4, 6)), **options)


@pytest.mark.parametrize(
    ("keep", "cause"),
    [
        ({"volume": (1, None)}, "needs a column 'volume'"),
        ({"area": 20}, r"must be \(low, high\)"),
        ({"area": (5, 2)}, "cannot lie from"),
        ("area", "must be a dict"),
    ],
)
def test_a_bad_filter_is_named(keep, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        pam.segment(np.eye(16), keep=keep)


def test_the_filter_is_stored_replayed_and_kept_by_relabel(field, nuclei):
    image, table = field.image[0], pam.measure(nuclei.labels, spacing=SPACING)
    least = float(np.median(table["area"]))
    keep = {"area": (least, None), "touches_border": False}
    result = pam.segment(image, labels="objects", spacing=SPACING, keep=keep)
    wanted = table["label"][(table["area"] >= least) & ~table["touches_border"]]
    assert 0 < len(wanted) < len(table["label"])
    assert_array_equal(result.labels, nuclei.labels * np.isin(nuclei.labels, wanted))
    assert_array_equal(result.labels + result.left_out, nuclei.labels)
    assert_array_equal(result.features["label"], wanted)
    assert_array_equal(result.relabel(2).relabel(1).labels, result.labels)
    stored = json.loads(json.dumps(result.settings))
    assert_array_equal(pam.replay(da.from_array(image), stored).labels, result.labels)


def test_one_file_of_settings_holds_the_channels_the_count_and_a_filter_on_it(field, nuclei, spots):
    settings = nuclei.settings | {
        "format_version": 3,
        "channel": {"index": 0, "of": 3},
        "inside": [{k: v for k, v in spots.settings.items() if k != "format_version"}],
        "measuring": {"keep": [{"column": "count_spots_2", "low": 2}]},
    }
    settings["inside"][0]["channel"] = {"index": 2}
    result = pam.replay(field.image, settings)
    assert_array_equal(result.inside["spots_2"].labels, spots.labels)
    assert_array_equal(result.labels[tuple(field.centres.T)] > 0, field.counts >= 2)
    last = np.moveaxis(field.image, 0, -1)
    assert_array_equal(pam.replay(last, result.settings, axes="YXC").labels, result.labels)
    with pytest.raises(ValueError, match="needs channel 2"):
        pam.replay(field.image[0], settings)
