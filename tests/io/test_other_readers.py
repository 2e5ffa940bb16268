"""What we write, as libraries that had no part in writing it read it."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from napari_pam import io

pytestmark = pytest.mark.slow  # for their imports
VOLUME = np.random.default_rng(0).random((3, 520, 20), np.float32)
PLACED = io.Calibration("ZYX", (4, 0.5, 0.25), ("mm",) * 3, (1, 2, 3))


@pytest.mark.parametrize("name", ["a.nii.gz", "a.mrc", "a.tif"])
def test_itk_reads_a_tilted_scan(tmp_path, name):
    import SimpleITK

    tilted = [[-0.25, 0, 0, -10], [0, -0.4, 0, -20], [0, -0.3, 5, 7], [0, 0, 0, 1]]
    io.write(tmp_path / name, VOLUME, replace(PLACED, affine=tilted))
    image = SimpleITK.ReadImage(tmp_path / name)
    assert_array_equal(SimpleITK.GetArrayFromImage(image), VOLUME)
    if name == "a.nii.gz":
        assert_allclose(image.GetSpacing(), (0.25, 0.5, 4))
        assert_allclose(image.TransformIndexToPhysicalPoint((4, 10, 0)), (11, 24, 4), atol=1e-4)


@pytest.mark.parametrize("version", [2, 3])
def test_ngff_zarr_reads_the_pyramid(tmp_path, version):
    import ngff_zarr

    io.write(tmp_path / "a.ome.zarr", VOLUME, PLACED, zarr_format=version)
    finest, *_, last = ngff_zarr.from_ngff_zarr(str(tmp_path / "a.ome.zarr")).images
    assert_array_equal(finest.data, VOLUME)
    assert (last.scale, last.translation["y"]) == ({"z": 4, "y": 2, "x": 2}, 2.75)


def test_ome_types_and_pillow_read_ome_tiff(tmp_path):
    import ome_types

    optics = [io.Optics(1.4, 0.52, 1.5, "confocal")]
    calibration = replace(PLACED, channel_names=["α"], channel_colours=["#FF8000"], optics=optics)
    io.write(tmp_path / "a.ome.tif", VOLUME, calibration)
    ome = ome_types.from_tiff(tmp_path / "a.ome.tif")
    (channel,), planes = ome.images[0].pixels.channels, ome.images[0].pixels.planes
    assert (channel.name, channel.color.as_rgb_tuple()) == ("α", (255, 128, 0))
    assert (channel.emission_wavelength, ome.instruments[0].objectives[0].lens_na) == (520, 1.4)
    assert [plane.position_z for plane in planes] == [1, 5, 9]
    with Image.open(tmp_path / "a.ome.tif") as picture:
        assert_array_equal(picture, VOLUME[0])
    # Without the record, all of it comes back from the format's own fields.
    content = (tmp_path / "a.ome.tif").read_bytes().replace(b'"napari-pam">', b'"other-tool">')
    (tmp_path / "b.ome.tif").write_bytes(content)
    assert replace(io.describe(tmp_path / "b.ome.tif").calibration, header={}) == calibration
