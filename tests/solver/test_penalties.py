"""Each pointwise update is the minimiser that it claims to be."""

import numba
import numpy as np
import pytest
import reference
from scipy.optimize import minimize_scalar

import napari_pam as pam
from napari_pam.kernels import penalties

SQUARES = [0, 1e-8, 1e-3, 0.3, 0.99, 1.5, 3.9, 4.1, 40, 1e4]


def compiled(function):
    return numba.njit(lambda t, y: function(t, y), error_model="numpy")


def argmin(function, high):
    options = {"xatol": 1e-13}
    return minimize_scalar(function, bounds=(1e-14, high), method="bounded", options=options).x


@pytest.mark.parametrize("kind", [pam.GemanReynolds, pam.GemanMcClure, pam.HebertLeahy])
def test_a_step_minimises_the_term_plus_the_proximal_one(kind):
    model, step, cost = kind(2, 2), compiled(kind.step), compiled(kind.cost)
    for t in SQUARES:
        q = t * model.threshold
        for old in (0.01, 0.5, 1.0):
            wanted = argmin(lambda b: reference.weight_term(model, q, b) + (b - old) ** 2 / 2, 1)  # noqa: B023
            assert step(float(t), old) == pytest.approx(wanted, abs=1e-6)
            assert cost(float(t), old) == pytest.approx(reference.weight_term(model, q, old))


@pytest.mark.parametrize("kind", [pam.GemanMcClure, pam.HebertLeahy])
def test_best_minimises_the_term(kind):
    model, best = kind(2, 1), compiled(kind.best)
    for t in SQUARES:
        wanted = argmin(lambda b: reference.weight_term(model, t, b), 1)  # noqa: B023
        assert best(float(t), 0.3) == pytest.approx(wanted, abs=1e-6)


def test_the_geman_yang_step_minimises_its_term_plus_the_proximal_one():
    step, slopes = compiled(pam.GemanYang.step), np.linspace(-4, 4, 80001)
    for old in (-1.5, 0.0, 0.4, 2.0):
        for du in (-2.2, 0.1, 0.9, 1.3, 3.0):
            total = (
                (du - slopes) ** 2 / 2 + reference.yang_h(abs(slopes), 1) + (slopes - old) ** 2 / 2
            )
            new = (old + du) * step((old + du) ** 2, 0.0)
            assert new == pytest.approx(slopes[total.argmin()], abs=2e-4)


@pytest.mark.parametrize("real", [np.float32, np.float64])
def test_nothing_cancels_for_large_differences(real):
    mcclure, leahy = compiled(penalties.mcclure_step), compiled(penalties.leahy_step)
    log = compiled(numba.njit(lambda x, _: penalties.log(x)))
    rtol = 8 * float(np.finfo(real).eps)
    for p in np.geomspace(1e-6, 1e12, 60).astype(real):
        root, b = np.sqrt(float(mcclure(p, real(1)))), float(leahy(p, real(1)))
        assert root**3 + float(p) * root == pytest.approx(1, rel=rtol)
        assert b * b + float(p) * b == pytest.approx(1, rel=rtol)
        assert log(p, p) == pytest.approx(np.log(float(p)), rel=rtol)
