"""A real cluster of two worker processes, on loopback."""

import os
import threading
from contextlib import suppress
from dataclasses import replace
from functools import partial

import dask.array as da
import pytest
from numpy.testing import assert_array_equal
from typer.testing import CliRunner

import napari_pam as pam
from napari_pam import io
from napari_pam.cli import app
from napari_pam.io import source
from napari_pam.io.writing import write_together

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as client:
        client.wait_for_workers(2)
        yield client


@pytest.fixture
def image(blobs, tile_size, tmp_path, monkeypatch):
    """An image of 20 tiles, which is also in a.zarr."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(source, "BLOCK_BYTES", 2**12)
    tile_size(64**2)
    pixels = blobs((250, 301), "uint16")
    io.write("a.zarr", da.from_array(pixels, chunks=90), io.Calibration("YX"))
    return pixels


def test_the_same_call_runs_on_the_workers(client, image, solved):
    result = pam.denoise(io.read("a.zarr", lazy=True)[0])
    assert_array_equal(result.image.compute(), pam.denoise(image).image)
    assert not solved


def test_workers_start_no_threads_of_ours(client, blobs):
    def ours():
        return [thread.name for thread in threading.enumerate() if "napari-pam" in thread.name]

    plane = da.tile(da.from_array(blobs((256, 256))), (4, 4))
    pam.denoise(plane).image.mean().compute()
    assert not any(client.run(ours).values())
    pam.denoise(plane, threads=2).image.mean().compute()
    assert any(client.run(ours).values())


@pytest.mark.parametrize("output", ["b.ome.zarr", "b.tif"])
def test_the_command_line(cluster, image, solved, output):
    words = ["denoise", "a.zarr", "-o", output, "--scheduler", cluster.scheduler_address]
    run = CliRunner().invoke(app, words)
    assert run.exit_code == 0, run.output
    assert not solved
    assert_array_equal(io.read(output)[0], pam.denoise(image).image)
    assert sorted(os.listdir()) == ["a.zarr", output]


def test_an_error_on_a_worker_is_reported_and_leaves_nothing(client, image):
    result = pam.denoise(io.read("a.zarr", lazy=True)[0])
    os.truncate("a.zarr/0/c/2/2", 10)
    with pytest.raises(ValueError, match=r"a\.zarr.*truncated"):
        io.write("b.zarr", result.image, io.Calibration("YX"))
    assert os.listdir() == ["a.zarr"]


def test_a_worker_is_killed_and_what_it_had_written_is_not_redone(client, image, tmp_path):
    log, halfway = tmp_path / "reads.log", distributed.Event()

    def load(read, region):
        with log.open("a") as file:
            print(region, file=file)
        if len(log.read_text().splitlines()) >= 15 and halfway.wait(60):
            with suppress(FileExistsError):
                (tmp_path / "killed").touch(exist_ok=False)
                os._exit(1)
        return read(region)

    file, expected = io.describe("a.zarr"), pam.denoise(image)
    fatal = replace(file, load=partial(load, file.load)).read(lazy=True)
    write_together(
        {tmp_path / "b.zarr": (pam.replay(fatal, expected.settings).image, file.calibration)},
        progress=lambda done: done > 0.5 and halfway.set(),
    )

    assert sorted(os.listdir()) == ["a.zarr", "b.zarr", "killed", "reads.log"]
    assert_array_equal(io.read("b.zarr")[0], expected.image)
    reads = log.read_text().splitlines()
    assert len(reads) > len(set(reads)) == 20
    assert sum(reads.count(region) == 1 for region in reads[:14]) > 9
