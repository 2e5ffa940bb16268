import sys

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_pam as pam


@pytest.fixture(scope="module")
def movie(scenes):
    """Two discs pass each other, one rests and blinks, and one comes late after an empty frame."""
    truth = np.zeros((8, 96, 144), int)
    for t in range(1, 8):
        balls = (16 + 9 * t, 20, 8), (80 - 9 * t, 56, 8), (48, 90, 8), (14, 128, 8)
        shown = np.array([0, 1, 2, 3 * (t != 3), 4 * (t > 4)])
        truth[t] = shown[scenes.balls(truth.shape[1:], *balls)]
    return scenes.noisy(np.sign(truth)), truth


def test_an_object_keeps_its_number(scenes, movie):
    image, truth = movie
    result = pam.segment(image, axes="TYX", labels="objects", link=True)
    scenes.assert_matched(result.labels, truth, 0.85)
    assert result.labels.max() == 4
    assert_array_equal(result.relabel(1.01).labels, result.labels)
    assert_array_equal(pam.replay(image, result.settings).labels, result.labels)
    assert pam.replay(image[1], result.settings).labels.max() == 3


@pytest.mark.slow
def test_lazy_channels_are_linked_apart(movie):
    image = np.stack([movie[0], movie[0][::-1]])
    eager, lazy = (
        pam.segment(x, axes="CTYX", labels="objects", link=True).labels
        for x in (image, da.from_array(image))
    )
    assert isinstance(lazy, da.Array)
    assert_array_equal(lazy, eager)
    assert eager.max(axis=(1, 2, 3)).tolist() == [4, 4]


def test_a_series_of_nothing():
    assert not pam.segment(
        np.ones((3, 20, 20)), axes="TYX", labels="objects", link=True
    ).labels.any()


def test_daughters_have_their_mother_as_parent_track(scenes):
    frames = [[(32, 40, 11)]] * 2 + [[(32, 40 - x, 8), (32, 40 + x, 8)] for x in (11, 14, 16)]
    image = scenes.noisy(np.sign([scenes.balls((64, 80), *balls) for balls in frames]))
    features = pam.segment(image, axes="TYX", labels="objects", link=True).features
    assert features["label"].tolist() == [1, 1, 2, 3, 2, 3, 2, 3]
    assert features["parent_track"].tolist() == [0, 0, 1, 1, 1, 1, 1, 1]


def test_only_settings_that_link_by_centres_need_laptrack(monkeypatch, scenes, movie):
    image, truth = movie
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "laptrack", None)
        settings = pam.segment(image, axes="TYX", labels="objects", link=True).settings
        del settings["labels"]["linker"]
        with pytest.raises(ImportError, match=r"napari-pam\[track\]"):
            pam.replay(image, settings, callback=lambda step: step.iteration > 0)
    scenes.assert_matched(pam.replay(image, settings).labels, truth, 0.85)
