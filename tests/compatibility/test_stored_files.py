"""What was written with each version of the record opens whole. Never regenerate it."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

import napari_pam as pam
from napari_pam import io
from napari_pam.batch.provenance import fingerprint

HERE = Path(__file__).parent
CALIBRATIONS, PIXELS = {}, {}
for version in ("record1", "record2", "record3"):
    listed = json.loads((HERE / f"{version}.json").read_text("utf-8"))
    CALIBRATIONS |= {f"{version}/{name}": fields for name, fields in listed.items()}
    with np.load(HERE / f"{version}.npz") as stored:
        PIXELS |= {f"{version}/{name}": pixels for name, pixels in stored.items()}


@pytest.mark.parametrize("name", CALIBRATIONS)
def test_pixels_and_calibration(name):
    image, calibration = io.read(HERE / name)
    np.testing.assert_array_equal(image, PIXELS[name], strict=True)
    found = json.loads(json.dumps(asdict(calibration)))
    for optics in () if name.startswith("record3") else found["optics"]:
        assert optics.pop("pinhole") is None  # version 3 added it
    assert {key: found[key] for key in CALIBRATIONS[name]} == CALIBRATIONS[name]


def test_the_stored_settings_give_the_stored_image():
    image, calibration = io.read(HERE / "record1/channels.ome.tif")
    again = pam.replay(PIXELS["record1/input"], calibration.settings)
    np.testing.assert_allclose(again.image, image, atol=0.05)


def test_an_output_still_knows_its_input():
    recorded = io.describe(HERE / "record3/labels.ome.tif").calibration.made_from
    source = io.describe(HERE / "record2/channels.npy")
    assert fingerprint(source, None)["pixels"] == recorded["pixels"]
