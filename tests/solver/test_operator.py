"""The data term with an operator, against dense linear algebra."""

import json

import numpy as np
import pytest
import reference
from images import MODELS, model_id
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import napari_pam as pam
from napari_pam.solver.operators import Convolution, base
from napari_pam.tasks.psf import Blur

FLOAT = np.dtype(float)


def random(*shape):
    return np.random.default_rng(sum(shape)).random(shape)


def scene(shape):
    return 0.1 * random(*shape) + (np.indices(shape).sum(axis=0) > sum(shape) / 2)


def dense(kernel, shape):
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    return np.array([ndimage.convolve(unit, kernel, mode="reflect").ravel() for unit in units]).T


@pytest.mark.parametrize("symmetric", [(), (0,), (1,), (0, 1), (1, -1)])
@pytest.mark.parametrize(("shape", "size"), [((7, 9), (3, 5)), ((4, 5, 6), (11, 3, 5))])
def test_convolution_its_adjoint_and_its_bound(shape, size, symmetric, monkeypatch):
    monkeypatch.setattr(base, "SLAB", 20)
    kernel = random(*size) - 0.2
    for axis in symmetric:
        kernel = kernel + np.flip(kernel, axis)
    operator, matrix, x = Convolution(kernel, shape, FLOAT), dense(kernel, shape), random(*shape)
    assert_allclose(operator.forward(x.copy()).ravel(), matrix @ x.ravel(), atol=1e-11)
    assert_allclose(operator.adjoint(x.copy()).ravel(), matrix.T @ x.ravel(), atol=1e-11)
    gap = np.diag(operator.bound(x.copy()).ravel()) - matrix.T @ np.diag(x.ravel()) @ matrix
    assert np.linalg.eigvalsh(gap).min() > -1e-9


@pytest.mark.parametrize("shape", [(30, 41), (3, 20, 9)])
def test_separable_passes_are_a_gaussian_filter(shape, monkeypatch):
    monkeypatch.setattr(base, "SLAB", 200)
    sigmas, x = (2.0, 0.0, 1.3)[-len(shape) :], random(*shape)
    operator = Blur.gaussian(sigmas).operator(shape, FLOAT)
    assert_allclose(operator.forward(x.copy()), ndimage.gaussian_filter(x, sigmas), atol=1e-14)


@pytest.mark.parametrize("shape", [(9, 8), (4, 6, 5)])
@pytest.mark.parametrize("model", MODELS, ids=model_id)
def test_each_step_is_the_references(model, shape):
    image, kernel = scene(shape), random(*[3] * len(shape)) / 3 ** len(shape) * 2
    result = pam.minimize(image, model, operator=kernel, sweeps=2, max_iter=4, tol=0)
    u, edges, energy = reference.minimize(
        image[None], model, sweeps=2, iterations=4, operator=dense(kernel, shape)
    )
    assert_allclose(result.image, u[0], atol=1e-10)
    assert_allclose(result.edge_field, edges, atol=1e-8)
    assert_allclose(result.energy, energy, rtol=1e-10)


@pytest.mark.parametrize("accelerate", [False, True])
@pytest.mark.parametrize("form", [np.asarray, aslinearoperator, sparse.csr_array])
def test_it_converges_to_the_dense_solution(form, accelerate):
    """No difference reaches the threshold, so the energy is quadratic."""
    shape, model, kernel = (4, 6, 5), pam.GemanReynolds(0.3, 1e6), random(3, 2, 3) / 9
    image, matrix = scene(shape), dense(kernel, shape)
    image[1, 2, 3] = np.nan
    seen = matrix[np.isfinite(image).ravel()]
    normal = seen.T @ seen + reference.Lattice(shape).constant_laplacian(model.mu)
    exact = np.linalg.solve(normal, seen.T @ image[np.isfinite(image)]).reshape(shape)
    operator = kernel if form is np.asarray else form(matrix)
    result = pam.minimize(
        image, model, operator=operator, sweeps=2, max_iter=200, tol=0, accelerate=accelerate
    )
    assert_allclose(result.image, exact + 0 * image, atol=1e-6)


def test_an_operator_that_is_not_square():
    matrix, model, image = random(50, 30) - 0.5, pam.GemanReynolds(2, 1e6), random(5, 10)
    normal = matrix.T @ matrix + reference.Lattice((6, 5)).constant_laplacian(model.mu)
    operator = aslinearoperator(matrix)
    result = pam.minimize(image, model, operator=operator, shape=(6, 5), max_iter=200, tol=0)
    assert_allclose(
        result.image.ravel(), np.linalg.solve(normal, matrix.T @ image.ravel()), atol=1e-6
    )
    with pytest.raises(ValueError, match="give `shape`"):
        pam.minimize(image, model, operator=operator)


@pytest.mark.parametrize("pooling", [False, True])
@pytest.mark.parametrize("model", MODELS[::2], ids=model_id)
def test_momentum_never_raises_the_energy(model, pooling):
    image, options = scene((3, 20, 23)), {"sweeps": 1, "max_iter": 60, "tol": 0, "axes": "SYX"}
    options |= {"operator": pam.GaussianPSF(1.5), "pooling": pooling}
    energy = pam.minimize(image, model, accelerate=True, **options).energy
    assert np.all(np.diff(energy) <= 0)
    assert energy[-1] < pam.minimize(image, model, **options).energy[10]


def test_a_kernel_replays_and_a_linear_operator_says_that_it_cannot():
    image, model = scene((9, 8)), MODELS[0]
    result = pam.minimize(image, model, operator=random(3, 4) / 6, max_iter=3)
    assert result.settings["format_version"] == 2
    assert_array_equal(
        pam.replay(image, json.loads(json.dumps(result.settings))).image, result.image
    )
    result = pam.minimize(image, model, operator=sparse.eye(72), max_iter=3)
    with pytest.raises(ValueError, match="LinearOperator"):
        pam.replay(image, result.settings)


@pytest.mark.parametrize(
    ("operator", "cause"),
    [
        (LinearOperator((72, 72), np.cumsum), "needs its adjoint"),
        (LinearOperator((72, 72), np.cumsum, np.cumsum), "not the adjoint"),
        (sparse.csr_array((72, 72)), "is zero"),
        (np.eye(3)[None], "has 3 dimensions"),
    ],
)
def test_a_bad_operator_is_named(operator, cause):
    with pytest.raises(ValueError, match=cause):
        pam.minimize(scene((9, 8)), MODELS[0], operator=operator)
