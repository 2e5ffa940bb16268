"""The window, which says which intensities matter."""

import json

import dask.array as da
import numpy as np
import pytest

import napari_pam as pam
from napari_pam.execution import tiles

BRAIN = (0, 80)


@pytest.fixture(scope="module")
def head(scenes):
    """A CT slice in Hounsfield units, and its air (0), skull, brain and lesion (3)."""
    y, x = np.indices((128, 128))
    truth = 2 - np.digitize(np.hypot(y - 64, x - 64), [48, 58])
    truth[np.hypot(y - 55, x - 70) < 14] = 3
    return scenes.noisy(truth, (-1000, 1200, 35, 15), 3).astype(np.int16), truth


def test_a_faint_lesion_is_found_in_its_window_alone(scenes, head):
    image, truth = head
    assert pam.segment(image).labels.max() == 3
    result = pam.segment(image, window=BRAIN)
    scenes.assert_found(result.labels, truth)
    assert result.edge_field[55, 80:88].min() < 0.2


@pytest.mark.filterwarnings("ignore:The outlines are doubtful")
@pytest.mark.parametrize(
    "kind",
    [
        {"labels": None},
        {"labels": "regions"},
        {"labels": "objects"},
        {"labels": "objects", "network": None},
        {"labels": "cells", "network": None},
        {"strokes": np.pad([[1], *[[0]] * 28, [2]], ((55, 43), (70, 57)))},
    ],
)
def test_nothing_beyond_the_window_has_a_say(head, kind):
    image = head[0]
    before = image.copy()
    result = pam.segment(image, window=BRAIN, **kind)
    settings = json.loads(json.dumps(result.settings))
    assert (settings["channels"][0]["window"], settings["format_version"]) == ([0, 80], 3)
    clipped = pam.segment(image.clip(*BRAIN), window=BRAIN, **kind)
    assert clipped.settings == settings
    for other in clipped, pam.replay(image, settings, strokes=kind.get("strokes")):
        np.testing.assert_array_equal(other.image, result.image)
        np.testing.assert_array_equal(other.labels, result.labels)
    np.testing.assert_array_equal(image, before)


@pytest.mark.parametrize("network", ["auto", None])
def test_objects_on_a_ground_below_the_window(scenes, grid, network):
    truth = grid[:128, :128]
    image = scenes.noisy(np.sign(truth))
    labels = pam.segment(image, labels="objects", network=network, window=(0.4, 2)).labels
    scenes.assert_matched(labels, truth)


def test_each_channel_may_have_its_own(head):
    result = pam.segment([head[0]] * 2, axes="CYX", window=[None, BRAIN])
    assert result.labels.max(axis=(1, 2)).tolist() == [3, 4]


def test_missing_data_stays_missing(head):
    image = head[0].astype(np.float32)
    image[0, :3] = np.nan, np.inf, -np.inf
    assert np.flatnonzero(pam.segment(image, window=BRAIN).labels == 0).tolist() == [0, 1, 2]


def test_lazy_and_tiled_runs_see_the_window(scenes, head, monkeypatch):
    image, truth = head
    lazy = pam.segment(da.from_array(image, 50), window=BRAIN)
    np.testing.assert_array_equal(lazy.labels, pam.segment(image, window=BRAIN).labels)
    monkeypatch.setattr(tiles, "WHOLE", 1 << 13)
    monkeypatch.setattr(tiles, "TILE", 1 << 13)
    scenes.assert_found(pam.segment(image, window=BRAIN).labels, truth)


@pytest.mark.parametrize(
    "window", [(80, 0), (5, 5), (0, np.inf), (np.nan, 1), 80, (0, 1, 2), "0,80", (2000, 3000)]
)
def test_a_bad_window_is_named(head, window):
    with pytest.raises(ValueError, match=r"^window (must be two finite|from 2000 to 3000 misses)"):
        pam.segment(head[0], window=window)
