"""A second run into the same folder: what it skips, resumes, replaces and refuses."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cli_files import result_contents, rows

from napari_pam import io
from napari_pam.batch import provenance

SEGMENT = "segment {} -o out --labels objects --measure"


def means():
    found = rows("out/measurements.csv")
    return [(row["file"], round(float(row["mean_intensity"]), -1)) for row in found]


@pytest.fixture
def day1(cli, make_image):
    """The outputs of a first run."""
    make_image("day1/x.tif")
    cli(SEGMENT.format("day1"))
    return result_contents("out")


def test_skipping_and_replacing(cli, make_image):
    make_image("in/a.tif")
    cli("denoise in -o out --no-refine")
    first = result_contents("out")
    make_image("in/b.tif")
    assert "1 done, 1 skipped" in cli("denoise in -o out --no-refine --strength 3 --skip-existing")
    assert "--overwrite" in cli("denoise in -o out --no-refine --strength 3", status=1)
    assert first.items() < result_contents("out").items()
    cli("denoise in -o out --no-refine --strength 3 --overwrite")
    assert not first.items() & result_contents("out").items()


@pytest.mark.parametrize("flag", ["--skip-existing", "--overwrite"])
def test_another_inputs_outputs_and_rows_stay(cli, make_image, day1, flag):
    for name in "x", "y":
        make_image(f"day2/{name}.tif", background=20)
    printed = cli(f"{SEGMENT.format('day2')} {flag}", status=1)
    assert "was made from another input" in printed
    assert "1 done, 1 failed" in printed
    del day1[Path("out/measurements.csv")]
    assert day1.items() < result_contents("out").items()
    assert means() == [("x.tif", 160), ("y.tif", 120)]


def test_rows_of_one_name_are_told_apart(cli, make_image, day1):
    make_image("day2/x.tif", background=20)
    for folder in "day2", "day1":
        cli(f"{SEGMENT.format(folder)} --overwrite" + " --format npy" * (folder == "day2"))
    assert means() == [("x.tif", 120), ("x.tif", 160)]


def test_an_input_that_has_moved_is_the_same(cli, day1):
    os.rename("day1", "monday")
    assert "1 skipped" in cli(f"{SEGMENT.format('monday')} --skip-existing")
    assert result_contents("out") == day1


def test_an_input_that_has_changed_needs_overwrite(cli, make_image, day1):
    os.remove("day1/x.tif")
    make_image("day1/x.tif", background=20)
    assert "changed since" in cli(f"{SEGMENT.format('day1')} --skip-existing", status=1)
    assert result_contents("out") == day1
    cli(f"{SEGMENT.format('day1')} --overwrite")
    assert means() == [("x.tif", 120)]


def test_one_channel_is_not_measured_with_the_labels_of_another(cli, make_image):
    make_image("in/x.tif", "CYX")
    cli(f"{SEGMENT.format('in')} --channels 0")
    assert "channels changed" in cli(f"{SEGMENT.format('in')} --channels 1 --skip-existing", 1)


def test_a_skipped_image_keeps_the_columns_that_only_its_run_knew(cli, make_image):
    make_image("in/x.tif", "TYX")
    cli(f"{SEGMENT.format('in')} --link")
    first = rows("out/measurements.csv")
    assert [(row["t"], row["parent_track"]) for row in first] == [("0", "0"), ("1", "0")]
    os.remove("out/measurements.csv")
    assert "1 skipped" in cli(f"{SEGMENT.format('in')} --link --skip-existing")
    assert rows("out/measurements.csv") == first


def test_an_output_that_the_user_names_may_be_replaced(quick, make_image):
    make_image("a.tif")
    make_image("b.tif", "CYX")
    quick("a.tif -o result.tif")
    assert "another input" in quick("b.tif -o result.tif --skip-existing", status=1)
    quick("b.tif -o result.tif --overwrite")
    assert io.describe("result.tif").ndim == 3


def test_missing_outputs_are_added(cli, day1):
    for name in "x.tif", "x_labels.tif", "measurements.csv":
        os.remove(f"out/{name}")
    assert "other settings" not in cli(f"{SEGMENT.format('day1')} --skip-existing")
    assert result_contents("out").keys() == day1.keys()
    assert means() == [("x.tif", 160)]
    os.remove("out/x_edges.tif")
    assert "other settings" in cli(f"{SEGMENT.format('day1')} --skip-existing --detail 2")


def test_outputs_and_rows_that_record_no_input_are_kept_with_a_note(cli, make_image, day1):
    for path in Path("out").glob("*.tif"):
        pixels, calibration = io.read(path)
        io.write(path, pixels, replace(calibration, made_from=None), overwrite=True)
    Path("out/measurements.csv").write_text("file,mean_intensity\nx.tif,990\n")
    make_image("day1/y.tif")
    printed = cli(f"{SEGMENT.format('day1')} --skip-existing")
    assert "no input is recorded" in printed
    assert "1 done, 1 skipped" in printed
    assert means() == [("x.tif", 990), ("y.tif", 160)]
    cli(f"{SEGMENT.format('day1')} --overwrite")
    assert means() == [("x.tif", 160), ("y.tif", 160)]


def test_a_damaged_output_or_a_foreign_table_is_not_taken_for_a_result(cli, day1):
    os.truncate("out/x.tif", 100)
    assert "cannot read" in cli(f"{SEGMENT.format('day1')} --skip-existing", status=1)
    Path("out/measurements.csv").write_text("mouse,weight\n1,20\n")
    assert "move it away" in cli(f"{SEGMENT.format('day1')} --overwrite", status=1)
    assert rows("out/measurements.csv") == [{"mouse": "1", "weight": "20"}]


@pytest.mark.parametrize("whole", [0, provenance.WHOLE])
def test_the_digest_depends_on_the_values_and_not_on_their_format(tmp_path, monkeypatch, whole):
    monkeypatch.setattr(provenance, "WHOLE", whole)
    pixels = np.arange(3 * 4 * 600, dtype="u2").reshape(3, 4, 600)
    changed = np.where(pixels == pixels.max(), 0, pixels)
    digests = []
    for name, values in ("a.tif", pixels), ("b.zarr", pixels), ("c.tif", changed):
        io.write(tmp_path / name, values, io.Calibration("ZYX"))
        digests.append(provenance.fingerprint(io.describe(tmp_path / name), None)["pixels"])
    assert digests[0] == digests[1] != digests[2]
