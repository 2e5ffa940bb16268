"""A damaged file gives an error that names it, and never an image."""

import gzip
import struct
import subprocess
import sys

import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

from napari_pam import io

STACK = np.random.default_rng(0).integers(0, 255, (6, 40, 50), dtype=np.uint8)


def ours(path):
    plane = path.suffix == ".png"
    io.write(path, STACK[0] if plane else STACK, io.Calibration("YX" if plane else "ZYX"))


WRITERS = {
    "imagej.tif": ours,
    "a.ome.tif": ours,
    "a.nii": ours,
    "a.nii.gz": ours,
    "a.nrrd": ours,
    "a.mha": ours,
    "a.mrc": ours,
    "a.npy": ours,
    "a.png": ours,
    "shaped.tif": lambda path: tifffile.imwrite(path, STACK),
    "plain.tif": lambda path: tifffile.imwrite(path, STACK, metadata=None),
    "zipped.tif": lambda path: tifffile.imwrite(path, STACK, metadata=None, compression="zlib"),
    "zipped-imagej.tif": lambda path: tifffile.imwrite(
        path, STACK, imagej=True, compression="zlib"
    ),
    "tiled.ome.tif": lambda path: tifffile.imwrite(path, STACK, tile=(16, 16)),
    "a.jpg": lambda path: Image.fromarray(STACK[0]).save(path),
}


@pytest.mark.parametrize("share", [0, 0.01, 0.3, 0.5, 0.8])
@pytest.mark.parametrize("name", WRITERS)
def test_truncated(tmp_path, name, share):
    path = tmp_path / name
    WRITERS[name](path)
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(ValueError, match=f"{name}.*truncated"):
        io.read(path)


def test_a_tiff_with_all_its_pixels_and_only_part_of_its_xml(tmp_path):
    path = tmp_path / "a.ome.tif"
    ours(path)
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(ValueError, match="description of its axes is cut off"):
        io.describe(path)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(("version", "key"), [(2, "0/0/0"), (3, "c/0/0/0")])
def test_truncated_zarr_chunk(tmp_path, lazy, version, key):
    io.write(tmp_path / "a.zarr", STACK, io.Calibration("ZYX"), zarr_format=version)
    chunk = tmp_path / "a.zarr/0" / key
    chunk.write_bytes(chunk.read_bytes()[:100])
    with pytest.raises(ValueError, match=r"a\.zarr.*truncated"):
        np.asarray(io.read(tmp_path / "a.zarr", lazy=lazy)[0])


def absurd_npy(path):
    with path.open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": (30000,) * 3}
        np.lib.format.write_array_header_1_0(file, header)


def absurd_nifti(path):
    header = nibabel.Nifti1Header()
    header.set_data_shape((30000,) * 3)
    with (gzip.open if path.suffix == ".gz" else open)(path, "wb") as file:
        header.write_to(file)


def absurd_mrc(path):
    io.write(path, STACK.astype("f4"), io.Calibration("ZYX"))
    path.write_bytes(struct.pack("=3i", 30000, 30000, 30000) + path.read_bytes()[12:])


def absurd_zarr(path):
    zarr.create_array(path, shape=(30000,) * 3, chunks=(64,) * 3, dtype="f4")


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("a.npy", absurd_npy),
        ("a.nii", absurd_nifti),
        ("a.nii.gz", absurd_nifti),
        ("a.mrc", absurd_mrc),
        ("a.zarr", absurd_zarr),
    ],
)
def test_an_absurd_size_is_refused_from_the_header_with_the_amount(tmp_path, name, make):
    make(tmp_path / name)
    with pytest.raises(ValueError, match=r"98\.2\d TiB"):
        io.describe(tmp_path / name)


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_tiff_of_absurd_size(tmp_path, compression):
    tifffile.imwrite(tmp_path / "a.tif", STACK[0], compression=compression, metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength"):
            tiff.pages[0].tags[tag].overwrite(2**20)
    with pytest.raises(ValueError, match=r"1\.00 TiB"):
        io.describe(tmp_path / "a.tif")


def test_more_than_memory_is_read_lazily_or_refused(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", shape=(2**14,) * 3, chunks=(256,) * 3, dtype="u2")
    lazy, _ = io.read(tmp_path / "a.zarr")
    assert lazy[5, 5, :3].compute().tolist() == [0, 0, 0]
    with pytest.raises(MemoryError, match=r"8,192\.0 GiB"):
        io.read(tmp_path / "a.zarr", lazy=False)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.zeros((3, 3), complex), "complex"),
        (np.array([[None]]), "object"),
        (np.zeros(5), "not an image"),
        (np.zeros((0, 5)), "not an image"),
    ],
)
def test_arrays_that_are_not_images(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ValueError, match=cause):
        io.read(tmp_path / "a.npy")


def test_missing_and_unknown_files(tmp_path):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        io.read(tmp_path / "a.tif")
    (tmp_path / "a.txt").write_text("notes")
    with pytest.raises(ValueError, match=r"none of TIFF.*another napari plugin"):
        io.read(tmp_path / "a.txt")


@pytest.mark.slow
def test_libraries_are_imported_on_use_and_a_missing_one_names_the_extra(tmp_path):
    (tmp_path / "a.nii").touch()
    script = """
import sys
from napari_pam import io
print({"napari", "qtpy", "tifffile", "zarr", "nibabel", "pydicom", "mrcfile"} & set(sys.modules))
sys.modules["nibabel"] = None
io.read("a.nii")
"""
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.stdout.strip() == "set()"
    assert "NIfTI files need the nibabel package" in run.stderr
    assert "`all` extra" in run.stderr
