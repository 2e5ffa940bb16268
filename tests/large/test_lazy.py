"""Lazy arrays give lazy results, which read and solve no more than is asked of them."""

from dataclasses import replace

import dask
import dask.array as da
import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal

import napari_pam as pam
from napari_pam import io
from napari_pam.execution import lazy
from napari_pam.io import source
from napari_pam.io.target import ZarrArray
from napari_pam.io.writing import write_together


def as_zarr(image, folder):
    return zarr.create_array(folder / "a.zarr", data=image, chunks=(47,) * image.ndim)


def as_file(image, folder):
    io.write(folder / "a.npy", image, io.Calibration("TZYX"[-image.ndim :]))
    return io.read(folder / "a.npy", lazy=True)[0]


def as_graph(image, folder):
    return da.from_array(image, chunks=29) + 0


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", 2**12)


@pytest.mark.parametrize("wrap", [as_zarr, as_file, as_graph])
@pytest.mark.slow
def test_only_the_tiles_in_view_are_solved(blobs, tile_size, solved, tmp_path, wrap):
    image = blobs((2, 150, 201))
    tile_size(64**2)
    result = pam.denoise(wrap(image, tmp_path), axes="TYX")
    assert isinstance(result.image, da.Array)
    assert isinstance(result.edge_field, da.Array)
    assert not solved

    expected = pam.denoise(image, axes="TYX")
    assert_array_equal(result.image[1, 70:80, 60:70], expected.image[1, 70:80, 60:70])
    assert len(solved) == 2
    assert_array_equal(result.image.compute(), expected.image, strict=True)


@pytest.mark.parametrize("wrap", [as_zarr, as_file])
def test_stored_tiles_share_no_chunks_so_none_is_held(blobs, tile_size, tmp_path, wrap):
    tile_size(64**2)
    stored = wrap(blobs((150, 201)), tmp_path)
    dependencies = pam.denoise(stored).image.dask.get_all_dependencies()
    needed = [key for keys in dependencies.values() for key in keys]
    assert len(needed) == len(set(needed))


@pytest.mark.parametrize("outputs", [["image"], ["image", "edge_field"]])
@pytest.mark.slow
def test_tiles_are_written_as_they_are_solved(
    blobs, tile_size, solved, tmp_path, monkeypatch, outputs
):
    written, backlog = [], []

    def write(target, region, values):
        written.append(region)
        backlog.append(len(solved) - len(written) / len(outputs))

    monkeypatch.setattr(ZarrArray, "__setitem__", write)
    tile_size(32**2)
    result = pam.denoise(as_file(blobs((320, 320)), tmp_path), refine=False)
    plane = io.Calibration("YX")
    with dask.config.set(num_workers=2):
        write_together({tmp_path / f"{o}.zarr": (getattr(result, o), plane) for o in outputs})
    assert len(solved) == 100
    assert max(backlog) < 8


@pytest.mark.slow
def test_a_huge_volume_is_only_sampled(blobs):
    block, reads = blobs((64, 64, 64), "uint16"), []

    def read(block_id=None):
        reads.append(block_id)
        return block

    volume = da.map_blocks(read, chunks=((64,) * 16,) * 3, meta=block[:0, :0, :0])
    result = pam.denoise(volume)
    assert result.image.shape == volume.shape
    assert 0 < len(reads) < volume.npartitions / 8
    reads.clear()
    pam.replay(volume, result.settings)
    assert not reads


def test_a_file_in_one_piece_is_decoded_once_for_all_tiles(blobs, tile_size, tmp_path):
    image = blobs((150, 201))
    io.write(tmp_path / "a.nii.gz", image, io.Calibration("YX"))
    file, reads = io.describe(tmp_path / "a.nii.gz"), []
    watched = replace(file, load=lambda region: reads.append(region) or file.load(region))
    tile_size(64**2)
    expected = pam.denoise(image)
    assert_array_equal(pam.replay(watched.read(lazy=True), expected.settings).image, expected.image)
    assert len(reads) == 1


def test_tiles_take_turns_where_memory_is_short(blobs, monkeypatch):
    solve, inside, company = lazy.run_steps, [], []

    def watched(*arguments):
        inside.append(1)
        solution = solve(*arguments)
        company.append(len(inside))
        inside.pop()
        return solution

    result = pam.denoise(da.from_array(blobs((8, 199, 211))), axes="TYX")
    monkeypatch.setattr(lazy, "run_steps", watched)
    monkeypatch.setattr(lazy, "available_memory", lambda: 0)
    result.image.compute(num_workers=4)
    assert company == [1] * 8


def test_results_of_other_settings_do_not_collide(blobs):
    image = da.from_array(blobs((60, 70)))
    mild, strong = dask.compute(*(pam.denoise(image, strength=s).image for s in (0.5, 2)))
    assert np.diff(strong).std() < np.diff(mild).std()


@pytest.mark.parametrize("labels", ["regions", "objects"])
def test_segmentation_is_lazy_frame_by_frame(blobs, solved, labels):
    image = blobs((3, 60, 70))
    result = pam.segment(da.from_array(image, chunks=(2, 25, 31)), axes="TYX", labels=labels)
    expected = pam.segment(image, axes="TYX", labels=labels)
    assert_array_equal(result.labels[1].compute(), expected.labels[1], strict=True)
    assert solved == [(60, 70)]
    assert_array_equal(result.edge_field, expected.edge_field)


def test_lazy_labels_are_refused_rather_than_cut(blobs, tile_size):
    tile_size(64**2)
    with pytest.raises(ValueError, match=r"too large to label lazily.*labels=None"):
        pam.segment(da.from_array(blobs((150, 201))))


def test_minimize_is_never_tiled(blobs, tile_size, solved):
    image, model = blobs((150, 201)), pam.HebertLeahy(500, 100)
    expected = pam.minimize(image, model, max_iter=3)
    tile_size(64**2)
    result = pam.minimize(da.from_array(image, chunks=50), model, max_iter=3)
    assert_array_equal(result.image.compute(), expected.image)
    assert solved == [image.shape]
    with pytest.raises(MemoryError, match=r"needs about [\d,.]+ GiB.*denoise can"):
        pam.minimize(da.zeros((2**13,) * 3, chunks=2**11), model)
