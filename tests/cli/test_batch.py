"""Folders, failures, reruns, and what must never be overwritten."""

import os
from pathlib import Path

import pytest
import tifffile
from cli_files import contents, results
from dicom_files import write_dicom
from PIL import Image

from napari_pam import io


def test_a_folder_of_mixed_formats(quick, make_image):
    for name in ("a.ome.tif", "b.nii.gz", "c.ome.zarr", "d.npy", "deeper/e.tif", "._f.tif"):
        pixels = make_image(f"in/{name}")
    Image.fromarray(pixels).save("in/photo.JPG")
    Path("in/notes.txt").write_text("not an image")
    Path("in/ct").mkdir()
    for z in range(3):
        write_dicom(f"in/ct/IM{z}", pixels, z)
    assert "6 done" in quick("in -o out")
    names = "a.ome.tif b.nii.gz c.ome.zarr ct.nii.gz d.npy d.npy.json photo.png photo.png.json"
    assert results("out") == names.split()
    assert io.describe("out/ct.nii.gz").shape == (3, 40, 48)


def test_each_dicom_series_is_a_job(quick, make_image):
    pixels = make_image("unused.tif")
    Path("in").mkdir()
    for z, series in enumerate("112"):
        write_dicom(f"in/{z}.dcm", pixels, z, SeriesInstanceUID=f"1.{series}")
    quick("in -o out")
    assert results("out") == ["2.nii.gz", "in_series0.nii.gz"]


def test_a_file_of_several_series_names_the_flag(quick, make_image):
    pixels = make_image("unused.tif")
    with tifffile.TiffWriter("a.ome.tif") as tiff:
        tiff.write(pixels)
        tiff.write(pixels[:20])
    assert "--series" in quick("a.ome.tif -o out", status=1)
    quick("a.ome.tif -o out --series 1")
    assert io.describe("out/a_series1.ome.tif").shape == (20, 48)


def test_bad_files_are_reported_and_the_rest_go_on(quick, make_image):
    for name in ("a", "[bold]b", "c"):
        make_image(f"in/{name}.tif")
    os.truncate("in/[bold]b.tif", 1000)
    Path("empty").mkdir()
    printed = quick("missing.tif empty in -o out", status=1)
    assert "[bold]b.tif: it is truncated" in printed
    assert "missing.tif does not exist" in printed
    assert "holds no images" in printed
    assert "2 done, 3 failed" in printed
    assert results("out") == ["a.tif", "c.tif"]


@pytest.mark.skipif(os.name == "nt", reason="no file can have such a name")
def test_escape_codes_in_names_do_not_reach_the_console(cli, make_image):
    make_image("in/\x1b[2Ja.tif")
    Path("in/\x1b[2Jb.tif").write_text("no image")
    printed = cli("denoise in -o out", status=1) + cli("denoise in -o \x1b[2J.czi", status=2)
    assert "\x1b" not in printed
    assert all(rf"\x1b[2J{name}" in printed for name in ("a.tif", "b.tif", ".czi"))


def test_an_existing_label_file_is_kept_too(cli, make_image):
    make_image("a.tif")
    make_image("b_labels.tif")
    before = contents()
    assert "b_labels.tif exists" in cli("segment a.tif -o b.tif", status=1)
    assert contents() == before


@pytest.mark.parametrize(
    "line",
    [
        "denoise in/a.tif -o in/a.tif",
        "denoise in/a.tif -o in/../in/a.tif",
        "denoise in -o in",
        "denoise in/b.zarr -o in/b.zarr",
        "denoise in/b.zarr -o in/b.zarr/0/inside.tif",
        "denoise in/b.zarr/0 -o in/b.zarr",
        "segment in/c_edges.tif -o in/c.tif",
    ],
)
def test_the_input_is_never_overwritten(cli, make_image, line):
    for name in ("a.tif", "b.zarr", "c_edges.tif"):
        make_image(f"in/{name}")
    before = contents()
    assert "would change the input" in cli(f"{line} --overwrite", status=1)
    assert contents() == before


@pytest.mark.skipif(os.name == "nt", reason="links need privileges")
def test_nor_through_a_link(quick, make_image):
    make_image("a.tif")
    os.symlink("a.tif", "link.tif")
    assert "would change the input" in quick("link.tif -o a.tif --overwrite", status=1)


def test_two_inputs_do_not_share_an_output(quick, make_image):
    make_image("one/a.tif")
    make_image("two/a.tif", "ZYX")
    assert "also the output for" in quick("one two -o out --overwrite", status=1)
    assert io.describe("out/a.tif").shape == (40, 48)
