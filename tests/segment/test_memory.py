from itertools import pairwise

import pytest
from numpy.testing import assert_array_equal

import napari_pam as pam
from napari_pam.steps.classical.memory import LabelMemory


@pytest.mark.parametrize("method", ["objects", "cells"])
def test_a_remembered_study_gives_the_same_labels(scenes, tissue, method):
    image = scenes.noisy() if method == "objects" else tissue((96, 128), 16)[0]
    calls = [
        (image, {"detail": 0.1}),
        (image, {"detail": 5, "min_size": 40}),
        (image, {"diameter": 9}),
        (image[::-1], {"diameter": 9}),
    ]
    memory, studies = LabelMemory(), []
    for pixels, options in calls:
        with memory.used():
            labels = pam.segment(pixels, labels=method, **options).labels
        studies.append(memory.last)
        assert_array_equal(labels, pam.segment(pixels, labels=method, **options).labels)
    assert [a is b for a, b in pairwise(studies)] == [True, False, False]


def test_a_cancelled_call_does_not_cancel_the_next(scenes):
    image, memory, over = scenes.noisy(), LabelMemory(), []
    with memory.used():
        first = pam.segment(image, labels="objects", callback=lambda _: bool(over))
        over.append(True)
        assert_array_equal(pam.segment(image, labels="objects").labels, first.labels)
