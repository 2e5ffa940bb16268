import numpy as np
import pytest
from dicom_files import write_dicom
from napari.layers import Layer

from napari_pam import io
from napari_pam.widgets.files.reader import get_reader


def layers(path):
    return [Layer.create(*data) for data in get_reader(str(path))(str(path))]


@pytest.mark.parametrize(("name", "unit"), [("a.nii.gz", "millimeter"), ("a.mrc", "angstrom")])
def test_a_layer_has_the_axes_and_voxel_size_of_its_file(tmp_path, name, unit):
    volume = np.random.default_rng(0).random((40, 40, 3), np.float32)  # napari would guess RGB
    io.write(tmp_path / name, volume, io.Calibration("ZYX", (3, 2, 1), (unit,) * 3))
    (layer,) = layers(tmp_path / name)
    np.testing.assert_array_equal(layer.data, volume)
    assert (layer.name, layer.rgb, layer.axis_labels) == ("a", False, ("Z", "Y", "X"))
    assert (tuple(layer.scale), layer.units[0]) == ((3, 2, 1), unit)


def test_each_series_of_a_dicom_folder_is_a_layer(tmp_path):
    for i, series in enumerate("11222"):
        write_dicom(tmp_path / f"IM{i}", np.full((4, 6), i), i, SeriesInstanceUID=f"1.{series}")
    assert [layer.data.shape for layer in layers(tmp_path)] == [(2, 4, 6), (3, 4, 6)]


def test_other_files_are_left_to_other_readers(tmp_path):
    io.write(tmp_path / "a.tif", np.zeros((4, 4), "u1"), io.Calibration("YX"))
    assert get_reader(str(tmp_path / "a.tif")) is None
    assert get_reader(str(tmp_path)) is None
