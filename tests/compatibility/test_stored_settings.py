"""Settings that a release has stored go on giving its results. Never regenerate these files."""

from pathlib import Path

import numpy as np
import pytest

import napari_pam as pam
from napari_pam.engine import load_settings

STORED = sorted(Path(__file__).parent.glob("settings*/*.json"))


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_stored_settings_replay(path):
    with np.load(path.with_suffix(".npz")) as stored:
        painted = {name: stored[name] for name in ("seeds", "strokes") if name in stored}
        result = pam.replay(stored["input"], load_settings(path), **painted)
        np.testing.assert_allclose(result.image, stored["image"], atol=0.05)
        np.testing.assert_allclose(result.edge_field, stored["edge_field"], atol=2e-3)
        if "labels" in stored:
            assert result.labels.max() == stored["labels"].max()
            # Outlines were corrected by a pixel up to commit 82d1bd0, and where seeds meet
            # depends on the version of scikit-image's watershed. Others move only on a tie.
            loose = path.parent.name in ("settings1", "settings2") or "seeds" in stored
            moved = 0.005 if loose else 0.0005
            assert np.mean(result.labels != stored["labels"]) < moved
