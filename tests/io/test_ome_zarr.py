import dask.array as da
import numpy as np
import pytest
import yaozarrs
import zarr

from napari_pam import io
from napari_pam.io.formats import ome_zarr

STACK = np.random.default_rng(0).integers(0, 255, (2, 6, 8), dtype=np.uint8)


def add_image(group, data):
    """OME-Zarr 0.4, with the scale split between the level and the whole pyramid."""
    group.create_array("full", data=data)
    space = [{"name": name, "type": "space", "unit": "nanometer"} for name in "yx"]
    steps = [
        {"type": "scale", "scale": [1, 2, 3]},
        {"type": "translation", "translation": [0, 5, 0]},
    ]
    multiscale = {
        "version": "0.4",
        "axes": [{"name": "stain", "type": "channel"}, *space],
        "datasets": [{"path": "full", "coordinateTransformations": steps}],
        "coordinateTransformations": [{"type": "scale", "scale": [1, 10, 10]}],
    }
    group.attrs.update(
        multiscales=[multiscale], omero={"channels": [{"label": "a"}, {"label": "b"}]}
    )


def test_images_below_the_root_are_found(tmp_path):
    root = zarr.open_group(tmp_path / "a.zarr", zarr_format=2)
    root.attrs["bioformats2raw.layout"] = 3
    root.create_group("OME")
    add_image(root.create_group("0"), STACK)
    data, calibration = io.read(tmp_path / "a.zarr")
    np.testing.assert_array_equal(data, STACK)
    assert calibration == io.Calibration(
        "CYX", (1, 20, 30), (None, "nm", "nm"), (0, 50, 0), ("a", "b")
    )

    add_image(root.create_group("1"), STACK[::-1])
    with pytest.raises(ValueError, match="--series"):
        io.read(tmp_path / "a.zarr")
    np.testing.assert_array_equal(io.read(tmp_path / "a.zarr", series=1)[0], STACK[::-1])


@pytest.mark.parametrize(("names", "axes"), [(None, "ZYX"), (["t", "y", "x"], "TYX")])
def test_bare_array(tmp_path, names, axes):
    zarr.create_array(tmp_path / "a.zarr", data=STACK, dimension_names=names)
    data, calibration = io.read(tmp_path / "a.zarr")
    np.testing.assert_array_equal(data, STACK)
    assert calibration.axes == axes


def test_a_group_without_images(tmp_path):
    zarr.open_group(tmp_path / "a.zarr")
    with pytest.raises(ValueError, match="holds no image"):
        io.read(tmp_path / "a.zarr")


@pytest.mark.parametrize("version", [2, 3])
def test_output_meets_the_specification(tmp_path, version):
    path = tmp_path / "a.ome.zarr"
    calibration = io.Calibration("CYX", (1, 2, 3), (None, "um", "um"), channel_names=("a", "b"))
    io.write(path, STACK, calibration, zarr_format=version)
    yaozarrs.validate_zarr_store(path)
    assert zarr.open_group(path, mode="r").metadata.zarr_format == version
    assert io.describe(path).calibration == calibration


def test_colour_becomes_named_channels(tmp_path):
    rgb = STACK.reshape(4, 8, 3)
    io.write(tmp_path / "a.zarr", rgb, io.Calibration("YXS"))
    data, calibration = io.read(tmp_path / "a.zarr")
    np.testing.assert_array_equal(data, np.moveaxis(rgb, -1, 0))
    assert calibration.channel_names == ("red", "green", "blue")


def test_no_chunk_is_shared_between_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(ome_zarr, "_CHUNK_BYTES", 50)
    io.write(tmp_path / "a.zarr", da.ones((7, 30, 30), chunks=(7, 12, 9)), io.Calibration("ZYX"))
    assert zarr.open_array(tmp_path / "a.zarr/0").chunks == (1, 3, 9)
