"""Crossing large planes in strips changes nothing but the time."""

import numpy as np
import pytest
from images import MODELS, blobs, model_id, noisy

import napari_pam as pam
from napari_pam.solver import problem, program

VOLUME = noisy(blobs((71, 45, 50))).astype(np.float32)


@pytest.fixture
def check(monkeypatch):
    monkeypatch.setattr(problem, "SMALL", 0)  # no set-up is kept for the next call

    def check(call):
        whole = call()
        monkeypatch.setattr(program, "STRIP", 112)
        strips = call()
        np.testing.assert_array_equal(strips.image, whole.image)
        np.testing.assert_array_equal(strips.edge_field, whole.edge_field)
        np.testing.assert_allclose(strips.energy, whole.energy, rtol=1e-5)

    return check


@pytest.mark.parametrize("model", MODELS[::2], ids=model_id)
def test_the_papers_models(check, model):
    check(lambda: pam.minimize(VOLUME, model, max_iter=3, tol=0))


@pytest.mark.parametrize("spacing", [(1, 1, 1), (3, 1, 1)])
def test_pooled_weights(check, spacing):
    settings = pam.denoise(VOLUME, spacing=spacing, refine=False).settings
    check(lambda: pam.replay(VOLUME, settings))


@pytest.mark.slow
def test_four_axes_with_a_gap(check):
    movie = noisy(blobs((16, 40, 8, 21))).astype(np.float32)
    movie[3, 5:9] = np.nan
    settings = pam.denoise(movie, axes="TZYX", temporal=True, refine=False).settings
    check(lambda: pam.replay(movie, settings))
