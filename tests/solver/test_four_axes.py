"""A fourth coupled axis, which has flags of its own, behaves as the other three."""

import numpy as np
import pytest

import napari_pam as pam
from napari_pam.solver.options import Options
from napari_pam.solver.problem import Problem


@pytest.mark.slow
@pytest.mark.parametrize(("pooling", "gap"), [(False, False), (True, True)])
def test_the_order_of_the_axes_does_not_matter(pooling, gap):
    image, steps = np.random.default_rng(0).normal(size=(1, 4, 5, 6, 7)), (2, 1.5, 1, 1.2)
    if gap:
        image[0, :2, :2, :2, :2] = 0  # so that any neighbour fills the gap alike
        image[0, 0, 0, 0, 0] = np.nan
    problem = Problem(pam.HebertLeahy(1, 0.5), Options(sweeps=2, max_iter=5, pooling=pooling))
    plain = problem.solve(image, steps, 1, None)
    turned = problem.solve(image.transpose(0, 4, 3, 2, 1), steps[::-1], 1, None)
    np.testing.assert_allclose(turned.image.transpose(0, 4, 3, 2, 1), plain.image, atol=1e-12)
    assert np.all(np.diff(plain.energy) < 0)
