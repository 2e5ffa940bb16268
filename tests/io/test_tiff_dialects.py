"""TIFF files whose stored values or page order are not what they seem."""

import struct
import sys
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from ome_sets import write_set
from PIL import Image

from napari_pam import io

STACK = np.random.default_rng(0).integers(0, 255, (4, 48, 48), dtype=np.uint8)
PLANAR = {"photometric": "rgb", "planarconfig": "separate"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


@pytest.mark.parametrize(
    ("data", "options", "axes"),
    [
        (STACK, PLANAR, "ZYX"),  # as tifffile saves it by default
        (STACK[:3], PLANAR, "ZYX"),
        (STACK[:3].astype("u2"), {**PLANAR, "metadata": None}, "CYX"),
        (STACK[:3], {**PLANAR, "metadata": None}, "SYX"),
        (STACK.T, {"photometric": "rgb", "extrasamples": [0]}, "YXC"),
        (STACK.T, {"photometric": "rgb", "extrasamples": [2]}, "YXS"),
    ],
)
def test_samples_are_colour_only_where_the_file_means_it(path, data, options, axes):
    tifffile.imwrite(path, data, **options)
    found, calibration = io.read(path)
    assert_array_equal(found, data)
    assert calibration.axes == axes


@pytest.mark.parametrize(
    ("stored", "line", "dtype"),
    [("u2", (-32768, 1), "i2"), ("i2", (-32768, 1), "i2"), ("u2", (-16884, 0.5), "f4")],
)
def test_imagejs_straight_line(path, stored, line, dtype):
    held = np.array([[31768, 0, 65535]] * 2)
    fields = {"cf": 0, "c0": line[0], "c1": line[1]}
    tifffile.imwrite(
        path, (held + np.iinfo(stored).min).astype(stored), imagej=True, metadata=fields
    )
    assert_array_equal(io.read(path)[0], (held * line[1] + line[0]).astype(dtype), strict=True)


def test_white_is_zero_and_cmyk_as_pillow_reads_them(path):
    for data, kind, mode in [(STACK[0], "miniswhite", "L"), (STACK.T, "separated", "RGB")]:
        tifffile.imwrite(path, data, photometric=kind)
        with Image.open(path) as picture:
            expected = np.array(picture.convert(mode), int)
        np.testing.assert_allclose(np.asarray(io.read(path, lazy=True)[0]), expected, atol=1)
    tifffile.imwrite(
        path, STACK[0], colormap=np.tile(np.arange(256, dtype="u2")[::-1] * 257, (3, 1))
    )
    assert_array_equal(io.read(path)[0], 255 - STACK[0])
    tifffile.imwrite(path, STACK[:3].T, photometric="cielab")
    with pytest.raises(ValueError, match="CIELAB"):
        io.read(path)


@pytest.mark.parametrize(
    "options",
    [
        {"resolution": (28.35, 28.35), "resolutionunit": "centimeter"},
        {"resolution": (72, 72), "imagej": True, "metadata": {"unit": "inch"}},
        {"ome": True, "metadata": {"PhysicalSizeX": 352.78, "PhysicalSizeY": 352.78}},
    ],
)
def test_72_dpi_is_no_calibration(path, options):
    tifffile.imwrite(path, STACK[0], **options)
    assert io.describe(path).calibration.spacing is None


@pytest.mark.parametrize(
    ("kept", "labels", "wavelengths"),
    [([0, 1], "", []), ([2, 0, 1], "", []), ([2, 0], "ca", [3, 1])],
)
def test_info_does_not_outlive_the_channels_that_it_describes(path, kept, labels, wavelengths):
    optics = [io.Optics(wavelength=k) for k in (1, 2, 3)]
    io.write(path, STACK[:3], io.Calibration("CYX", channel_names="abc", optics=optics))
    with tifffile.TiffFile(path) as tiff:
        fields = {"axes": "CYX", "Info": tiff.imagej_metadata["Info"]}
    fields |= {"Labels": list(labels)} if labels else {}
    tifffile.imwrite(path, STACK[kept], imagej=True, metadata=fields)
    calibration = io.describe(path).calibration
    assert calibration.channel_names == tuple(labels)
    assert [one.wavelength for one in calibration.optics] == wavelengths


def test_imagej_gets_the_origin_and_a_cropped_image_loses_the_affine(path):
    calibration = io.Calibration("ZYX", (2, 0.5, 0.5), ("um",) * 3, (4, -1, 3), affine=np.eye(4))
    io.write(path, STACK, calibration)
    with tifffile.TiffFile(path) as tiff:
        fields = tiff.imagej_metadata
    assert [fields[f"{a}origin"] for a in "zyx"] == [-2, 2, -6]
    tifffile.imwrite(
        path, STACK[:, 9:], imagej=True, metadata={"axes": "ZYX", "Info": fields["Info"]}
    )
    assert io.describe(path).calibration.affine is None


def test_ome_planes_give_the_origin_and_the_steps_and_are_kept(path, tmp_path):
    planes = {"PositionX": [7, 7.1, 7.2, 7.4], "DeltaT": [0, 2, 4, 6]}
    fields = {"axes": "TYX", "PhysicalSizeX": 1, "PhysicalSizeY": 1, "Plane": planes}
    tifffile.imwrite(path, STACK, ome=True, photometric="minisblack", metadata=fields)
    data, calibration = io.read(path)
    assert (calibration.origin, calibration.axis("T")[1:3]) == ((0, 0, 7), (2, "second"))
    for name, written, last in [("b", calibration, 7.4), ("c", replace(calibration, header={}), 7)]:
        io.write(tmp_path / f"{name}.ome.tif", data, written)
        xml = tifffile.xml2dict(tifffile.tiffcomment(tmp_path / f"{name}.ome.tif"))
        assert xml["OME"]["Image"]["Pixels"]["Plane"][-1]["PositionX"] == last


@pytest.mark.parametrize("master", [None, "0.ome.tif", "set.companion.ome"])
def test_each_file_of_a_set_gives_all_of_it(tmp_path, master):
    write_set(tmp_path, STACK[:3], master)
    for file in (tmp_path, *tmp_path.iterdir()):
        data, calibration = io.read(file, lazy=True)
        assert_array_equal(data, STACK[:3])
        assert (calibration.axes, calibration.spacing) == ("ZYX", (2, 0.5, 0.5))
    (tmp_path / (master or "0.ome.tif")).unlink()
    with pytest.raises(ValueError, match=f"{master}, is missing" if master else "lacks 1 of"):
        io.read(tmp_path / "1.ome.tif")


FAST = "hFastZ.enable = true;hStackManager.actualNumSlices = 3;hStackManager.zs = [0 5 10]"
FAST += ";hStackManager.numFramesPerVolume = 3;hFastZ.numDiscardFlybackFrames = 1"
SLOW = "hStackManager.numSlices = 3;hStackManager.framesPerSlice = 4;hScan2D.logAverageFactor = 2"


@pytest.mark.parametrize(
    ("settings", "first", "frames", "step"),
    [
        ("hStackManager.enable = false;hStackManager.numSlices = 3", 1, range(9), 0.1),
        (FAST, 1, [[0, 1, 2], [4, 5, 6]], 0.4),
        (FAST, 3, [[2, 3, 4], [6, 7, 8]], 0.4),  # a later file of the same run
        (SLOW, 2, [[0, 2, 4], [1, 3, 5]], 0.2),
    ],
)
@pytest.mark.parametrize("big", [False, True])
def test_scanimage(path, settings, first, frames, step, big):
    lines = [
        *settings.split(";"),
        "hChannels.channelSave = [1;3]",
        "hRoiManager.scanFrameRate = 10",
    ]
    texts = {"description": f"frameNumberAcquisition = {first}"}
    texts["software"] = "\n".join(f"SI.{line}" for line in lines)
    with tifffile.TiffWriter(path, bigtiff=big) as tiff:
        for k in range(18):
            tiff.write(np.full((4, 6), k, "i2"), metadata=None, **texts)
    data, calibration = io.read(path)
    assert_array_equal(data[..., 0, 0], 2 * np.array(frames)[..., None] + [0, 1])
    assert calibration.axes == ("TZCYX" if data.ndim == 5 else "TCYX")
    assert calibration.channel_names == ("Channel 1", "Channel 3")
    assert calibration.axis("T").scale == pytest.approx(step)


def test_a_missing_codec_is_named_before_any_pixel_is_read(path, monkeypatch):
    tifffile.imwrite(path, STACK[0], compression="lzw")
    monkeypatch.setitem(sys.modules, "imagecodecs", None)
    with pytest.raises(ImportError, match="needs the imagecodecs"):
        io.describe(path)


def test_lsm_has_its_voxel_size_and_no_thumbnails(tmp_path):
    stack = np.arange(2 * 3 * 4 * 6, dtype="u2").reshape(2, 3, 4, 6)
    info = np.zeros((), np.dtype(tifffile.TIFF.CZ_LSMINFO).newbyteorder("<"))
    sizes = {f"Dimension{a}": n for a, n in zip(["Z", "Channels", *"YX"], stack.shape, strict=True)}
    steps = {"VoxelSizeZ": 2e-6, "VoxelSizeY": 5e-7, "VoxelSizeX": 5e-7, "DimensionTime": 1}
    for name, value in {"MagicNumber": 67127628, "StructureSize": 512, **sizes, **steps}.items():
        info[name] = value
    planar = {"photometric": "minisblack", "planarconfig": "separate", "metadata": None}
    with tifffile.TiffWriter(tmp_path / "a.lsm") as tiff:
        for k, plane in enumerate(stack):
            tiff.write(plane, extratags=[(34412, 1, info.nbytes, info.tobytes())][k:], **planar)
            tiff.write(np.zeros((3, 2, 2), "u1"), subfiletype=1, **planar)
    data, calibration = io.read(tmp_path / "a.lsm")
    np.testing.assert_array_equal(data, stack)
    np.testing.assert_array_equal(io.describe(tmp_path / "a.lsm")[1, 1], stack[1, 1])
    assert (calibration.axes, calibration.spacing) == ("ZCYX", pytest.approx((2, 0.5, 0.5)))


@pytest.mark.parametrize(("depth", "axis"), [(3, ("Z", 3, "micrometer")), (0, ("T", 2, "second"))])
def test_stk_is_a_stack_or_a_movie(tmp_path, depth, axis):
    stack, path = np.arange(48, dtype="u2").reshape(2, 4, 6), tmp_path / "a.stk"
    tifffile.imwrite(
        path, stack, truncate=True, extratags=[(33628, 4, 8, [0] * 8), (33629, 5, 1, (0, 1))]
    )
    end = path.stat().st_size
    per_plane = [[depth, 1, 2458000, 2000 * k, 2458000, 0] for k in range(2)]
    settings = [3, 1, 4, end + 80, 5, end + 80, 6, end + 88]  # calibrated, X, Y and the unit
    content = (
        path.read_bytes()
        + np.array([*np.ravel(per_plane), *settings, 1, 4, 3], "<u4").tobytes()
        + b"um\0"
    )
    with tifffile.TiffFile(path, is_stk=False) as tiff:
        first, second = (tiff.pages[0].tags[code].offset for code in (33628, 33629))
    content = bytearray(content)
    struct.pack_into("<2I", content, first + 4, 4, end + 48)
    struct.pack_into("<2I", content, second + 4, 2, end)
    path.write_bytes(content.replace(b'{"shape"', b"Exposure"))
    data, calibration = io.read(path)
    np.testing.assert_array_equal(data, stack)
    assert (calibration.per_axis[0][:3], calibration.axis("X")[1:3]) == (axis, (0.25, "micrometer"))


@pytest.mark.parametrize(
    ("name", "tags"),
    [
        ("a.svs", {"description": "Aperio Image Library v12\n32x32|AppMag = 20|MPP = 0.5"}),
        (
            "a.qptiff",
            {"software": "PerkinElmer-QPI", "resolution": (2e4, 2e4), "resolutionunit": 3},
        ),
    ],
)
def test_a_slide_is_read_without_choosing_among_its_previews(tmp_path, name, tags):
    slide = np.random.default_rng(0).integers(0, 255, (32, 32, 3), "u1")
    with tifffile.TiffWriter(tmp_path / name) as tiff:
        tiff.write(slide, tile=(16, 16), metadata=None, **tags)
        tiff.write(slide[:5, :5], metadata=None)
    data, calibration = io.read(tmp_path / name)
    np.testing.assert_array_equal(data, slide)
    assert calibration.spacing == pytest.approx((0.5, 0.5))
    assert io.describe(tmp_path / name, series=1).shape == (5, 5, 3)


def test_ndpi_with_its_wide_offsets(tmp_path):
    plane = np.arange(24, dtype="u1").reshape(4, 6)
    tags = {256: 6, 257: 4, 258: 8, 259: 1, 262: 1, 271: 0, 273: 12, 278: 4, 279: 24, 65420: 1}
    entries = b"".join(struct.pack("<2H2I", code, 4, 1, value) for code, value in tags.items())
    directory = struct.pack("<H", len(tags)) + entries + bytes(8 + 4 * len(tags))
    (tmp_path / "a.ndpi").write_bytes(
        b"II*\0" + struct.pack("<Q", 36) + plane.tobytes() + directory
    )
    np.testing.assert_array_equal(io.read(tmp_path / "a.ndpi")[0], plane)
