"""Generated scenes whose true labels are known."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.metrics import contingency_table
from skimage.segmentation import find_boundaries


class Scenes:
    @staticmethod
    def balls(shape, *balls, spacing=None):
        """A label image with one ball for each (*centre, radius). Overlaps go to the nearer."""
        points = np.moveaxis(np.indices(shape), 0, -1) * (spacing or 1)
        reach = np.array([np.linalg.norm(points - b[:-1], axis=-1) / b[-1] for b in balls])
        return np.where(reach.min(axis=0) < 1, reach.argmin(axis=0) + 1, 0)

    @classmethod
    def shapes(cls, dimensions=2):
        """A large ball, a small one and a box, on a background of 0."""
        if dimensions == 2:
            truth = cls.balls((96, 112), (30, 30, 20), (74, 88, 9))
            truth[14:44, 66:100] = 3
        else:
            truth = cls.balls((30, 44, 48), (15, 14, 14, 10), (15, 34, 12, 6))
            truth[6:24, 10:36, 30:44] = 3
        return truth

    @classmethod
    def noisy(cls, truth=None, levels=(0, 1, 2, 1.5), sigma=0.1, seed=0):
        truth = cls.shapes() if truth is None else truth
        return np.take(levels, truth) + np.random.default_rng(seed).normal(0, sigma, truth.shape)

    @staticmethod
    def assert_found(labels, truth):
        """The labels match the truth one to one, except on pixels that touch a true boundary."""
        away = ndimage.maximum_filter(truth, 3) == ndimage.minimum_filter(truth, 3)
        count = len(np.unique(truth))
        assert len(np.unique(labels)) == len(np.unique(labels[away])) == count
        assert len(np.unique(labels[away] * (truth.max() + 1) + truth[away])) == count

    @staticmethod
    def assert_matched(labels, truth, least=0.7):
        """There are as many labels as true ones, and each of those has one of this IoU."""
        common = contingency_table(truth, labels).toarray()
        union = common.sum(axis=1, keepdims=True) + common.sum(axis=0) - common
        assert np.count_nonzero(np.unique(labels)) == np.count_nonzero(np.unique(truth))
        present = np.unique(truth[truth > 0])
        assert (common[present, 1:] / union[present, 1:]).max(axis=1).min() > least


@pytest.fixture(scope="session")
def scenes():
    return Scenes


@pytest.fixture(scope="session")
def photograph():
    from skimage.data import camera

    return camera()[::2, ::2]


@pytest.fixture(scope="session")
def grid():
    """Sixteen discs of radius 12, numbered in rows, on 256²."""
    centres = range(32, 256, 64)
    return Scenes.balls((256, 256), *((y, x, 12) for y in centres for x in centres))


@pytest.fixture(scope="session")
def tissue():
    """Makes (image, truth, centres) of cells on a jittered grid, with unevenly stained walls."""

    def make(shape, side, spacing=None, sigma=0.15):
        rng, steps = np.random.default_rng(0), np.array(spacing or [1] * len(shape))
        corners = np.argwhere(np.ones(shape * steps // side)) * side
        centres = corners + rng.uniform(0.25, 0.75, corners.shape) * side
        truth = 1 + KDTree(centres).query(np.stack(np.indices(shape), -1) * steps)[1]
        walls = ndimage.gaussian_filter(1.0 * find_boundaries(truth), 0.8 / steps)
        light = np.linspace(0.7, 2, shape[-1])
        return light * (0.2 + walls) + rng.normal(0, sigma, shape), truth, centres / steps

    return make
