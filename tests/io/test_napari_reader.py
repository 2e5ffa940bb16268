import nibabel
import npe2
import numpy as np
import pytest
from dicom_files import write_dicom
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from napari_pam import io
from napari_pam.io import formats, source
from napari_pam.widgets import versions
from napari_pam.widgets.files.reader import get_reader
from napari_pam.widgets.files.writer import write_layer

MANIFEST = npe2.PluginManifest.from_distribution("napari-pam")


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


def test_it_is_offered_for_every_format_and_nothing_else(tmp_path):
    (reader,) = MANIFEST.contributions.readers
    patterns = tuple(pattern[1:] for pattern in reader.filename_patterns)
    assert all(suffix.endswith(patterns) for kind in formats.FORMATS for suffix in kind.suffixes)
    assert get_reader(str(tmp_path / "a.csv")) is None
    assert get_reader(str(tmp_path)) is None


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.ome.zarr"])
def test_each_channel_is_a_layer_with_its_name_colour_and_optics(tmp_path, name):
    stack = np.arange(120, dtype="u2").reshape(3, 2, 4, 5)
    optics = (io.Optics(1.4, 0.46), io.Optics(1.4, 0.6))
    channels = {"channel_names": ("DAPI", "actin"), "channel_colours": ("#0000FF", "#FF8000")}
    io.write(tmp_path / name, stack, io.Calibration("ZCYX", optics=optics, **channels))
    first, second = layers(tmp_path / name)
    assert (first.name, first.colormap.name, second.name) == ("DAPI", "blue", "actin")
    np.testing.assert_allclose(second.colormap.colors[-1], [1, 0.5, 0, 1], atol=0.01)
    np.testing.assert_array_equal(second.data, stack[:, 1])
    assert (second.blending, second.metadata["calibration"].optics) == ("additive", optics[1:])


def test_large_labels_open_as_a_pyramid_of_labels(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "LAZY_ABOVE", 1000)
    io.write(tmp_path / "a.zarr", np.ones((600, 40), "u2"), io.Calibration("YX", labels=True))
    (layer,) = layers(tmp_path / "a.zarr")
    assert isinstance(layer, Labels)
    assert layer.level_shapes.tolist() == [[600, 40], [300, 20], [150, 10]]


def test_a_layer_is_saved_as_it_has_been_rescaled_or_mirrored(tmp_path):
    affine = np.diag([-1.0, 2, 3, 1])
    nibabel.Nifti1Image(np.zeros((4, 5, 6), "f4"), affine).to_filename(tmp_path / "a.nii")
    (opened,) = layers(tmp_path / "a.nii")
    opened.scale = (6, 2, 1)
    for layer in (opened, Image(opened.data, scale=(6, 2, -1))):
        write_layer(str(tmp_path / "b.nii"), *layer.as_layer_data_tuple()[:2])
        np.testing.assert_allclose(nibabel.load(tmp_path / "b.nii").affine, np.diag([-1, 2, 6, 1]))


@pytest.mark.parametrize("colours", [(), ["#00FF00"]])
def test_files_open_as_a_stack_and_as_labels(tmp_path, npe2pm, colours):
    npe2pm.register(MANIFEST)
    paths = [tmp_path / f"{k}.tif" for k in (1, 2)]
    for k, path in enumerate(paths):
        io.write(path, np.full((4, 6), k, "u2"), io.Calibration("YX", channel_colours=colours))
    for given, stack in ((paths, True), (tmp_path, False)):
        with pytest.warns(UserWarning, match="taken as"):
            (layer,) = ViewerModel().open(
                given, stack=stack, plugin="napari-pam", layer_type="labels"
            )
        assert (type(layer), layer.data[:, 0, 0].tolist()) == (Labels, [0, 1])
        assert [layer.get_color(k) is None or layer.get_color(k)[3] == 0 for k in (0, 1)] == [1, 0]


def test_dicom_without_an_ending_can_be_dropped(tmp_path, npe2pm):
    npe2pm.register(MANIFEST)
    for name in ("I1", "IM_0001", "slice_one", "1.2.840.113619.2", "Image.0012"):
        write_dicom(tmp_path / name, np.ones((4, 6)))
        assert list(npe2pm.iter_compatible_readers(str(tmp_path / name))), name
        assert layers(tmp_path / name)[0].data.shape == (4, 6)
    for name in ("a.csv", "a.h5", "a.mp4", "a.geojson"):
        assert not list(npe2pm.iter_compatible_readers(name))


def test_an_old_napari_is_named_as_the_cause():
    versions.require("0.10.0rc1")
    with pytest.raises(ImportError, match=r"0\.6\.6 or later, and this is 0\.6\.5"):
        versions.require("0.6.5")
