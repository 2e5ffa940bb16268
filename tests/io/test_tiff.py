"""TIFF as other programs write and read it."""

import numpy as np
import pytest
import tifffile

from napari_pam import io
from napari_pam.io import source
from napari_pam.io.formats import tiff as tiff_format

STACK = np.random.default_rng(0).integers(0, 255, (5, 2, 40, 48), dtype=np.uint16)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


def test_big_endian_hyperstack(path):
    metadata = {"axes": "ZCYX", "unit": "\\u00B5m", "spacing": 0.4, "Labels": ["DNA", "GFP"] * 5}
    tifffile.imwrite(path, STACK, byteorder=">", imagej=True, resolution=(10, 5), metadata=metadata)
    data, calibration = io.read(path)
    assert data.dtype.isnative
    np.testing.assert_array_equal(data, STACK)
    assert (calibration.axes, calibration.spacing) == ("ZCYX", (0.4, 0.2, 0.1))
    assert calibration.units == ("micrometer", None, "micrometer", "micrometer")
    assert calibration.channel_names == ("DNA", "GFP")


def test_channels_stored_as_rgb_are_channels(path):
    description = "ImageJ=1.54f\nchannels=3\nmode=composite\n"
    tifffile.imwrite(
        path, STACK[:3, 0].T, photometric="rgb", description=description, metadata=None
    )
    found = io.describe(path)
    assert found.calibration.axes == "YXC"
    assert "--axes YXS" in found.notes[0]


def test_ome_pixel_size_beats_imagej(path):
    xml = tifffile.OmeXml()
    xml.addimage(
        "uint16", (40, 48), (1, 1, 1, 40, 48, 1), axes="YX", PhysicalSizeX=5, PhysicalSizeY=5
    )
    imagej = (270, "s", 0, "ImageJ=1.49h\nunit=um\n", True)
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(
            STACK[0, 0],
            description=str(xml),
            metadata=None,
            resolution=(2000, 2000),
            extratags=[imagej],
        )
    assert io.describe(path).calibration.spacing == (5, 5)


def test_several_series_need_a_choice(tmp_path):
    path = tmp_path / "a.ome.tif"
    with tifffile.TiffWriter(path) as tiff:
        for i in range(2):
            tiff.write(STACK[i], metadata={"axes": "CYX", "PhysicalSizeX": 2 + i})
    for series in (None, 2):
        with pytest.raises(ValueError, match=r"2 series.*--series"):
            io.read(path, series=series)
    data, calibration = io.read(path, series=1)
    np.testing.assert_array_equal(data, STACK[1])
    assert calibration.axis("X").scale == 3


def test_unnamed_axes_are_guessed_aloud_or_given(path):
    tifffile.imwrite(path, STACK)
    guessed, given = io.describe(path), io.describe(path, axes="tcyx")
    assert guessed.calibration.axes == "TZYX"
    assert "--axes" in guessed.notes[0]
    assert (given.calibration.axes, given.notes) == ("TCYX", ())
    with pytest.raises(ValueError, match="4 different letters"):
        io.describe(path, axes="ZYX")


@pytest.mark.parametrize(("unit", "spacing"), [("centimeter", (2, 2)), ("inch", None)])
def test_bare_resolution_tags(path, unit, spacing):
    tifffile.imwrite(path, STACK[0, 0], resolution=(5000, 5000), resolutionunit=unit, metadata=None)
    assert io.describe(path).calibration.spacing == pytest.approx(spacing)


def test_a_palette_is_looked_up_unless_it_is_a_ramp(path):
    indices = STACK[0, 0].astype("u1")
    ramp = np.tile(np.arange(256, dtype="u2") * 257, (3, 1))
    tifffile.imwrite(path, indices, colormap=ramp)
    np.testing.assert_array_equal(io.read(path)[0], indices)
    shuffled = np.random.default_rng(0).permuted(ramp, axis=1)
    tifffile.imwrite(path, indices, colormap=shuffled)
    np.testing.assert_array_equal(io.read(path)[0], (shuffled.T // 257)[indices])


@pytest.mark.parametrize("options", [{}, {"compression": "lzw"}, {"tile": (16, 16)}])
def test_large_files_are_read_in_blocks(path, monkeypatch, options):
    monkeypatch.setattr(source, "LAZY_ABOVE", 1000)
    monkeypatch.setattr(source, "BLOCK_BYTES", 1000)
    tifffile.imwrite(path, STACK, **options)
    lazy, _ = io.read(path)
    assert lazy.npartitions >= 10
    np.testing.assert_array_equal(lazy[3:, 1].compute(), STACK[3:, 1])


def test_imagej_finds_the_calibration_in_its_own_fields(path):
    units = ("nm", None, "um", "um")
    io.write(path, STACK, io.Calibration("ZCYX", (400, 1, 0.2, 0.1), units, channel_names="ab"))
    with tifffile.TiffFile(path) as tiff:
        fields = tiff.imagej_metadata
        assert (fields["slices"], fields["channels"], fields["unit"]) == (5, 2, "um")
        assert fields["spacing"] == pytest.approx(0.4)
        assert fields["Labels"] == ["a", "b"] * 5
        assert tiff.pages[0].resolution == (10, 5)


def test_what_is_too_large_for_imagej_becomes_ome_bigtiff(path, monkeypatch):
    monkeypatch.setattr(tiff_format, "_CLASSIC_LIMIT", 1000)
    io.write(path, STACK, io.Calibration("ZCYX", (3, 1, 1, 1), ("um", None, "um", "um")))
    with tifffile.TiffFile(path) as tiff:
        assert tiff.is_bigtiff
        assert 'PhysicalSizeZ="3.0" PhysicalSizeZUnit="µm"' in tiff.ome_metadata
        np.testing.assert_array_equal(tiff.asarray(), STACK)
