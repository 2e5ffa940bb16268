"""The building blocks, against SciPy and against brute force."""

from collections import Counter

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage.measure import label

from napari_pam.kernels.graph.jit import kernel
from napari_pam.kernels.graph.sums import add_products
from napari_pam.steps.merging.basins import basins
from napari_pam.steps.merging.filters import depth
from napari_pam.steps.merging.graph import Graph
from napari_pam.tasks.segment.opponents import OpponentScaling

SHAPES = arrays.array_shapes(min_dims=2, max_dims=3, max_side=7)
STEPS = (2.5, 1.0, 1.5)


def idle():
    pass


@given(arrays.arrays(bool, SHAPES, fill=st.nothing()))
def test_depth_is_the_euclidean_distance(mask):
    mask.flat[mask.size // 2] = False
    steps = STEPS[: mask.ndim]
    assert_allclose(depth(mask, steps, idle), ndimage.distance_transform_edt(mask, steps), 1e-5)


@given(arrays.arrays("f4", SHAPES, elements=st.sampled_from([0, 1, 2, np.nan]), fill=st.nothing()))
def test_basins_are_connected_even_on_plateaus(height):
    labels, count = basins(height, STEPS[: height.ndim], idle)
    assert_array_equal(labels == 0, np.isnan(height))
    assert label(labels, connectivity=1).max() == labels.max() == count


def test_basins_part_in_the_valley():
    labels, _ = basins(np.array([[1, 3, 2, 0, 1, 5, 4]]), (1, 1), idle)
    assert labels.tolist() == [[1, 1, 1, 1, 2, 2, 2]]


@given(arrays.arrays("i4", SHAPES, elements=st.integers(0, 4), fill=st.nothing()))
def test_the_graph_measures_every_region_and_face(labels):
    steps = STEPS[: labels.ndim]
    graph = Graph.of(labels, 4, steps, lambda at: [], lambda here, there: [], idle)
    assert_array_equal(graph.regions[0], np.bincount(labels.ravel(), minlength=5))
    areas = Counter()
    for axis, step in enumerate(steps):
        lines = np.moveaxis(labels, axis, 0)
        for a, b in zip(lines[:-1].flat, lines[1:].flat, strict=True):
            if a and b and a != b:
                areas[min(a, b), max(a, b)] += 1 / step
    assert dict(zip(map(tuple, graph.ends.T), graph.borders[0], strict=True)) == pytest.approx(
        areas
    )


@pytest.mark.parametrize("count", range(6))
def test_the_products_are_those_of_the_matrix(count):
    rows, products = np.random.default_rng(0).normal(size=(count, 5)), np.eye(5)
    add_products(rows, products)
    assert_allclose(products, np.eye(5) + rows.T @ rows)


def test_the_palette_is_reversible_and_keeps_grey():
    palette, colours = OpponentScaling(10, 200, 3), np.random.default_rng(0).random((3, 5)) * 255
    assert_allclose(palette.decode(palette.encode(colours)), colours)
    assert_allclose(palette.encode(np.full((3, 1), 110.0)).ravel(), [0.5, 0, 0], atol=1e-12)


def test_kernels_run_where_nothing_can_be_cached(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    assert kernel(lambda x: x + 1)(1) == 2
