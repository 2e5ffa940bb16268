"""Settings that a release has stored go on giving its results. Never regenerate these files."""

from pathlib import Path

import numpy as np
import pytest

import napari_pam as pam
from napari_pam.engine import load_settings

FOLDER = Path(__file__).with_name("settings1")


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.json")), ids=lambda path: path.stem)
def test_format_version_1(path):
    with np.load(path.with_suffix(".npz")) as stored:
        result = pam.replay(stored["input"], load_settings(path))
        np.testing.assert_allclose(result.image, stored["image"], atol=0.05)
        np.testing.assert_allclose(result.edge_field, stored["edge_field"], atol=2e-3)
        if "labels" in stored:
            np.testing.assert_array_equal(result.labels, stored["labels"])
