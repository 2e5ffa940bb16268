"""Weights, evidence of boundaries and starts that differ from point to point."""

from dataclasses import replace

import numpy as np
import pytest
import reference
from images import MODELS, WEIGHTED, model_id
from numpy.testing import assert_allclose, assert_array_equal

import napari_pam as pam
from napari_pam.solver import program
from napari_pam.solver.guides import Guides
from napari_pam.solver.options import Options
from napari_pam.solver.problem import Problem
from napari_pam.solver.transform import Scaling

PHASE = pam.MumfordShah(4, 0.3, 0.7)
FEW = Options(sweeps=2, max_iter=3, tol=0)


def sample(shape, names=("weight", "evidence", "u", "s")):
    """An image of shape (colours, ...), and guides whose weights are zero here and there."""
    image, weight, evidence, u, s = np.random.default_rng(0).random((5, *shape))
    arrays = {"weight": (4 * weight - 1).clip(0), "evidence": evidence[0], "u": u, "s": s[0]}
    return image, {name: arrays[name] for name in names}


def solve(image, model, guides, options=FEW, spacing=None, threads=1, **others):
    problem = Problem(model, options, **others)
    return problem.solve(image, spacing, threads, None, guides=Guides(**guides) if guides else None)


def check(image, model, guides, spacing=None, **options):
    found = solve(image, model, guides, replace(FEW, **options), spacing)
    u, edges, energy = reference.minimize(
        image, model, sweeps=2, iterations=3, spacing=spacing, **options, **guides
    )
    assert_allclose(found.image, u, atol=1e-9)
    assert_allclose(found.edges, edges, atol=1e-8)
    assert_allclose(found.energy, energy, rtol=1e-9)


@pytest.mark.parametrize(
    "names", [["weight"], ["evidence"], ["u"], ["s"], ["weight", "evidence", "u", "s"]], ids=str
)
def test_mumford_shah_agrees_with_the_reference(names):
    for shape in (1, 7, 5), (2, 8, 6), (1, 1, 9), (2, 1, 6, 4):
        image, guides = sample(shape, names)
        check(image, PHASE, guides)
    image, guides = sample((2, 3, 6, 4), names)
    check(image, PHASE, guides, spacing=(2.5, 1, 1), scheme="nffd")


@pytest.mark.parametrize("model", MODELS[::2], ids=model_id)
def test_every_model_takes_weights_and_a_start(model):
    image, guides = sample((2, 8, 7), ["weight", "u"])
    check(image, model, guides, pooling=model in WEIGHTED)
    check(image, model, guides | {"weight": guides["weight"][0]})


def test_bands_and_threads(monkeypatch):
    monkeypatch.setattr(program, "BANDS", 4)
    monkeypatch.setattr(program, "LEAST_THREADED_WORK", 0)
    image, guides = sample((2, 280, 250))
    check(image, PHASE, guides)
    one, three = (solve(image, PHASE, guides, threads=threads) for threads in (1, 3))
    np.testing.assert_equal(vars(one), vars(three))


@pytest.mark.parametrize("options", [{}, {"proximal": False}, {"accelerate": True}], ids=str)
def test_the_energy_falls(options):
    image, guides = sample((2, 20, 23))
    image[:, 3:6, 4:9] = guides["u"][:, 3:6, 4:9] = np.nan
    found = solve(image, PHASE, guides, Options(sweeps=1, max_iter=12, tol=0, **options))
    assert np.all(np.diff(found.energy) < 1e-12)
    assert_array_equal(np.isnan(found.image), np.isnan(image))


def test_evidence_draws_an_edge_on_a_flat_image():
    flat = np.zeros((1, 9, 30), np.float32)
    found = solve(flat, PHASE, {"evidence": np.full((9, 30), 0.25)}, Options(tol=0, max_iter=5))
    well = PHASE.lam / (4 * PHASE.epsilon)
    assert_allclose(found.edges, well / (well + 0.25 * PHASE.alpha), rtol=1e-5)
    assert_array_equal(solve(flat, PHASE, {}).edges, 1)  # and nothing lingers


def test_a_run_goes_on_where_another_stopped():
    image, guides = sample((2, 9, 12), ["evidence"])
    image, others = 100 * image, {"transform": Scaling(10, 100), "weights": (1.0, 0.3)}
    first = solve(image, PHASE, guides, **others)
    second = solve(image, PHASE, guides | {"u": first.image, "s": first.edges}, **others)
    whole = solve(image, PHASE, guides, replace(FEW, max_iter=6), **others)
    assert_allclose(second.energy, whole.energy[3:], rtol=1e-12)
    assert_allclose(second.image, whole.image, rtol=1e-12)


def test_a_missing_point_has_no_weight():
    image, guides = sample((1, 9, 12), ["weight", "u"])
    there = np.indices(image.shape).sum(axis=0) % 5 > 0
    gaps = solve(np.where(there, image, np.nan), PHASE, guides)
    zeros = solve(image, PHASE, guides | {"weight": guides["weight"] * there})
    assert_allclose(gaps.image[there], zeros.image[there], atol=1e-12)


@pytest.mark.parametrize(
    ("model", "guides", "message"),
    [
        (PHASE, {"weight": np.ones((5, 4))}, r"weight must have the shape \(4, 5\), not \(5, 4\)"),
        (PHASE, {"u": np.ones((4, 5))}, r"u must have the shape \(1, 4, 5\)"),
        (PHASE, {"evidence": -np.ones((4, 5))}, "evidence must not be negative"),
        (PHASE, {"s": np.full((4, 5), np.nan)}, "s must be finite"),
        (MODELS[0], {"s": np.ones((4, 5))}, "s needs the Mumford-Shah model"),
    ],
)
def test_guides_that_do_not_fit_are_refused(model, guides, message):
    with pytest.raises(ValueError, match=message):
        solve(np.zeros((1, 4, 5)), model, guides)
