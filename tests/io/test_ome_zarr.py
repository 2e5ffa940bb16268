from dataclasses import replace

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
    assert replace(calibration, header={}) == io.Calibration(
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


def test_unusual_names_and_units_are_understood_and_kept(tmp_path):
    stated = [
        {"name": "age", "type": "time", "unit": "day"},
        {"name": "delay", "type": "lifetime", "unit": "picosecond"},
        {"name": "row", "type": "space", "unit": "foot"},
        {"name": "column", "type": "space", "unit": "foot"},
    ]
    group = zarr.open_group(tmp_path / "a.zarr", zarr_format=2)
    group.create_array("0", data=np.stack([STACK] * 2))
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [2, 3, 4, 5]}]}
    group.attrs["multiscales"] = [{"axes": stated, "datasets": [level]}]
    data, calibration = io.read(tmp_path / "a.zarr")
    assert calibration.per_axis[:3] == [
        ("T", 2, "day", 0),
        ("R", 3, "picosecond", 0),
        ("Y", 4, "foot", 0),
    ]
    io.write(tmp_path / "b.zarr", data, calibration)
    assert zarr.open_group(tmp_path / "b.zarr").attrs["ome"]["multiscales"][0]["axes"] == stated


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("labels", [False, True])
def test_a_pyramid_averages_intensities_and_samples_labels(tmp_path, monkeypatch, labels, version):
    monkeypatch.setattr(ome_zarr, "_CHUNK_BYTES", 4000)
    path, image = tmp_path / "a.zarr", np.random.default_rng(0).integers(0, 99, (2, 515, 8), "i4")
    io.write(path, image, io.Calibration("ZYX", (3, 1, 1), labels=labels), zarr_format=version)
    yaozarrs.validate_zarr_store(path)
    half, quarter = io.describe(path).coarser
    assert (half.shape, quarter.shape) == ((2, 258, 4), (1, 129, 2))
    means = np.pad(image, [(0, 0), (0, 1), (0, 0)], "edge").reshape(2, 258, 2, 4, 2).mean((2, 4))
    np.testing.assert_array_equal(half.read(), image[:, ::2, ::2] if labels else means.round())
    attributes = zarr.open_group(path).attrs
    assert ("image-label" in attributes.get("ome", attributes)) == labels


def test_version_0_6_is_read_and_a_later_one_is_named(tmp_path):
    root = zarr.open_group(tmp_path / "a.zarr")
    root.create_array("s0", data=STACK)
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    steps = [
        {"type": "scale", "scale": [2, 0.5, 0.5]},
        {"type": "translation", "translation": [1, 2, 3]},
    ]
    placed = {"type": "sequence", "transformations": steps, "output": {"name": "own"}}
    multiscale = {
        "coordinateSystems": [{"name": "atlas", "axes": []}, {"name": "own", "axes": axes}],
        "datasets": [{"path": "s0", "coordinateTransformations": [placed]}],
        "coordinateTransformations": [{"type": "affine", "output": {"name": "atlas"}}],
    }
    root.attrs["ome"] = {"version": "0.6", "multiscales": [multiscale]}
    found = io.describe(tmp_path / "a.zarr")
    assert found.calibration == io.Calibration("ZYX", (2, 0.5, 0.5), ("um",) * 3, (1, 2, 3))
    assert "not applied" in found.notes[0]
    root.attrs["ome"] = {"version": "0.10.dev1", "multiscales": [multiscale]}
    with pytest.raises(ValueError, match=r"OME-Zarr 0\.10\.dev1"):
        io.read(tmp_path / "a.zarr")
