"""The compiled filters within planes agree with SciPy's, at the borders and on the least sizes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import correlate1d

from napari_pam.estimate.scales import bin_planes, blur, enlarge

shapes = pytest.mark.parametrize(
    "shape", [(1, 1), (1, 5), (2, 2), (3, 1), (2, 7, 4), (2, 3, 6, 71)]
)


def values(shape):
    return np.random.default_rng(0).normal(size=shape)


@shapes
def test_blur(shape):
    expected = image = values(shape)
    for axis in -1, -2:
        expected = correlate1d(expected, [0.25, 0.5, 0.25], axis)
    assert_allclose(blur(image), expected, atol=1e-12)


@shapes
def test_binning(shape):
    image = values(shape)
    even = np.pad(image, [(0, 0)] * (len(shape) - 2) + [(0, n % 2) for n in shape[-2:]], "edge")
    expected = sum(even[..., y::2, x::2] for y, x in np.ndindex(2, 2)) / 4
    assert_allclose(bin_planes(image, 2), expected, atol=1e-12)


@shapes
def test_enlarging(shape):
    image, cubic = values(shape), np.array([-3, 29, 111, -9, 0]) / 128
    expected = image
    for axis in -1, -2:
        phases = [correlate1d(expected, weights, axis) for weights in (cubic, cubic[::-1])]
        expected = np.repeat(expected, 2, axis)
        for k, phase in enumerate(phases):
            expected.swapaxes(axis, 0)[k::2] = phase.swapaxes(axis, 0)
    assert_allclose(enlarge(image, 2, expected.shape), expected, atol=1e-12)


def test_integers_do_not_overflow():
    assert_allclose(blur(np.full((4, 4), 65535, np.uint16)), 65535)
