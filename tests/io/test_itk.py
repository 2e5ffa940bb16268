"""NRRD and MetaImage, and labels that overlay their source in ITK."""

import numpy as np
import pytest
import SimpleITK as sitk
from dicom_files import write_dicom
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from napari_pam import io
from napari_pam.io.tables import described

VOLUME = np.random.default_rng(0).integers(0, 1000, (5, 30, 40)).astype(np.int16)
TURN = Rotation.from_euler("xyz", (20, -10, 30), degrees=True).as_matrix()


def oblique():
    image = sitk.GetImageFromArray(VOLUME)
    image.SetSpacing((0.25, 0.5, 4))
    image.SetOrigin((10, -20, 30))
    image.SetDirection(TURN.ravel())
    return image


def assert_overlay(found, expected):
    assert found.GetSize() == expected.GetSize()
    for name in "GetOrigin", "GetSpacing", "GetDirection":
        assert_allclose(getattr(found, name)(), getattr(expected, name)(), atol=1e-4)


@pytest.mark.parametrize("source", ["a.nrrd", "a.nhdr", "a.mha", "a.mhd", "a.nii.gz"])
@pytest.mark.parametrize("output", ["b.nrrd", "b.mha", "b.nii.gz"])
def test_labels_overlay_their_source(tmp_path, source, output):
    sitk.WriteImage(oblique(), tmp_path / source, useCompression=True)
    pixels, calibration = io.read(tmp_path / source)
    assert_array_equal(pixels, VOLUME, strict=True)
    assert (calibration.axes, calibration.units) == ("ZYX", ("millimeter",) * 3)
    assert_allclose(calibration.spacing, (4, 0.5, 0.25))
    io.write(tmp_path / output, pixels // 500, calibration)
    found = sitk.ReadImage(tmp_path / output)
    assert_overlay(found, oblique())
    assert_array_equal(sitk.GetArrayFromImage(found), VOLUME // 500)


def test_volumes_in_cubic_millimetres_are_given_in_millilitres_too():
    table = {"label": np.array([1]), "volume": np.array([2500.0])}
    assert described(table, "millimeter")["volume_ml"] == 2.5
    assert "volume_ml" not in described(table, "micrometer")


def test_a_plane_stays_a_plane(tmp_path):
    plane = oblique()[:, :, 2]
    plane.SetDirection((0.6, -0.8, 0.8, 0.6))
    sitk.WriteImage(plane, tmp_path / "a.mha")
    io.write(tmp_path / "b.nrrd", *io.read(tmp_path / "a.mha"))
    assert_overlay(sitk.ReadImage(tmp_path / "b.nrrd"), plane)


@pytest.mark.parametrize("output", ["b.nrrd", "b.nii.gz"])
def test_an_oblique_dicom_series_is_overlaid(tmp_path, output):
    files = [tmp_path / f"{k}.dcm" for k in range(5)]
    for k, path in enumerate(files):
        corner, cosines = (3 * k * TURN[:, 2] + 7).round(6), TURN.T[:2].ravel().round(8)
        write_dicom(
            path, VOLUME[k], ImagePositionPatient=[*corner], ImageOrientationPatient=[*cosines]
        )
    io.write(tmp_path / output, *io.read(files))
    assert_overlay(sitk.ReadImage(tmp_path / output), sitk.ReadImage(files))


@pytest.mark.parametrize(
    ("fields", "spacing", "unit"),
    [
        ("", None, None),
        ('spacings: 0.5 0.5 2\nunits: "um" "um" "um"\n', (2, 0.5, 0.5), "micrometer"),
        (
            "space dimension: 3\nspace directions: (1,0,0) (0,1,0) (0,0,2)\n"
            'space units: "microns" "microns" "microns"\n',
            (2, 1, 1),
            "micrometer",
        ),
    ],
)
def test_a_nrrd_from_a_microscope_is_not_in_millimetres(tmp_path, fields, spacing, unit):
    header = "NRRD0004\ntype: short\ndimension: 3\nsizes: 40 30 5\nendian: big\nencoding: raw\n"
    (tmp_path / "a.nrrd").write_bytes(
        f"{header}{fields}\n".encode() + VOLUME.astype(">i2").tobytes()
    )
    pixels, calibration = io.read(tmp_path / "a.nrrd")
    assert_array_equal(pixels, VOLUME)
    assert (calibration.spacing, calibration.axis("X").unit) == (spacing, unit)


@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr", "a.mha", "a.mhd"])
def test_damage_within_compressed_pixels_is_noticed(tmp_path, name):
    sitk.WriteImage(oblique(), tmp_path / name, useCompression=True)
    pixels = max(tmp_path.iterdir(), key=lambda path: path.stat().st_size)
    content = pixels.read_bytes()
    pixels.write_bytes(content[:2000] + bytes(50) + content[2050:])
    with pytest.raises(ValueError, match="damaged"):
        io.read(tmp_path / name)
