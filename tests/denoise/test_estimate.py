"""The search, the risk and the argument parser that the tasks share, on exact cases."""

import numpy as np
import pytest

from napari_pam.estimate.arguments import numbers_or_auto
from napari_pam.estimate.search import descend, line_minimum
from napari_pam.estimate.sure import sure


@pytest.mark.parametrize(("vertex", "whole"), [(-9, -2), (-1.3, -1), (0.1, 0), (1.7, 2), (9, 2)])
def test_the_search_finds_the_vertex_of_a_parabola_within_its_bounds(vertex, whole):
    def cost(x):
        return (x - vertex) ** 2

    assert descend(cost, -2, 2) == whole
    assert line_minimum(cost, 0.3, 0.4, (-2, 2)) == pytest.approx(np.clip(vertex, -2, 2))


def test_sure_gives_the_true_error_of_a_shrinkage():
    random = np.random.default_rng(0)
    clean, noise = random.normal(size=(2, 100_000))
    image, probe = 2 * clean + noise, random.choice([-1.0, 1.0], clean.shape)
    risk = sure(0.8 * image - image, 0.8 * probe, probe, np.array(1 / image.size))
    assert risk.divergence == pytest.approx(0.8)
    assert risk.error == pytest.approx(np.mean((0.8 * image - 2 * clean) ** 2), abs=0.01)


def test_a_value_for_each_channel():
    assert numbers_or_auto("level", "auto", 2) == [None, None]
    assert numbers_or_auto("level", 3, 2) == [3, 3]
    assert numbers_or_auto("level", np.array([-1, 0]), 2, signed=True) == [-1, 0]


@pytest.mark.parametrize("value", ["3", True, None, np.nan, 1e200, 10**400, 0, -1, [], [1, 2, 3]])
def test_a_wrong_value_is_refused_by_name(value):
    with pytest.raises(ValueError, match=r"^level "):
        numbers_or_auto("level", value, 2)
