"""What the command line wrote with file record version 1 opens whole. Never regenerate it."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

import napari_pam as pam
from napari_pam import io

FOLDER = Path(__file__).with_name("record1")
CALIBRATIONS = json.loads(FOLDER.with_suffix(".json").read_text("utf-8"))
with np.load(FOLDER.with_suffix(".npz")) as stored:
    PIXELS = dict(stored)


@pytest.mark.parametrize("name", CALIBRATIONS)
def test_pixels_and_calibration(name):
    image, calibration = io.read(FOLDER / name)
    np.testing.assert_array_equal(image, PIXELS[name], strict=True)
    found = json.loads(json.dumps(asdict(calibration)))
    assert {key: found[key] for key in CALIBRATIONS[name]} == CALIBRATIONS[name]


def test_the_stored_settings_give_the_stored_image():
    image, calibration = io.read(FOLDER / "channels.ome.tif")
    again = pam.replay(PIXELS["input"], calibration.settings)
    np.testing.assert_allclose(again.image, image, atol=0.05)
