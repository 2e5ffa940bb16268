import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_pam as pam


def assert_numbered_like(labels, truth):
    for k in np.unique(truth):
        assert np.sum((labels == k) & (truth == k)) > 0.7 * np.sum((labels == k) | (truth == k))


@pytest.mark.parametrize("method", ["regions", "objects"])
def test_a_seed_fills_its_shape_and_nothing_else(scenes, method):
    seeds = np.take([0, 7, 300], scenes.balls((96, 112), (30, 30, 5), (30, 80, 4)))
    labels = pam.segment(scenes.noisy(), labels=method, seeds=seeds).labels
    assert set(labels.flat) == {0, 7, 300}
    assert_numbered_like(labels, np.take([0, 7, 0, 300], scenes.shapes()))


@pytest.mark.parametrize("method", ["regions", "cells"])
def test_points_are_numbered_by_their_rows(tissue, method):
    image, truth, centres = tissue((120, 150), 30, sigma=0.05)
    labels = pam.segment(image, labels=method, seeds=centres).labels
    # Regions meet at the sides of a wall, up to two pixels from its middle, where cells meet.
    least = 0.9 if method == "regions" else 0.93
    assert np.mean(labels[labels > 0] == truth[labels > 0]) > least
    assert set(labels.flat) - {0} == set(truth.flat)


def test_walls_keep_seeds_out_of_other_cells(tissue):
    image, truth, centres = tissue((20, 60, 60), 20, (2, 1, 1))
    labels = pam.segment(image, labels="cells", seeds=centres[:5], spacing=(2, 1, 1)).labels
    assert_numbered_like(labels, truth * (truth <= 5))


def test_seeds_with_no_edge_between_them_meet_midway(scenes):
    truth = scenes.balls((64, 96), (32, 48, 26))
    result = pam.segment(scenes.noisy(truth), labels="objects", seeds=[(32, 36), (32, 60)])
    for labels in result.labels, result.relabel(100).labels:
        assert_numbered_like(labels, truth * (1 + (np.arange(96) > 48)))


def test_a_seed_that_overhangs_does_not_flood_the_background(scenes):
    seeds = scenes.balls((96, 112), (30, 44, 9)) > 0
    labels = pam.segment(scenes.noisy(), seeds=seeds).labels
    assert_numbered_like(labels, 1 * ((scenes.shapes() == 1) | seeds))


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_seeds_for_one_frame_or_for_all(scenes, wrap):
    series = wrap(np.stack([scenes.noisy(seed=k) for k in range(2)], -1))
    for seeds, expected in (
        ([(30, 30, 1), (74, 88, 0)], [[0, 1], [2, 0]]),
        ([(74, 88)], [[0, 0], [1, 1]]),
    ):
        labels = pam.segment(series, axes="YXT", labels="objects", seeds=seeds).labels
        assert type(labels) is type(series)
        assert np.asarray(labels)[[25, 72], [25, 85]].tolist() == expected


def test_replay_needs_the_seeds_again(scenes):
    image, seeds = scenes.noisy(), [(30, 30)]
    result = pam.segment(image, seeds=seeds)
    assert_array_equal(pam.replay(image, result.settings, seeds=seeds).labels, result.labels)
    with pytest.raises(ValueError, match="seeds"):
        pam.replay(image, result.settings)
    with pytest.raises(ValueError, match="seeds"):
        pam.segment(image, labels=None, seeds=seeds)


@pytest.mark.parametrize(
    "seeds",
    [
        [],
        "nuclei",
        [(1, np.nan)],
        [(-1, 2)],
        np.ones((8, 7), int),
        np.eye(8),
        -np.eye(8, dtype=int),
    ],
)
def test_bad_seeds_are_named(seeds):
    with pytest.raises(ValueError, match="seeds"):
        pam.segment(np.eye(8), seeds=seeds)
