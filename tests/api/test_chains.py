"""Tasks in a chain."""

import json

import dask.array as da
import numpy as np
import pytest
from images import discs, photons
from numpy.testing import assert_array_equal

import napari_pam as pam
from napari_pam.engine import TASKS, Stack, parse_settings


@pytest.fixture(scope="module")
def chain():
    image = photons(20 + 40 * discs(side=128), 1)
    denoised = pam.denoise(image)
    return image, denoised, pam.segment(denoised.image, labels="objects")


def test_a_chain_gives_what_its_calls_give_in_turn(chain):
    image, denoised, segmented = chain
    seen = []
    result = pam.replay(image, [denoised.settings, segmented.settings], callback=seen.append)
    assert_array_equal(result.labels, segmented.labels)
    assert [p.energy for p in seen if p.energy is not None] == list(segmented.energy)
    assert np.all(np.diff([p.fraction for p in seen]) >= 0)

    stored = json.loads(json.dumps(result.relabel(2).settings))
    assert stored["after"]["task"] == "denoise"
    lazy = pam.replay(da.from_array(image), stored)
    assert_array_equal(lazy.labels, segmented.relabel(2).labels)


def test_a_link_that_does_not_fit_is_refused_before_any_work(chain):
    image, denoised, _ = chain
    colour = pam.segment(np.dstack([image] * 3)).settings
    with pytest.raises(ValueError, match="for 3 colour"):
        pam.replay(image, [denoised.settings, colour], callback=pytest.fail)


def test_a_run_has_the_settings_that_its_replay_reads(chain):
    for task in "denoise", "segment":
        settings = TASKS[task].survey(Stack.of(chain[0]), lambda: None)(1.5)
        assert repr(settings) == repr(parse_settings(settings.to_json()))
