import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers import Image
from npe2 import PluginManager
from numpy.testing import assert_allclose, assert_array_equal

import napari_pam as pam
from napari_pam.widgets.layers.geometry import geometry_of


@pytest.fixture
def hyperstack(tmp_path, squares):
    """A ZCYX file with voxels of 2 × 0.5 × 0.5 µm."""
    path = tmp_path / "stack.tif"
    metadata = {"axes": "ZCYX", "spacing": 2, "unit": "um"}
    tifffile.imwrite(path, squares(5, 2, 32, 40), imagej=True, resolution=(2, 2), metadata=metadata)
    return path


@pytest.mark.parametrize(
    ("options", "spacing"),
    [
        ({"affine": np.diag([3, 1, 2, 1])}, (3, 1, 2)),
        ({"scale": (-3, 1, -2)}, (3, 1, 2)),
        ({"scale": (3, 1, 2), "rotate": 30}, (3, 1, 2)),
        ({"scale": (3, 1, 1), "affine": np.diag([2, 2, 4, 1])}, (6, 2, 4)),
        ({"scale": (0.3, 100, 100), "units": ("um", "nm", "nm")}, (300, 100, 100)),
        ({"scale": (3e-9, 1e-9, 1e-9)}, (3e-9, 1e-9, 1e-9)),
    ],
)
def test_the_voxel_size_of_a_layer(options, spacing):
    assert_allclose(geometry_of(Image(np.zeros((5, 6, 7)), **options)).spacing, spacing)


@pytest.mark.parametrize(
    ("shape", "options", "axes"),
    [
        ((2, 5, 6, 7), {}, "TZYX"),
        ((40, 40, 4), {"rgb": False}, "ZYX"),
        ((8, 8, 3), {"rgb": True}, "YXS"),
        ((2, 5, 6, 7), {"axis_labels": ("time", "channel", "y", "x")}, "TCYX"),
    ],
)
def test_the_axes_of_a_layer(shape, options, axes):
    assert geometry_of(Image(np.zeros(shape), **options)).axes == axes


def test_a_file_speaks_for_its_layers_only_while_it_fits(hyperstack):
    PluginManager.instance().discover()  # an older napari does so only for a real viewer
    viewer = ViewerModel()
    for channel in viewer.open(hyperstack, plugin="napari", channel_axis=1):
        assert (geometry_of(channel).axes, geometry_of(channel).spacing) == ("ZYX", (2, 0.5, 0.5))
    (layer,) = viewer.open(hyperstack, plugin="napari")
    layer.scale = (7, 1, 1, 1)
    assert (geometry_of(layer).axes, geometry_of(layer).spacing) == ("ZCYX", (7, 1, 1))
    layer.data = layer.data[:3]
    assert geometry_of(layer).axes == "TZYX"
    (layer,) = viewer.open(hyperstack, plugin="napari")
    hyperstack.write_bytes(b"no longer a TIFF")
    assert "a guess" in geometry_of(layer).summary()


def test_a_hyperstack_is_not_smoothed_across_channels(user, viewer, hyperstack):
    (layer,) = viewer.open(hyperstack)
    dock = user.open("denoise")
    assert dock.picker.note.text() == "Voxel 2 × 0.5 × 0.5 µm, from the file."
    words = [box.current_choice for box in dock.picker.words.boxes.values()]
    assert words == ["depth (5)", "channels (2)"]
    result = user.run(dock)["denoised"]
    expected = pam.denoise(layer.data, axes="ZCYX", spacing=(2, 0.5, 0.5))
    assert_array_equal(result.data, expected.image)

    dock.picker.mode.value = "each plane"
    result = user.run(dock)["denoised"]
    assert_array_equal(result.data, pam.denoise(layer.data, axes="TCYX").image)

    dock.picker.layer.value = result  # which has no file, and is segmented next
    assert (dock.picker.axes.value, dock.picker.spacing.value) == ("ZCYX", "2, 0.5, 0.5")


def test_the_user_corrects_what_was_assumed(user, viewer, squares):
    first = viewer.add_image(squares(4, 32, 40))
    dock = user.open("denoise")
    picker = dock.picker
    assert "a guess" in picker.note.text()
    assert picker.mode.native.isVisibleTo(dock)

    picker.spacing.value = "4 1"
    assert "one entry for each spatial axis" in user.fail(dock)
    picker.spacing.value = "4 x 1 x 0"
    assert "spacing of X" in user.fail(dock)
    picker.spacing.value = "4 x 1 x 1"
    assert user.run(dock)["denoised"].metadata["settings"]["spacing"] == [4, 1, 1]

    picker.axes.value = "TZYX"
    assert "names 4 axes" in user.fail(dock)
    picker.axes.value = "tyx"
    assert not picker.mode.native.isVisibleTo(dock)
    picker.layer.value = viewer.add_image(squares(8, 8))
    picker.layer.value = first
    assert user.run(dock)["denoised"].metadata["settings"]["axes"] == "TYX"
