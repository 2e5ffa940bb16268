import errno
import os
import shutil
import tracemalloc
from types import SimpleNamespace

import dask
import dask.array as da
import numpy as np
import pytest
import zarr

from napari_pam import io
from napari_pam.core.files import Inputs
from napari_pam.io.raw import RawArray
from napari_pam.io.writing import write_together

VOLUME = io.Calibration("ZYX")
SUFFIXES = [".tif", ".ome.zarr", ".nii.gz", ".mrc", ".npy"]


def filled(value):
    return np.full((2, 5, 6), value, np.float32)


def failing():
    def block(values, block_id=None):
        if block_id[0] == 1:
            raise OSError("the disk went away")
        return values

    return da.from_array(filled(2), (1, 5, 6)).map_blocks(block, meta=filled(0))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_overwriting_must_be_asked_for(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    io.write(path, filled(1), VOLUME)
    with pytest.raises(FileExistsError, match="--overwrite"):
        io.write(path, filled(2), VOLUME)
    assert io.read(path)[0].max() == 1
    io.write(path, filled(2), VOLUME, overwrite=True)
    assert io.read(path)[0].min() == 2


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failure_leaves_the_folder_as_it_was(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    io.write(path, filled(1), VOLUME)
    before = set(tmp_path.rglob("*"))
    images = {tmp_path / f"b{suffix}": (filled(2), VOLUME), path: (failing(), VOLUME)}
    with pytest.raises(OSError, match="went away"):
        write_together(images, overwrite=True)
    assert set(tmp_path.rglob("*")) == before
    assert io.read(path)[0].max() == 1


def test_a_folder_of_other_files_is_never_replaced(tmp_path):
    (tmp_path / "a.zarr").mkdir()
    (tmp_path / "a.zarr" / "thesis.txt").write_text("years of work")
    with pytest.raises(FileExistsError, match="never replaced"):
        io.write(tmp_path / "a.zarr", filled(1), VOLUME, overwrite=True)


@pytest.mark.parametrize(
    ("name", "axes", "dtype", "cause"),
    [
        ("a.jpg", "ZYX", "uint8", "must end in"),
        ("a.png", "ZYX", "uint8", "PNG cannot hold the axes ZYX"),
        ("a.mrc", "ZYX", "float64", "MRC cannot hold float64"),
        ("a.tif", "YX", "uint8", "do not fit"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, name, axes, dtype, cause):
    with pytest.raises(ValueError, match=cause):
        io.write(tmp_path / name, filled(1).astype(dtype), io.Calibration(axes))
    assert not any(tmp_path.iterdir())


def test_a_full_disk_is_noticed_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=100))
    with pytest.raises(OSError, match="at least 240 B"):
        io.write(tmp_path / "a.tif", failing(), VOLUME)


@pytest.mark.skipif(os.name == "nt", reason="NTFS files are not sparse unless asked to be")
@pytest.mark.parametrize("fallocate", [True, False])
@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".nii", ".mrc", ".npy", ".png"])
def test_no_pixel_is_mapped_into_a_sparse_file(tmp_path, monkeypatch, suffix, fallocate):
    """On a full disk, that would kill the process with SIGBUS."""
    reserved, store = [], RawArray.__setitem__

    def checked(array, region, values):
        reserved.append(array.path.stat().st_blocks * 512 >= array.end)
        store(array, region, values)

    monkeypatch.setattr(RawArray, "__setitem__", checked)
    if not fallocate:
        monkeypatch.delattr(os, "posix_fallocate", raising=False)
    io.write(tmp_path / f"a{suffix}", np.ones((256, 256), "u2"), io.Calibration("YX"))
    assert reserved == [True]
    assert io.read(tmp_path / f"a{suffix}")[0].all()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_disk_that_fills_up_is_an_error_that_leaves_nothing(tmp_path, monkeypatch, suffix):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "posix_fallocate", full, raising=False)
    monkeypatch.setattr(zarr.Array, "__setitem__", full)
    with pytest.raises(OSError, match="No space") as raised:
        io.write(tmp_path / f"a{suffix}", filled(1), VOLUME)
    assert raised.value.filename == str(tmp_path / f"a{suffix}")
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".ome.tif", ".ome.zarr", ".nii", ".mrc", ".npy"])
def test_a_lazy_array_notices_that_its_file_was_replaced(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    io.write(path, np.full((2, 64, 64), 7, "u2"), VOLUME)
    lazy = io.read(path, lazy=True)[0]
    io.write(path, lazy.astype("f4"), VOLUME, overwrite=True)
    for use in lazy.compute, lambda: io.write(path, lazy, VOLUME, overwrite=True):
        with pytest.raises(ValueError, match="changed or removed since it was opened"):
            use()
    assert (io.read(path)[0] == 7).all()


def test_the_input_of_a_run_cannot_be_replaced_while_it_lasts(tmp_path):
    io.write(path := tmp_path / "a.tif", filled(1), VOLUME)
    with Inputs([path]).protected(), pytest.raises(ValueError, match="would change the input"):
        io.write(path, filled(2), VOLUME, overwrite=True)
    io.write(path, filled(2), VOLUME, overwrite=True)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
@pytest.mark.parametrize(
    ("suffix", "highest", "dtype"),
    [(".tif", 9, "i4"), (".tif", 2**31, "u4"), (".mrc", 40000, "u2"), (".nii", 2**40, "i8")],
)
def test_64_bit_labels_get_a_type_that_the_format_has(tmp_path, wrap, suffix, highest, dtype):
    labels = np.array([[0, 1], [2, highest]], np.int64)
    io.write(tmp_path / f"a{suffix}", wrap(labels), io.Calibration("YX", labels=True))
    stored = io.read(tmp_path / f"a{suffix}")[0]
    np.testing.assert_array_equal(stored, labels.astype(dtype), strict=True)


def test_labels_are_never_wrapped(tmp_path):
    with pytest.raises(ValueError, match="labels from 0 to 4294967296"):
        io.write(tmp_path / "a.tif", np.array([[0, 2**32]]), io.Calibration("YX", labels=True))


@pytest.mark.parametrize("suffix", [".ome.tif", *SUFFIXES])
def test_control_characters_in_channel_names(tmp_path, suffix):
    names = io.Calibration("CYX", channel_names=("DAPI\0\0", "a\0b\x1b[2J\ud800"))
    io.write(tmp_path / f"a{suffix}", filled(1), names)
    stored = io.describe(tmp_path / f"a{suffix}").calibration
    assert stored.channel_names == ("DAPI", r"a\x00b\x1b[2J\ud800")


def test_shared_work_is_done_once(tmp_path):
    calls = []

    def block(values):
        calls.append(values.shape)
        return values

    shared = da.from_array(filled(1), (1, 5, 6)).map_blocks(block, meta=filled(0))
    names = ["a.tif", "b.ome.zarr", "c.nii.gz"]
    write_together({tmp_path / name: (shared + i, VOLUME) for i, name in enumerate(names)})
    assert len(calls) == 2
    assert [io.read(tmp_path / name)[0].mean() for name in names] == [1, 2, 3]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_lazy_array_is_never_whole_in_memory(tmp_path, suffix):
    volume = da.arange(64, chunks=1, dtype="f4")[:, None, None] + da.zeros((512, 512), dtype="f4")
    io.write(tmp_path / f"imports{suffix}", volume[:1, :4], VOLUME)
    tracemalloc.start()
    try:
        with dask.config.set(num_workers=2):
            io.write(tmp_path / f"a{suffix}", volume, VOLUME)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < volume.nbytes / 3
    assert io.read(tmp_path / f"a{suffix}", lazy=True)[0][63, 511, 511].compute() == 63


def test_another_programs_json_is_not_taken_for_a_sidecar(tmp_path):
    (tmp_path / "a.npy.json").write_text("[1]")
    with pytest.raises(FileExistsError, match=r"a\.npy\.json"):
        io.write(tmp_path / "a.npy", filled(1), VOLUME)
    assert (tmp_path / "a.npy.json").read_text() == "[1]"
