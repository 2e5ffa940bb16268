from pathlib import Path

import numpy as np
import pytest
from cli_files import results
from numpy.testing import assert_array_equal

import napari_pam as pam
from napari_pam import io
from napari_pam.batch.process import header
from napari_pam.engine import TASKS
from napari_pam.tasks.psf import Blur

MICRONS = {"scale": (0.1, 0.1), "units": ("micrometer",) * 2}


def test_a_folder_with_its_bead_and_then_the_stored_settings(cli, make_image):
    Path("raw").mkdir()
    image = make_image("raw/a.tif", **MICRONS)
    bead = (100 + 2e4 * Blur.gaussian((1.5, 1.5)).kernel).astype(np.uint16)
    io.write("raw/bead.tif", bead, io.Calibration("YX", **MICRONS))
    cli("deconvolve raw -o out --psf raw/bead.tif --max-iter 4")
    assert results("out") == ["a.tif"]
    expected = pam.deconvolve(image, bead, spacing=(0.1, 0.1), max_iter=4).image
    assert_array_equal(io.read("out/a.tif")[0], expected)
    cli("deconvolve raw/a.tif -o again.tif --settings out/a.tif")
    assert_array_equal(io.read("again.tif")[0], expected)


def test_optics_are_in_nanometres_whatever_the_files_unit(cli, make_image):
    make_image("a.ome.tif", scale=(100, 100), units=("nanometer",) * 2)
    optics = "--na 1.2 --wavelength 520 --refractive-index 1.33 --modality confocal --max-iter 2"
    cli(f"deconvolve a.ome.tif -o b.ome.tif {optics}")
    settings = io.read("b.ome.tif")[1].settings
    wavelength = settings["channels"][0]["psf"]["wavelength"]
    assert wavelength / settings["spacing"][0] == pytest.approx(5.2)
    make_image("bare.tif")
    assert "voxel size" in cli(f"deconvolve bare.tif -o c.tif {optics}", status=1)


def test_the_files_own_optics_are_the_default():
    from_flags = TASKS["deconvolve"].flags
    psf = from_flags(*[None] * from_flags.__code__.co_argcount).keywords["psf"]
    optics = 1.2, 0.5, 1.33, "confocal", 2.5
    calibration = io.Calibration("YX", **MICRONS, optics=(io.Optics(*optics),))
    assert psf.value(header(calibration)) == (pam.OpticalPSF(*optics),)


def test_a_missing_or_double_psf_is_named(cli, make_image):
    make_image("a.tif", **MICRONS)
    assert "numerical aperture" in " ".join(cli("deconvolve a.tif -o b.tif", status=1).split())
    assert "different PSFs" in cli("deconvolve a.tif -o b.tif --sigma 1 --na 1", status=2)
    assert "none.tif" in cli("deconvolve a.tif -o b.tif --psf none.tif", status=2)
    assert not Path("b.tif").exists()
