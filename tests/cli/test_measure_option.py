from pathlib import Path

import numpy as np
import pytest
from cli_files import rows
from images import stained_cells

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


@pytest.fixture
def field(cli):
    field = stained_cells()
    calibration = io.Calibration("CYX", (1, 0.5, 0.5), (None, "um", "um"))
    io.write("in/a.ome.tif", field.image, calibration)
    return field


def test_measure_all_adds_the_channels_that_are_not_segmented(cli, field):
    line = "segment in -o out --labels objects --channels 0 --skip-existing"
    cli(f"{line} --measure")
    few = rows("out/measurements.csv")
    assert "mean_intensity_1" not in few[0]
    cli(f"{line} --measure-all")
    found, labels = rows("out/measurements.csv"), io.read("out/a_labels.ome.tif")[0].squeeze()
    assert [row["mean_intensity"] for row in found] == [row["mean_intensity"] for row in few]
    expected = pam.measure(labels, field.image[1])["mean_intensity"]
    assert [float(row["mean_intensity_1"]) for row in found] == pytest.approx(expected)
    assert "another filter" in cli(f"{line} --keep area=1,")


@pytest.mark.parametrize("ending", ["tif", "ome.zarr"])
def test_the_whole_job_in_flags_and_again_from_its_result(cli, field, ending):
    table = "--ring 3 --background 100 --count-within 2 --keep touches_border=no --keep area=20,"
    cli(f"segment in -o out --format {ending} --labels objects --channels 0 {table}")
    cells, spots = rows("out/measurements.csv"), rows("out/measurements_spots_2.csv")
    assert {row["background_intensity_1"] for row in cells} == {"100"}
    inner = field.centres[:, 1] < 180
    assert sorted(int(row["count_spots_2"]) for row in cells) == sorted(field.counts[inner])
    for row in cells:
        assert [x["parent"] for x in spots].count(row["label"]) == int(row["count_spots_2"])
    assert len(np.unique(io.read(f"out/a_left_out.{ending}")[0])) == 1 + 3
    cli(f"segment in -o again --settings out/a_labels.{ending} --measure")
    assert rows("again/measurements.csv") == cells


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ("--keep area>20", 2, "COLUMN=LOW,HIGH"),
        ("--ring 0", 2, "--ring must be"),
        ("--labels none --ring 2", 2, "--ring needs labels"),
        ("--count-within 1", 1, "choose the one channel"),
        ("--channels 0 --count-within 5", 1, "needs channel 5"),
        ("--channels 0 --keep volume=1,", 1, "needs a column 'volume'"),
    ],
)
def test_bad_options_of_the_table_write_nothing(cli, make_image, options, status, cause):
    make_image("in.tif", "CYX")
    assert cause in cli(f"segment in.tif -o out {options}", status)
    assert not list(Path().glob("out/*"))
