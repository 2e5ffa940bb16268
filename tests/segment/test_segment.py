"""What holds for every label method: units, axes, awkward input, settings and large data."""

import doctest
import json
import sys

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_allclose, assert_array_equal

import napari_pam as pam
from napari_pam.execution import tiles
from napari_pam.steps.merging import pacing

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
both_methods = pytest.mark.parametrize("method", ["regions", "objects"])
all_methods = pytest.mark.parametrize("method", ["regions", "objects", "cells"])


def assert_same(one, other):
    for name in "image", "edge_field", "labels":
        assert_array_equal(getattr(one, name), getattr(other, name))


def test_the_example_in_the_docstring():
    outcome = doctest.testmod(sys.modules[pam.segment.__module__])
    assert outcome.attempted
    assert not outcome.failed


@both_methods
@pytest.mark.parametrize(("gain", "offset"), [(255, 0), (1, 1000), (1e-12, 0), (1, 1e9)])
def test_units_do_not_matter(scenes, method, gain, offset):
    image = scenes.noisy()
    plain, other = (pam.segment(x, labels=method) for x in (image, gain * image + offset))
    assert_array_equal(other.labels, plain.labels)
    assert_allclose((other.image - offset) / gain, plain.image, atol=1e-3)
    assert_allclose(other.edge_field, plain.edge_field, atol=1e-3)


@both_methods
@pytest.mark.parametrize("dtype", ["u1", ">u2", "i8", "f2", "f4"])
def test_any_type_and_order_and_the_input_is_not_changed(scenes, method, dtype):
    image = np.asfortranarray((50 + 40 * scenes.noisy()).astype(dtype))
    image.flags.writeable = False
    scenes.assert_found(pam.segment(image, labels=method).labels, scenes.shapes())


def test_without_a_network_the_label_method_changes_nothing_else(scenes):
    bare = pam.segment(scenes.noisy(), labels=None)
    assert bare.labels is None
    assert bare.settings["labels"] is None
    assert np.all(np.diff(bare.energy) < 0)
    for method in "regions", "objects", "cells":
        labelled = pam.segment(scenes.noisy(), labels=method, network=None)
        assert_array_equal(labelled.edge_field, bare.edge_field)


@pytest.mark.parametrize("colour", [False, True])
def test_a_given_model_acts_on_intensities_over_the_range(scenes, colour):
    image = np.dstack([scenes.noisy(seed=k) for k in range(3)]) if colour else scenes.noisy()
    model, solver = pam.MumfordShah(50, 0.05, 0.1), {"max_iter": 8, "accelerate": False}
    result = pam.segment(100 * image, model=model, data_range=200, **solver)
    exact = pam.minimize(image / 2, model, tol=0, **solver)
    assert_allclose(result.image / 200, exact.image, atol=1e-3)
    assert_allclose(result.energy, exact.energy, rtol=1e-4)


def test_the_labels_do_not_depend_on_the_unit_of_the_model(scenes):
    result = pam.segment(1000 * scenes.noisy(), data_range=1)
    scenes.assert_found(result.labels, scenes.shapes())


@both_methods
def test_frames_share_parameters_and_channels_do_not(scenes, method):
    frames = np.array([scenes.noisy(seed=k) for k in range(2)])
    result = pam.segment(np.stack([frames, 5 - 900 * frames], -1), axes="TYXC", labels=method)
    first, second = result.settings["channels"]
    if method == "regions":
        ranges = first["scaling"]["data_range"], second["scaling"]["data_range"]
        assert ranges[1] == pytest.approx(900 * ranges[0])
    else:
        assert (first["polarity"], second["polarity"]) == ("bright", "dark")
    for t, c in np.ndindex(2, 2):
        scenes.assert_found(result.labels[t, ..., c], scenes.shapes())
        assert result.labels[t, ..., c].max() == (4 if method == "regions" else 3)


@both_methods
def test_grey_as_rgba_is_like_grey_and_keeps_its_alpha(scenes, method):
    grey = scenes.noisy()
    alpha = np.random.default_rng(0).random(grey.shape)
    result = pam.segment(np.dstack([grey, grey, grey, alpha]), labels=method)
    assert_array_equal(result.labels, pam.segment(grey, labels=method).labels)
    assert_array_equal(result.image[..., 3], alpha)


@both_methods
@pytest.mark.parametrize("index", [np.s_[None, None], np.s_[:, None], np.s_[:, :, None]])
def test_axes_of_length_one_change_nothing(scenes, method, index):
    plain, padded = (pam.segment(x, labels=method) for x in (scenes.noisy(), scenes.noisy()[index]))
    assert_array_equal(padded.labels, plain.labels[index])


@both_methods
def test_missing_data_gets_no_label_and_does_not_spread(scenes, method):
    image, truth = scenes.noisy(), scenes.shapes()
    missing = np.random.default_rng(0).random(image.shape) < 0.02
    missing[70:, :30] = True
    image[missing], image[30, 30] = np.nan, np.inf
    missing[30, 30] = True
    result = pam.segment(image, labels=method)
    assert_array_equal(np.isnan(result.image), missing)
    assert not result.labels[missing].any()
    assert result.labels.max() == (4 if method == "regions" else 3)
    for k in 1, 2, 3:
        assert np.bincount(result.labels[(truth == k) & ~missing]).max() > 0.93 * np.sum(truth == k)


@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (50, 1), (50,), (2, 2), (40, 40, 3), (5, 9, 9)])
def test_a_constant_is_one_region_and_no_object(shape):
    image = np.full(shape, 7)
    result = pam.segment(image)
    assert np.all(result.labels == 1)
    assert_allclose(result.image, 7)
    assert_allclose(result.edge_field, 1, atol=1e-5)
    assert not pam.segment(image, labels="objects").labels.any()


@all_methods
def test_nothing_but_missing_data(method):
    assert not pam.segment(np.full((40, 40, 3), np.nan), labels=method).labels.any()


def test_a_line():
    line = np.repeat([0.0, 1.0, 0.0], [60, 30, 60])
    assert_array_equal(pam.segment(line).labels, np.repeat([1, 2, 3], [60, 30, 60]))
    assert_array_equal(pam.segment(-line, labels="objects").labels, line)


@all_methods
@given(
    image=arrays.arrays(
        float,
        arrays.array_shapes(min_dims=2, max_dims=3, max_side=10),
        elements=st.sampled_from([0, 0.5, 1, -3, 100, np.nan]),
    ),
    min_size=st.integers(1, 20),
)
@pytest.mark.slow
def test_any_small_image_gets_consecutive_labels(method, image, min_size):
    labels = pam.segment(image, labels=method, min_size=min_size).labels
    assert set(labels.flat) - {0} == set(range(1, labels.max() + 1))
    assert not labels[np.isnan(image)].any()
    assert method != "regions" or labels[~np.isnan(image)].all()


@all_methods
def test_replay_repeats_any_cut_on_any_threads(photograph, method):
    image = np.dstack([photograph, photograph.T, photograph[::-1]])
    result = pam.segment(image, labels=method, detail=1.5, threads=1).relabel(0.5)
    assert result.settings["labels"]["merge"] == 0.5
    assert_same(pam.replay(image, json.loads(json.dumps(result.settings)), threads=3), result)


@all_methods
def test_lazy_is_eager_frame_by_frame(scenes, method):
    series = np.array([scenes.noisy(seed=k) for k in range(3)])
    eager = pam.segment(series, axes="TYX", labels=method)
    lazy = pam.segment(da.from_array(series, (2, 37, 50)), axes="TYX", labels=method)
    assert isinstance(lazy.labels, da.Array)
    assert lazy.settings == eager.settings
    assert_same(lazy, eager)


def test_tiles_leave_no_seam_and_labels_run_across_them(photograph, monkeypatch):
    whole = pam.segment(photograph)
    monkeypatch.setattr(tiles, "WHOLE", 0)
    monkeypatch.setattr(tiles, "TILE", 128 * 128)
    parts = set()
    tiled = pam.segment(photograph, callback=lambda progress: parts.add(progress.part))
    assert len(parts) == 4
    assert_allclose(tiled.image, whole.image, atol=0.05)
    assert_allclose(tiled.edge_field, whole.edge_field, atol=1e-3)
    assert tiled.labels[0, 0] == tiled.labels[0, -1]  # the sky


@both_methods
@pytest.mark.parametrize("dimensions", [2, 3])
def test_labelling_in_pieces_changes_nothing_and_can_be_cancelled(
    scenes, monkeypatch, method, dimensions
):
    image = scenes.noisy(scenes.shapes(dimensions))
    whole = pam.segment(image, labels=method)
    monkeypatch.setattr(pacing, "PIECE", 500)
    assert_same(pam.segment(image, labels=method), whole)

    def cancel_late(progress):
        return progress.fraction == 1 and progress.energy is None

    with pytest.raises(pam.Cancelled):
        pam.segment(image, labels=method, callback=cancel_late)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("detail", 0),
        ("detail", np.nan),
        ("labels", "nuclei"),
        ("diameter", 20),
        ("link", True),
        ("seeds", [[1, 9]]),
        ("labels", True),
        ("polarity", "up"),
        ("min_size", 0),
        ("min_size", 2.5),
        ("data_range", -1),
        ("model", pam.HebertLeahy(1, 1)),
        ("sweeps", 0),
        ("strength", 1),
    ],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        pam.segment(np.eye(8), **{name: value})


@pytest.mark.parametrize(
    ("part", "name", "value"),
    [
        ("labels", "method", "nuclei"),
        ("labels", "diameter", 0),
        ("labels", "merge", 0),
        ("labels", "min_size", "9"),
        ("channel", "noise", -1),
        ("channel", "polarity", "auto"),
        ("channel", "model", {"name": "hebert-leahy", "mu": 1, "lam": 1}),
    ],
)
def test_bad_settings_are_named(part, name, value):
    settings = pam.segment(np.eye(8), labels="objects").settings
    (settings["labels"] if part == "labels" else settings["channels"][0])[name] = value
    with pytest.raises(ValueError, match=name):
        pam.replay(np.eye(8), settings)
