import shutil
import tracemalloc
from types import SimpleNamespace

import dask
import dask.array as da
import numpy as np
import pytest

from napari_pam import io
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
    io.write(tmp_path / f"imports{suffix}", volume[:1], VOLUME)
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
