"""A cache spares the steps that a change of settings does not reach, and changes no result."""

import pytest
from numpy.testing import assert_array_equal

import napari_pam as pam
from napari_pam.engine import Cache, Stack, parse_settings
from napari_pam.steps.classical.steps import Survey
from napari_pam.steps.outlines.steps import Predict


def cached(image, settings, cache, callback=None):
    return parse_settings(settings).run(Stack.of(image), 1, callback, cache=cache)


@pytest.mark.parametrize("method", ["objects", "cells"])
@pytest.mark.parametrize(("network", "step"), [("auto", Predict), (None, Survey)])
def test_only_a_new_image_or_diameter_repeats_the_search(
    scenes, tissue, method, network, step, monkeypatch
):
    image = scenes.noisy() if method == "objects" else tissue((96, 128), 16)[0]
    calls = [
        (image, {"detail": 0.1}),
        (image, {"detail": 5, "min_size": None if network else 40}),
        (image, {"diameter": 9}),
        (image[::-1], {"diameter": 9}),
    ]
    expected = [
        pam.segment(pixels, labels=method, network=network, **options) for pixels, options in calls
    ]
    cache, surveys, run = Cache(), [], step.run
    monkeypatch.setattr(step, "run", lambda *given: surveys.append(1) or run(*given))
    for (pixels, _), result, count in zip(calls, expected, [1, 1, 2, 3], strict=True):
        assert_array_equal(cached(pixels, result.settings, cache).labels, result.labels)
        assert len(surveys) == count


def test_a_cancelled_call_does_not_cancel_the_next(scenes):
    image, cache, over = scenes.noisy(), Cache(), []
    first, second = (pam.segment(image, labels="objects", detail=detail) for detail in (1, 2))
    cached(image, first.settings, cache, lambda _: bool(over))
    over.append(True)
    assert_array_equal(cached(image, second.settings, cache).labels, second.labels)


def test_painting_on_the_image_or_the_result_leaves_nothing_stale(scenes):
    image, cache = scenes.noisy(), Cache()
    expected = pam.segment(image)
    cached(image, expected.settings, cache).labels[:] = 0
    assert_array_equal(cached(image, expected.settings, cache).labels, expected.labels)
    image[:] = image[::-1].copy()
    flipped = pam.replay(image, expected.settings)
    assert_array_equal(cached(image, expected.settings, cache).labels, flipped.labels)
