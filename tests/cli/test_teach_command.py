import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from teaching_scenes import phase_contrast, shifted_network

import napari_pam as pam
from napari_pam import io

IMAGE, LABELS = phase_contrast(0, 72)


@pytest.fixture
def files(cli):
    for folder in "raw", "right":
        Path(folder).mkdir()
    for name in "a", "b":
        io.write(f"raw/{name}.tif", np.array([0 * IMAGE, IMAGE]), io.Calibration("CYX"))
    io.write("right/a_labels.tif", LABELS, io.Calibration("YX"))


def test_the_images_that_have_labels_are_taught(cli, files, brief_course):
    brief_course(4)
    assert "1 image(s) -> net.npz" in cli("teach raw right --channel 1 -o net.npz --threads 1")
    assert pam.Network.load("net.npz") == pam.teach(IMAGE, LABELS, threads=1)


def test_mistakes_are_named_and_change_nothing(cli, files, monkeypatch):
    assert "name their channel with --channel" in cli("teach raw right -o net.npz", 1)
    assert "no image in raw has labels in raw" in cli("teach raw raw -o net.npz", 2)
    assert "would change the input" in cli("teach raw right -o raw/a.tif --overwrite", 1)
    assert "use --overwrite" in cli("teach raw right -o raw/b.tif", 1)
    monkeypatch.setitem(sys.modules, "torch", None)
    assert "napari-pam[teach]" in cli("teach raw right --channel 1 -o net.npz", 1)
    assert not Path("net.npz").exists()


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["tif", "nii.gz", "mha"])
def test_a_result_replays_without_the_network_file(cli, ending):
    io.write("a.tif", IMAGE, io.Calibration("YX"))
    (network := shifted_network()).save("net.npz")
    cli(f"segment a.tif --network net.npz -o first.{ending}")
    Path("net.npz").unlink()
    cli(f"segment a.tif --settings first.{ending} -o again.tif")
    assert_array_equal(io.read("again_labels.tif")[0], pam.segment(IMAGE, network=network).labels)
    assert "net.npz" in cli("segment a.tif --network net.npz -o third.tif", 2)
