"""The energy falls, and how fast."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from images import MODELS, blobs, model_id, noisy

import napari_pam as pam

decades = st.floats(-1.5, 1.5).map(lambda exponent: 10**exponent)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS, ids=model_id)
@given(
    shape=st.lists(st.integers(1, 9), min_size=2, max_size=3),
    seed=st.integers(0, 99),
    contrast=decades,
    step=decades,
    scheme=st.sampled_from([("sffd", False), ("nffd", False), ("sffd", True)]),
    sweeps=st.integers(1, 5),
    accelerate=st.booleans(),
    proximal=st.booleans(),
    relaxation=st.sampled_from([1, 1, 0.3, 1.9]),
    gaps=st.booleans(),
)
def test_the_energy_never_rises(model, shape, seed, contrast, step, scheme, gaps, **options):
    random = np.random.default_rng(seed)
    image = contrast * (random.normal(0, 0.1, shape) + (random.random(shape) > 0.7))
    if gaps:
        image[random.random(shape) > 0.8] = np.nan
    energy = pam.minimize(
        image,
        model,
        scheme=scheme[0],
        pooling=scheme[1],
        spacing=[step, 1, 1][: len(shape)],
        max_iter=10,
        tol=0,
        **options,
    ).energy
    assert len(energy) == 11
    assert np.all(np.diff(energy) <= 1e-12 * energy[:-1] + 1e-14)


def test_stiff_links_still_descend_in_float32():
    image = noisy(blobs(), 0.03).astype(np.float32)
    single, double = (
        pam.minimize(x, pam.MumfordShah(5000, 0.1, 0.02), max_iter=40, tol=0).energy
        for x in (image, image.astype(float))
    )
    assert np.all(np.diff(single) < 0)
    np.testing.assert_allclose(single, double, rtol=1e-3)


def test_anisotropic_geman_yang_converges_linearly():
    image, model = noisy(blobs((24, 24), size=3), 0.05), pam.GemanYang(1.5, 0.005)
    runs = [pam.minimize(image, model, max_iter=k, tol=0).image for k in (60, 80, 100, 120, 2000)]
    errors = np.array([np.linalg.norm(u - runs[-1]) for u in runs[:-1]])
    rates = errors[1:] / errors[:-1]
    assert errors[-1] > 1e-13
    assert rates.max() < 0.5
    np.testing.assert_allclose(rates, rates[-1], rtol=0.3)


def test_acceleration_needs_a_fifth_of_the_iterations():
    image, model = noisy(blobs(size=10), 0.03), pam.MumfordShah(5000, 0.1, 0.02)
    plain = pam.minimize(image, model, max_iter=200, tol=0).energy
    quick = pam.minimize(image, model, max_iter=40, tol=0, accelerate=True).energy
    assert quick[-1] <= plain[-1]


def test_the_stop_rule():
    image, model = noisy(blobs()), pam.HebertLeahy(0.005, 0.001)
    result = pam.minimize(image, model, tol=1e-3)
    falls = -np.diff(result.energy) / result.energy[:-1]
    assert result.converged
    assert falls[-1] <= 1e-3 < falls[:-1].min()
    assert not pam.minimize(image, model, max_iter=2).converged
