"""Each option reaches the API, and its result reaches the file."""

import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import dask.array as da
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

import napari_pam as pam
from napari_pam import io
from napari_pam.batch import process
from napari_pam.batch.process import convert
from napari_pam.engine import save_settings
from napari_pam.execution import lazy, tiles
from napari_pam.io import formats, source

MICRONS = {"scale": (2, 1, 0.5, 0.5), "units": ("um", None, "um", "um")}
FIXED = pam.HebertLeahy(2, 0.01)


def test_a_hyperstack_is_denoised_with_its_own_axes_and_keeps_them(cli, make_image):
    pixels = make_image("a.tif", "ZCYX", "uint16", channel_names=("DNA", "GFP"), **MICRONS)
    cli("denoise a.tif -o b.ome.tif")
    expected = pam.denoise(pixels, axes="ZCYX", spacing=(2, 0.5, 0.5))
    found, calibration = io.read("b.ome.tif")
    assert_array_equal(found, expected.image, strict=True)
    assert calibration == io.Calibration(
        "ZCYX", channel_names=("DNA", "GFP"), settings=expected.settings, **MICRONS
    )


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--strength 2 --model geman-mcclure", {"strength": 2, "model": "geman-mcclure"}),
        ("--noise 5 --threads 1", {"noise": 5}),
        ("--axes TYX", {"axes": "TYX"}),
        ("--each-plane", {"axes": "TYX"}),
        ("--spacing 3,1,1", {"spacing": (3, 1, 1)}),
        (
            "--mu 2 --lam 0.01 --isotropic --data-range 255",
            {"model": pam.HebertLeahy(2, 0.01, isotropic=True), "data_range": 255},
        ),
        (
            "--scheme nffd --sweeps 2 --max-iter 3 --tol 0",
            {"scheme": "nffd", "sweeps": 2, "max_iter": 3, "tol": 0},
        ),
        (
            "--no-pooling --accelerate --proximal --relaxation 0.5",
            {"pooling": False, "accelerate": True, "proximal": True, "relaxation": 0.5},
        ),
    ],
)
def test_denoise_options(cli, make_image, flags, keywords):
    pixels = make_image("a.tif", "ZYX")
    cli(f"denoise a.tif -o b.tif --no-refine {flags}")
    assert_array_equal(io.read("b.tif")[0], pam.denoise(pixels, refine=False, **keywords).image)


def test_each_plane_leaves_the_calibration_alone(quick, make_image):
    make_image("a.tif", "ZCYX", **MICRONS)
    quick("a.tif -o b.tif --each-plane")
    calibration = io.describe("b.tif").calibration
    assert (calibration.axes, calibration.spacing) == ("ZCYX", (2, 0.5, 0.5))


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--detail 2 --window -5,120.5", {"detail": 2, "window": (-5, 120.5)}),
        (
            "--labels objects --min-size 9 --polarity bright",
            {"labels": "objects", "min_size": 9, "polarity": "bright"},
        ),
        ("--alpha 50 --lam 0.1 --epsilon 0.02", {"model": pam.MumfordShah(50, 0.1, 0.02)}),
    ],
)
def test_segment_writes_image_edges_and_labels(cli, make_image, flags, keywords):
    pixels = make_image("a.tif", "YXS")
    cli(f"segment a.tif -o b.ome.tif {flags}")
    expected = pam.segment(pixels, **keywords)
    assert_array_equal(io.read("b.ome.tif")[0], expected.image)
    assert_array_equal(io.read("b_edges.ome.tif")[0], expected.edge_field)
    assert_array_equal(io.read("b_labels.ome.tif")[0], expected.labels, strict=True)


@pytest.mark.parametrize(
    ("flags", "names"),
    [
        ("--labels none --format tif", {"a.tif", "a_edges.tif"}),
        ("", {"a.png", "a.png.json", "a_edges.tif", "a_labels.tif"}),
    ],
)
def test_the_files_that_segment_leaves(cli, make_image, flags, names):
    make_image("a.png")
    cli(f"segment a.png -o out {flags}")
    assert set(os.listdir("out")) == names


def test_a_lazy_segmentation_solves_each_frame_once(cli, make_image, monkeypatch):
    pixels = make_image("a.zarr", "TYX")
    solved, solve = [], lazy.run_steps
    monkeypatch.setattr(source, "LAZY_ABOVE", 0)
    monkeypatch.setattr(process, "available_memory", lambda: 0)
    monkeypatch.setattr(lazy, "run_steps", lambda *a: solved.append("input" in a[1]) or solve(*a))
    cli("segment a.zarr -o b.mrc")
    assert sum(solved) == 2
    assert_array_equal(io.read("b_labels.tif")[0], pam.segment(pixels, axes="TYX").labels)


def test_a_frame_of_many_tiles_is_labelled_if_memory_allows(cli, make_image, monkeypatch):
    pixels = make_image("a.zarr")
    monkeypatch.setattr(source, "LAZY_ABOVE", 0)
    for name in ("WHOLE", "TILE", "LAZY_TILE"):
        monkeypatch.setattr(tiles, name, 32**2)
    cli("segment a.zarr -o b.tif")
    assert_array_equal(io.read("b_labels.tif")[0], pam.segment(pixels).labels)
    monkeypatch.setattr(process, "available_memory", lambda: 0)
    assert "--labels none" in cli("segment a.zarr -o c.tif", status=1)
    cli("segment a.zarr -o c.tif --labels none")
    assert_array_equal(io.read("c_edges.tif")[0], io.read("b_edges.tif")[0])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_settings_file(cli, make_image, encoding):
    pixels = make_image("a.tif")
    settings = pam.denoise(pixels[::2], strength=3, refine=False).settings
    Path("s.json").write_text(json.dumps(settings, indent=1), encoding, newline="\r\n")
    cli("denoise a.tif -o b.tif --settings s.json")
    assert_array_equal(io.read("b.tif")[0], pam.replay(pixels, settings).image)


def test_a_result_serves_as_settings(cli, make_image):
    make_image("a.tif")
    cli("segment a.tif -o b.tif --detail 2 --labels objects")
    cli("segment a.tif -o c.tif --settings b.tif")
    assert_array_equal(io.read("c_labels.tif")[0], io.read("b_labels.tif")[0])


@pytest.mark.parametrize("keywords", [{"axes": "CYX"}, {"spacing": (4, 1, 1)}])
def test_settings_supply_what_the_file_does_not_say(cli, make_image, keywords):
    pixels = make_image("unused.tif", "CYX")
    tifffile.imwrite("a.tif", pixels)
    expected = pam.denoise(pixels, model=FIXED, **keywords)
    save_settings(expected.settings, "s.json")
    assert "--spacing" not in cli("denoise a.tif -o b.tif --settings s.json")
    assert_array_equal(io.read("b.tif")[0], expected.image)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("denoise a.tif -o b.tif --strength 0", "--strength"),
        ("denoise a.tif -o b.tif --strength nan", "--strength"),
        ("denoise a.tif -o b.tif --model median", "hebert-leahy"),
        ("denoise a.tif -o b.tif --mu 1", "--mu needs --lam"),
        ("denoise a.tif -o b.tif --spacing 1x1", "--spacing takes numbers"),
        ("denoise a.tif -o b.tif --settings s.json --strength 2", "leave out --strength"),
        ("denoise a.tif -o b.tif --settings a.tif", "holds no settings"),
        ("denoise a.tif -o b.tif --settings missing.json", "missing.json"),
        ("segment a.tif -o b.tif --settings s.json", "for denoise, not for segment"),
        ("denoise a.tif -o b.jpg", "must end in"),
        ("denoise a.tif -o b.czi", "must end in"),
        ("denoise a.tif -o out --format czi", "must end in"),
        ("denoise a.tif c.tif -o b.tif", "must be a folder"),
    ],
)
def test_a_bad_option_stops_the_run_before_it_starts(cli, make_image, line, cause):
    save_settings(pam.denoise(make_image("a.tif"), model=FIXED).settings, "s.json")
    assert cause in cli(line, status=2)
    assert sorted(os.listdir()) == ["a.tif", "s.json"]


def test_incomplete_settings(cli):
    np.save("a.npy", np.ones((3, 4, 5)))
    save_settings({"format_version": 1, "task": "denoise"}, "s.json")
    assert "settings are incomplete" in cli("denoise a.npy -o b.tif --settings s.json", status=2)


def test_dtype_same(cli, make_image):
    pixels = make_image("a.tif", dtype="int16")
    cli("denoise a.tif -o b.tif --dtype same")
    assert_array_equal(
        io.read("b.tif")[0], np.rint(pam.denoise(pixels).image).astype("i2"), strict=True
    )


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8"])
def test_conversion_rounds_and_clips(wrap, dtype):
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    values = np.array([-1e30, low - 0.7, 1.4, 1.6, high + 0.7, 1e30, np.nan], np.float32)
    converted = np.asarray(convert(wrap(values), np.dtype(dtype)))
    assert_array_equal(converted, np.array([low, low, 1, 2, high, high, 0], dtype), strict=True)


def test_conversion_to_bool_and_half():
    values = np.array([-1e6, 0.4, 0.75, 1e6], np.float32)
    assert convert(values, np.dtype(bool)).tolist() == [False, False, True, True]
    assert convert(values, np.dtype("f2"))[[0, 2, 3]].tolist() == [-65504, 0.75, 65504]


def test_zarr_format_follows_the_input_unless_given(quick, make_image):
    make_image("a.tif")
    quick("a.tif -o b.zarr --zarr-format 2")
    quick("b.zarr -o c.zarr")
    quick("a.tif -o d.zarr")
    assert [formats.zarr_format(Path(f"{name}.zarr")) for name in "bcd"] == [2, 2, 3]


def test_gui_hands_its_file_to_the_viewer(cli, make_image, monkeypatch):
    opened = []
    monkeypatch.setitem(
        sys.modules, "napari_pam.widgets.docks.launch", SimpleNamespace(launch=opened.append)
    )
    make_image("a.tif")
    cli("gui")
    cli("gui a.tif")
    cli("gui missing.tif", status=2)
    assert opened == [None, Path("a.tif")]


@pytest.mark.slow
def test_no_display_is_needed(make_image):
    make_image("a.tif")
    script = """
import sys
sys.modules.update(qtpy=None, napari=None)
from napari_pam.cli import main
main()
"""
    line = "denoise a.tif -o b.tif --mu 2 --lam 0.01"
    subprocess.run([sys.executable, "-c", script, *line.split()], check=True)
    assert io.describe("b.tif").shape == (40, 48)


def test_settings_in_other_units_get_a_word_of_caution(cli, make_image):
    pixels = make_image("a.tif")
    io.write("b.tif", 200 * pixels.astype("uint16"), io.Calibration("YX"))
    cli("denoise a.tif -o tuned.tif")
    assert "intensity units" not in cli("denoise a.tif -o same.tif --settings tuned.tif")
    assert "intensity units" in cli("denoise b.tif -o other.tif --settings tuned.tif")


def test_an_image_without_noise_gets_a_word_of_caution(cli):
    io.write("a.tif", np.ones((20, 20), "uint8"), io.Calibration("YX"))
    assert "No noise was found" in cli("denoise a.tif -o b.tif")
