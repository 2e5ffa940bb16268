"""Generated scenes whose true labels are known."""

import numpy as np
import pytest
from scipy import ndimage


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


@pytest.fixture(scope="session")
def scenes():
    return Scenes


@pytest.fixture(scope="session")
def photograph():
    from skimage.data import camera

    return camera()[::2, ::2]
