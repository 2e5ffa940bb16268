from pathlib import Path

import numpy as np
import pytest
from cli_files import rows

import napari_pam as pam
from napari_pam import io
from napari_pam.batch import process
from napari_pam.io.tables import as_text


def test_one_table_for_a_folder_which_a_resumed_run_completes(cli, make_image):
    pixels = make_image("in/=a.ome.tif", "CYX", scale=(1, 0.5, 0.5), units=(None, "um", "um"))
    Path("in/broken.tif").write_text("no image")
    line = "segment in -o out --labels objects --measure"
    cli(line, 1)
    labels = io.read("out/=a_labels.ome.tif")[0]
    found = rows("out/measurements.csv")
    for name, column in pam.measure(labels, pixels, axes="CYX", spacing=(0.5, 0.5)).items():
        if column.dtype != bool:
            assert [float(row[name]) for row in found] == pytest.approx(column)
    assert "--overwrite" in cli(line, 1)

    Path("in/broken.tif").unlink()
    make_image("in/b.tif")
    cli(line + " --skip-existing")
    found = [(row["file"], row["c"], row["unit"]) for row in rows("out/measurements.csv")]
    assert found == [("'=a.ome.tif", "0", "µm"), ("'=a.ome.tif", "1", "µm"), ("b.tif", "", "pixel")]


@pytest.mark.parametrize("ending", ["tif", "ome.zarr", "nii.gz"])
def test_lazy_planes_in_any_format(cli, make_image, monkeypatch, ending):
    make_image("in.ome.zarr", "TZYX")
    monkeypatch.setattr(process.Processing, "_read", lambda self, source: source.read(lazy=True))
    cli(f"segment in.ome.zarr -o out.{ending} --labels objects --each-plane --measure --max-iter 2")
    found = rows("out_measurements.csv")
    assert [(int(row["t"]), int(row["z"])) for row in found] == list(np.ndindex(2, 3))
    assert [float(row["mean_intensity"]) for row in found] == pytest.approx([160] * 6, abs=4)


def test_it_needs_labels(cli, make_image):
    make_image("in.tif")
    assert "--measure" in cli("segment in.tif -o out --labels none --measure", 2)


def test_names_stay_text():
    risky = ["=A1", " +1", "-x", "@x", "007", "1-2", "1e5", "SEPT2", "true"]
    assert [as_text(name) for name in risky] == [f"'{name}" for name in risky]
    assert [as_text(name) for name in ("a=1", "007.tif", "marker2")] == [
        "a=1",
        "007.tif",
        "marker2",
    ]
