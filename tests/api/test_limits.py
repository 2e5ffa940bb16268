"""Values far beyond real use are refused at once, where they would hang or exhaust memory."""

import numpy as np
import pytest
from images import blobs, noisy

import napari_pam as pam
from napari_pam.engine import load_settings

IMAGE = noisy(blobs((40, 48)))
MODEL = pam.HebertLeahy(0.005, 0.001)


@pytest.mark.parametrize(
    ("call", "keywords", "message"),
    [
        (pam.segment, {"labels": "objects", "diameter": 1e9}, "diameter must be at most 10,000"),
        (pam.segment, {"labels": "cells", "spacing": (1e9, 1)}, "spacing .* 10,000-fold"),
        (pam.segment, {"max_iter": 10**12}, "max_iter must be at most 1,000,000,"),
        (pam.denoise, {"max_iter": 10**7}, "max_iter must be at most 1,000,000,"),
        (pam.denoise, {"sweeps": 10**12}, "sweeps must be at most 100,000"),
        (pam.minimize, {"model": MODEL, "max_iter": 10**12}, "at most 1,000,000,000,"),
    ],
)
def test_arguments(call, keywords, message):
    with pytest.raises(ValueError, match=message):
        call(IMAGE, **keywords)


def test_a_huge_number_of_iterations_can_stand_for_no_limit():
    assert pam.minimize(IMAGE, MODEL, max_iter=10**9, tol=1e-2).converged


@pytest.mark.parametrize("labels", ["objects", "cells"])
def test_the_largest_diameter_runs(labels):
    assert pam.segment(IMAGE, labels=labels, diameter=10_000).labels.max() <= 1


@pytest.mark.parametrize("key", ["after", "channels", "solver", "axes", "unknown"])
def test_deeply_nested_settings(key):
    plain = settings = pam.minimize(IMAGE, MODEL, max_iter=1).settings
    for _ in range(5000):
        settings = plain | {key: settings}
    with pytest.raises(ValueError, match="nested more than 50 deep"):
        pam.replay(IMAGE, settings)


def test_settings_that_hold_themselves():
    settings = pam.minimize(IMAGE, MODEL, max_iter=1).settings
    settings["after"] = settings["solver"] = settings
    with pytest.raises(ValueError, match="nested"):
        pam.replay(IMAGE, settings)


@pytest.mark.parametrize("depth", [60, 100_000])
def test_a_deeply_nested_file(tmp_path, depth):
    (tmp_path / "deep.json").write_text('{"a":' * depth + "1" + "}" * depth)
    with pytest.raises(ValueError, match=r"deep\.json .* nested more than 50 deep"):
        load_settings(tmp_path / "deep.json")


@pytest.mark.slow
def test_the_longest_chain_replays_and_a_longer_one_is_refused():
    settings = pam.minimize(IMAGE, MODEL, max_iter=1).settings
    longest = pam.replay(IMAGE, [settings] * 20)
    assert np.array_equal(pam.replay(IMAGE, longest.settings).image, longest.image)
    with pytest.raises(ValueError, match="tasks in a chain must be at most 20"):
        pam.replay(IMAGE, [settings] * 5000)
