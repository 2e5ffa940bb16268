"""What is written comes back: pixels, axes, voxel size, names, affine and settings."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_pam import io
from napari_pam.io.units import convert

STACKS = [".tif", ".ome.tif", ".ome.zarr", ".nii", ".nii.gz", ".npy"]
ITK = [".nrrd", ".mha"]
SIZES = {"T": 2, "C": 3, "Z": 4, "Y": 9, "X": 7, "S": 3, "R": 2}
STEPS = {"T": (2.5, "ms"), "Z": (3, "um"), "Y": (0.5, "um"), "X": (0.25, "um")}
AFFINE = [[0, -0.5, 0, 1], [0.25, 0, 0, 2], [0, 0, 3, 3], [0, 0, 0, 1]]


def example(axes, dtype):
    data = np.random.default_rng(0).uniform(0, 100, [SIZES[a] for a in axes]).astype(dtype)
    scale, units = zip(*(STEPS.get(a, (1, None)) for a in axes), strict=True)
    names = ("DAPI", "<α & β>", "488") if "C" in axes else ()
    settings = {"text": '<"é"> & \n', "number": 0.1 + 0.2}
    return data, io.Calibration(axes, scale, units, channel_names=names, settings=settings)


def assert_same(path, data, calibration):
    found, stored = io.read(path)
    assert found.dtype == data.dtype
    np.testing.assert_array_equal(
        found.transpose([*map(stored.axes.index, calibration.axes)]), data
    )
    for before in calibration.per_axis:
        after = stored.axis(before.letter)
        assert (after.unit is None) == (before.unit is None)
        assert convert(after.scale, after.unit, before.unit) == pytest.approx(before.scale)
    assert stored.channel_names == calibration.channel_names
    assert stored.settings == calibration.settings


@pytest.mark.parametrize("axes", ["YX", "ZYX", "TYX", "CYX", "YXC", "ZCYX", "TCZYX", "TRYX"])
@pytest.mark.parametrize("suffix", STACKS)
def test_stacks(tmp_path, suffix, axes):
    data, calibration = example(axes, "float32")
    io.write(tmp_path / f"a{suffix}", data, calibration)
    assert_same(tmp_path / f"a{suffix}", data, calibration)


@pytest.mark.parametrize(
    ("suffix", "axes", "dtype"),
    [
        *[(".mrc", axes, "float32") for axes in ("YX", "ZYX", "TYX", "CZYX")],
        *[(".png", axes, dtype) for axes in ("YX", "YXS") for dtype in ("uint8", "uint16")],
        *[(".tif", "ZYXS", dtype) for dtype in ("uint8", "uint16", "float32")],
        *[(".tif", "TYX", dtype) for dtype in ("int8", "int16", "int32", "float64")],
        (".nii", "YXS", "uint8"),
        *[(s, axes, "float32") for s in ITK for axes in ("YX", "TYX", "CYX", "ZYXS", "TCZYX")],
        *[(s, "ZYX", dtype) for s in ITK for dtype in ("int8", "int32", "uint64", "float64")],
        (".npy", "YXS", "bool"),
    ],
)
def test_other_types_and_colour(tmp_path, suffix, axes, dtype):
    data, calibration = example(axes, dtype)
    io.write(tmp_path / f"a{suffix}", data, calibration)
    assert_same(tmp_path / f"a{suffix}", data, calibration)


@pytest.mark.parametrize("suffix", [*STACKS, *ITK, ".mrc"])
def test_affine_and_origin(tmp_path, suffix):
    data, calibration = example("ZYX", "int16")
    io.write(tmp_path / f"a{suffix}", data, replace(calibration, affine=AFFINE, origin=(3, 2, 1)))
    stored = io.describe(tmp_path / f"a{suffix}").calibration
    np.testing.assert_allclose(stored.affine, AFFINE)
    assert [convert(a.origin, a.unit, "micrometer") for a in stored.per_axis] == pytest.approx(
        [3, 2, 1]
    )


@pytest.mark.parametrize("suffix", [*STACKS, *ITK, ".mrc"])
def test_big_endian_arrays_keep_their_values(tmp_path, suffix):
    data, calibration = example("ZYX", "uint16")
    io.write(tmp_path / f"a{suffix}", data.astype(">u2"), calibration)
    assert_same(tmp_path / f"a{suffix}", data, calibration)


def test_axes_of_length_one_are_dropped_where_they_do_not_fit(tmp_path):
    data = np.arange(12, dtype="u1").reshape(1, 1, 3, 4)
    io.write(tmp_path / "a.png", data, io.Calibration("TCYX", channel_names=["only"]))
    np.testing.assert_array_equal(io.read(tmp_path / "a.png")[0], data[0, 0])


@pytest.mark.parametrize("suffix", [*STACKS, *ITK, ".mrc"])
@settings(max_examples=4, derandomize=True, deadline=None)
@given(cuts=st.tuples(st.integers(1, 3), st.integers(1, 8), st.integers(1, 6)))
def test_lazy_arrays_with_uneven_blocks(tmp_path_factory, suffix, cuts):
    data, calibration = example("ZYX", "float32")
    chunks = [(cut, length - cut) for cut, length in zip(cuts, data.shape, strict=True)]
    path = tmp_path_factory.mktemp("lazy") / f"a{suffix}"
    io.write(path, da.from_array(data, tuple(chunks)), calibration)
    assert_same(path, data, calibration)
    lazy, _ = io.read(path, lazy=True)
    np.testing.assert_array_equal(lazy[1, 2:, ::-2].compute(), data[1, 2:, ::-2])
