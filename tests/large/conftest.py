import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from napari_pam.execution import lazy, tiles


@pytest.fixture
def tile_size(monkeypatch):
    """Set the most values in a frame or tile, so that a small image counts as a large one."""

    def limit(values):
        for name in ("WHOLE", "TILE", "LAZY_TILE"):
            monkeypatch.setattr(tiles, name, values)

    return limit


@pytest.fixture
def blobs():
    """Make strong and faint edges on a gentle slope, in noise with a σ of 10."""

    def make(shape, dtype="float32"):
        random = np.random.default_rng(0)
        strong, faint = (gaussian_filter(random.normal(size=shape), 6) > 0 for _ in range(2))
        clean = 100 + 80 * strong + 20 * faint + 0.2 * np.indices(shape).sum(axis=0)
        return random.normal(clean, 10).astype(dtype)

    return make


@pytest.fixture
def solved(monkeypatch):
    """The shape of each tile that a lazy result has solved so far."""
    shapes, run_steps = [], lazy.run_steps

    def watched(steps, values, context):
        if "input" in values:
            shapes.append(values["input"].shape[1:])
        return run_steps(steps, values, context)

    monkeypatch.setattr(lazy, "run_steps", watched)
    return shapes
