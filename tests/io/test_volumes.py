"""NIfTI and MRC, against their own libraries."""

import struct

import mrcfile
import nibabel
import numpy as np
import pytest

from napari_pam import io

VOLUME = np.random.default_rng(0).integers(-500, 500, (4, 5, 6), dtype=np.int16)
SHEARED = np.array([[-2, 0, 0, 10], [0, 3, 0.5, 20], [0, 0, 4, 30], [0, 0, 0, 1]])


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
def test_nifti_is_rescaled_and_keeps_its_geometry(tmp_path, name):
    xyzt = np.stack([VOLUME, -VOLUME], axis=-1)
    image = nibabel.Nifti1Image(xyzt, SHEARED)
    image.set_sform(SHEARED, "mni")
    image.set_qform(np.diag([2, 3, 4, 1]), "scanner")
    image.header.set_slope_inter(0.5, 100)
    image.header.set_xyzt_units("mm", "sec")
    image.header.set_zooms((2, 3, 4, 1.5))
    image.to_filename(tmp_path / name)

    data, calibration = io.read(tmp_path / name)
    np.testing.assert_array_equal(data, xyzt.T * 0.5 + 100)
    assert (calibration.axes, calibration.scale, data.dtype) == ("TZYX", (1.5, 4, 3, 2), "float32")

    io.write(tmp_path / f"out-{name}", data, calibration)
    written = nibabel.load(tmp_path / f"out-{name}")
    np.testing.assert_array_equal(written.get_fdata(), xyzt * 0.5 + 100)
    np.testing.assert_allclose(written.affine, SHEARED)
    np.testing.assert_allclose(written.get_qform(), np.diag([2, 3, 4, 1]))
    assert (written.header["sform_code"], written.header["qform_code"]) == (4, 1)
    assert written.header.get_zooms() == (2, 3, 4, 1.5)
    assert written.header.get_xyzt_units() == ("mm", "sec")


def test_colour_nifti(tmp_path):
    rgb = np.arange(2 * 4 * 5 * 3, dtype="u1").reshape(2, 4, 5, 3)
    packed = rgb.view([("R", "u1"), ("G", "u1"), ("B", "u1")])[..., 0]
    nibabel.Nifti1Image(packed.T, np.eye(4)).to_filename(tmp_path / "a.nii")
    data, calibration = io.read(tmp_path / "a.nii")
    np.testing.assert_array_equal(data, rgb)
    assert calibration.axes == "ZYXS"


def test_nifti_gets_an_affine_and_a_unit_that_it_knows(tmp_path):
    io.write(tmp_path / "a.nii", VOLUME, io.Calibration("ZYX", (500, 250, 250), ("nm",) * 3))
    written = nibabel.load(tmp_path / "a.nii")
    np.testing.assert_allclose(written.affine, np.diag([0.25, 0.25, 0.5, 1]))
    assert written.header.get_xyzt_units()[0] == "micron"


def test_an_axis_too_long_for_nifti_1(tmp_path):
    io.write(tmp_path / "a.nii", np.ones((2, 40000), "u1"), io.Calibration("YX"))
    assert nibabel.load(tmp_path / "a.nii").get_fdata().sum() == 80000


def test_a_map_with_permuted_axes_stays_in_its_cell(tmp_path):
    with mrcfile.new(tmp_path / "a.map", VOLUME) as file:
        before = file.header
        before.mapc, before.mapr, before.maps = 3, 1, 2
        before.mx, before.my, before.mz, before.nystart = 10, 10, 10, -7
        before.cella, before.cellb, before.origin = (10, 20, 30), (90, 95, 90), (1, 2, 3)
    data, calibration = io.read(tmp_path / "a.map")
    assert (calibration.spacing, calibration.units) == ((2, 1, 3), ("angstrom",) * 3)

    io.write(tmp_path / "b.mrc", data, calibration)
    assert mrcfile.validate(tmp_path / "b.mrc")
    with mrcfile.open(tmp_path / "b.mrc") as file:
        np.testing.assert_array_equal(file.data, VOLUME)
        for field in ("mapc", "mapr", "maps", "mx", "nystart", "cella", "cellb", "origin"):
            assert file.header[field] == before[field]


@pytest.mark.parametrize(("name", "axes", "notes"), [("a.mrcs", "TYX", 0), ("a.mrc", "ZYX", 1)])
def test_mrc_image_stacks(tmp_path, name, axes, notes):
    with mrcfile.new(tmp_path / name, VOLUME) as file:
        file.set_image_stack()
        file.voxel_size = 2
    found = io.describe(tmp_path / name)
    assert (found.calibration.axes, len(found.notes)) == (axes, notes)


@pytest.mark.parametrize(
    ("stamp", "flags", "limits", "value"),
    [
        (b"IMOD", 0, (0, 0), 200),
        (b"IMOD", 1, (0, 200), -56),
        (b"", 0, (0, 200), 200),
        (b"", 0, (-56, 9), -56),
    ],
)
def test_mrc_bytes_have_the_sign_that_imod_gives_them(tmp_path, stamp, flags, limits, value):
    with mrcfile.new(tmp_path / "a.mrc", np.full((2, 3, 4), -56, "i1")) as file:
        file.header.dmin, file.header.dmax = limits
    with (tmp_path / "a.mrc").open("r+b") as file:
        file.seek(152)
        file.write(struct.pack("<4si", stamp, flags))
    assert io.read(tmp_path / "a.mrc")[0].max() == value


def test_a_gzipped_map(tmp_path):
    mrcfile.write(tmp_path / "a.map.gz", VOLUME, voxel_size=2)
    data, calibration = io.read(tmp_path / "a.map.gz")
    assert calibration.spacing == (2, 2, 2)
    io.write(tmp_path / "b.map.gz", data, calibration)
    np.testing.assert_array_equal(mrcfile.read(tmp_path / "b.map.gz"), VOLUME)


@pytest.mark.parametrize("ending", ["tif", "ome.tif", "ome.zarr", "mrc", "npy"])
def test_a_mirrored_volume_keeps_its_place_by_way_of_any_format(tmp_path, ending):
    calibration = io.Calibration("ZYX", (4, 3, 2), ("mm",) * 3, affine=SHEARED)
    io.write(tmp_path / f"a.{ending}", VOLUME, calibration)
    io.write(tmp_path / "b.nii", *io.read(tmp_path / f"a.{ending}"))
    np.testing.assert_allclose(nibabel.load(tmp_path / "b.nii").affine, SHEARED, atol=1e-5)
    io.write(tmp_path / "c.nii", *io.read(tmp_path / "b.nii", axes="XYZ"))
    np.testing.assert_allclose(nibabel.load(tmp_path / "c.nii").affine, SHEARED[:, [2, 1, 0, 3]])
