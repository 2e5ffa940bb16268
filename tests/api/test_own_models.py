"""A model of the user's own runs its own mathematics, or is refused with the reason."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from images import blobs, noisy, rms

import napari_pam as pam
from napari_pam.kernels.jit import inline
from napari_pam.kernels.lattice import ONE, TWO
from napari_pam.solver.models import MODELS, HalfQuadratic

CLEAN = blobs((40, 48))
IMAGE = noisy(CLEAN)


@inline
def charbonnier_cost(t, b):
    return b * t + b + ONE / b - TWO


@inline
def charbonnier_step(t, b):
    return ONE / math.sqrt(ONE + t)


@dataclass(frozen=True)
class Charbonnier(HalfQuadratic):
    name = "charbonnier"
    cost = charbonnier_cost
    step = best = charbonnier_step


def subclass(parent, **attributes):
    return type("Mine", (parent,), attributes)


@pytest.mark.parametrize("proximal", [True, False])
def test_a_subclass_of_a_built_in_model_runs_its_own_functions(proximal):
    MODELS[Charbonnier.name] = Charbonnier  # as programs did before there was `register_model`
    mine = subclass(pam.HebertLeahy, name="mine", cost=charbonnier_cost, step=charbonnier_step)
    own, expected, parent = (
        pam.minimize(IMAGE, kind(0.01, 0.001), proximal=proximal, max_iter=5)
        for kind in (pam.register_model(mine), Charbonnier, pam.HebertLeahy)
    )
    np.testing.assert_array_equal(own.image, expected.image)
    assert rms(own.image - parent.image) > 0.005
    np.testing.assert_array_equal(pam.replay(IMAGE, own.settings).image, own.image)


def test_a_subclass_of_geman_yang_runs_its_own_step():
    mine = pam.register_model(subclass(pam.GemanYang, name="mine", step=lambda t, y: 0 * t))
    assert pam.minimize(IMAGE, mine(3, 0.01)).edge_field.min() == 1
    assert pam.minimize(IMAGE, pam.GemanYang(3, 0.01)).edge_field.min() < 1


def test_an_edited_function_is_compiled_again():
    for weight, step in (0.25, lambda t, b: 0.25 + 0 * t), (0.5, lambda t, b: 0.5 + 0 * t):
        mine = pam.register_model(subclass(pam.HebertLeahy, name="mine", step=step))
        assert np.all(pam.minimize(IMAGE, mine(1, 1), max_iter=1).edge_field == weight)


@pytest.mark.slow
def test_denoise_tunes_a_registered_model():
    pam.register_model(Charbonnier)
    assert rms(pam.denoise(IMAGE, model="charbonnier").image - CLEAN) < rms(IMAGE - CLEAN) / 2


@pytest.mark.parametrize(
    ("call", "model", "reason"),
    [
        (pam.minimize, subclass(pam.HebertLeahy, step=charbonnier_step)(1, 1), "step of Hebert"),
        (pam.denoise, subclass(pam.GemanYang, threshold=2.0)(1, 1), "threshold of GemanYang"),
        (pam.segment, subclass(pam.MumfordShah, stiffness=2.0)(1, 1, 1), "stiffness of Mumford"),
        (pam.minimize, Charbonnier(1, 1), "Charbonnier is unknown"),
    ],
)
def test_an_unregistered_model_is_refused(call, model, reason):
    with pytest.raises(TypeError, match=f"{reason}.*register_model"):
        call(IMAGE, model=model)


def test_a_subclass_that_changes_no_mathematics_needs_no_registration():
    mine = subclass(pam.HebertLeahy, describe=lambda self: "mine")
    results = [pam.minimize(IMAGE, kind(0.01, 0.001)).image for kind in (mine, pam.HebertLeahy)]
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize(
    ("kind", "reason"),
    [
        (subclass(pam.HebertLeahy, step=charbonnier_step), "`name` of its own"),
        (subclass(pam.HebertLeahy, name="mine", cost=charbonnier_cost), "needs a step"),
        (subclass(HalfQuadratic, name="mine"), "needs the functions"),
        (subclass(pam.MumfordShah, name="mine", cost=charbonnier_cost), "no pointwise cost"),
        (dict, "must be a subclass"),
    ],
)
def test_what_cannot_be_registered(kind, reason):
    with pytest.raises((TypeError, ValueError), match=reason):
        pam.register_model(kind)
