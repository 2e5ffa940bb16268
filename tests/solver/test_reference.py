"""The compiled kernels against an independent version of the method."""

import numpy as np
import pytest
import reference
from images import MODELS, WEIGHTED, blobs, model_id, noisy
from scipy import sparse
from scipy.sparse.linalg import spsolve

import napari_pam as pam
from napari_pam.solver import problem, program

PLANES = [(1, 1), (1, 2), (2, 1), (2, 2), (1, 9), (9, 1), (7, 5), (8, 6), (13, 70)]
VOLUMES = [(2, 2, 2), (3, 5, 4), (5, 4, 7), (4, 3, 2)]


def check(image, model, expected=None, *, colour=False, tolerance=1e-11, **options):
    axes = "S" * colour + "ZYX"[colour - image.ndim :]
    result = pam.minimize(image, model, sweeps=2, max_iter=3, tol=0, axes=axes, **options)
    u, edges, energy = expected or reference.minimize(
        image if colour else image[None], model, sweeps=2, iterations=3, **options
    )
    np.testing.assert_allclose(result.image, u if colour else u[0], atol=tolerance, rtol=0)
    np.testing.assert_allclose(result.edge_field, edges, atol=100 * tolerance, rtol=0)
    np.testing.assert_allclose(result.energy, energy, rtol=10 * tolerance, atol=1e-15)


def sample(shape):
    return noisy(np.zeros(shape), 0.08) + (np.indices(shape).sum(axis=0) > sum(shape) / 2)


@pytest.mark.parametrize("scheme", ["sffd", "nffd"])
@pytest.mark.parametrize("model", MODELS, ids=model_id)
def test_every_small_shape(model, scheme):
    for shape in PLANES + VOLUMES:
        check(sample(shape), model, scheme=scheme)


@pytest.mark.parametrize("model", WEIGHTED, ids=model_id)
def test_pooling(model):
    for shape in PLANES[1:] + VOLUMES:
        check(sample(shape), model, pooling=True)
    check(sample((4, 5, 6)), model, pooling=True, spacing=(3, 1, 1))
    check(sample((3, 6, 7)), model, pooling=True, colour=True)


@pytest.mark.parametrize("model", MODELS, ids=model_id)
def test_spacing_and_colour(model):
    check(sample((9, 8)), model, spacing=(0.3, 0.7))
    check(sample((4, 7, 6)), model, spacing=(2.0, 0.5, 0.6))
    check(sample((3, 9, 8)), model, colour=True)


@pytest.mark.parametrize("model", MODELS[::2], ids=model_id)
def test_float32(model):
    check(sample((21, 90)).astype(np.float32), model, tolerance=1e-5)


@pytest.mark.parametrize("shape", [(331, 410), (150, 20, 23)])
@pytest.mark.parametrize(
    ("model", "pooling"),
    [(MODELS[4], True), (MODELS[4], False), (MODELS[6], False), (MODELS[8], False)],
)
def test_bands_and_seams(shape, model, pooling, monkeypatch):
    monkeypatch.setattr(program, "WORK_BETWEEN_CHECKS", 1 << 16)  # several batches
    monkeypatch.setattr(program, "LEAST_THREADED_WORK", 0)
    monkeypatch.setattr(problem, "SMALL", 0)
    image = noisy(blobs(shape))
    expected = reference.minimize(image[None], model, sweeps=2, iterations=3, pooling=pooling)
    for bands in 1, 16:
        monkeypatch.setattr(program, "BANDS", bands)
        check(image, model, expected, pooling=pooling)


@pytest.mark.parametrize("shape", [(12, 9), (5, 6, 7)])
def test_many_sweeps_solve_the_linear_system(shape):
    image, model = sample(shape), pam.GemanReynolds(2.5, 0.01)
    laplacian = reference.Lattice(shape).constant_laplacian(model.mu)
    eta = reference.ETA
    exact = spsolve(
        (laplacian + (1 + eta) * sparse.eye(image.size)).tocsc(), (1 + eta) * image.ravel()
    )
    result = pam.minimize(image, model, sweeps=400, max_iter=1)
    np.testing.assert_allclose(result.image.ravel(), exact, atol=1e-12)


@pytest.mark.parametrize("pooling", [False, True])
@pytest.mark.parametrize("model", MODELS[::2], ids=model_id)
def test_nothing_lingers_from_the_image_before(model, pooling):
    def run(image):
        return pam.minimize(image, model, max_iter=3, pooling=pooling)

    image = sample((9, 12))
    first = run(image)
    for other in 50 * image[::-1], np.where(image > 1, np.nan, image):
        run(other)
        again = run(image)
        for name in "image", "edge_field", "energy":
            np.testing.assert_array_equal(getattr(again, name), getattr(first, name))
