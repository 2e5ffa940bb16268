"""Computers unlike the developer's: Windows pipes, network disks, and a cluster's nodes."""

import errno
import math
import os
import signal
import sys
from io import BytesIO, TextIOWrapper

import pytest

from napari_pam import io
from napari_pam.cli import main as entry_point
from napari_pam.core import cgroups
from napari_pam.io.raw import RawArray


@pytest.fixture
def main(monkeypatch):
    """The entry point's exit status, and then the process as it was."""
    handler = signal.getsignal(signal.SIGTERM)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["napari-pam", *line.split()])
        with pytest.raises(SystemExit) as ended:
            entry_point()
        return ended.value.code

    yield run
    signal.signal(signal.SIGTERM, handler)


def test_help_in_a_windows_pipe(main, monkeypatch):
    monkeypatch.setattr(sys, "stdout", pipe := TextIOWrapper(BytesIO(), "cp1252"))
    assert main("segment --help") == 0
    assert all(word in pipe.buffer.getvalue() for word in (b"--series", b"lambda"))


@pytest.mark.skipif(os.name == "nt", reason="there is no SIGTERM to catch")
def test_a_run_that_is_terminated_while_writing_leaves_nothing(main, make_image, monkeypatch):
    make_image("a.tif")
    monkeypatch.setattr(RawArray, "__setitem__", lambda *_: signal.raise_signal(signal.SIGTERM))
    assert (main("denoise a.tif -o b.tif --no-refine"), os.listdir()) == (143, ["a.tif"])


def test_a_disk_without_permissions_links_or_inodes(cli, make_image, monkeypatch):
    def refuse(*arguments, **options):
        raise OSError(errno.EPERM, "Operation not permitted")

    def unnumbered(*arguments, stat=os.stat, **options):
        status = stat(*arguments, **options)
        return os.stat_result((status[0], 0, *status[2:]))

    make_image("in/a.tif")
    cli("segment in -o out")
    for name, stand_in in [("chmod", refuse), ("link", refuse), ("stat", unnumbered)]:
        monkeypatch.setattr(os, name, stand_in)
    cli("segment in -o out --overwrite")
    cli("segment in -o out --format ome.zarr")
    assert io.describe("out/a_labels.ome.zarr").calibration.labels
    assert "would change the input" in cli("denoise in -o in --overwrite", status=1)


VERSION_1 = {
    "own": "4:memory:/job/step\n2:cpu,cpuacct:/job/step\n0::/",
    "memory/job/step/memory.limit_in_bytes": "9223372036854771712",
    "memory/job/memory.limit_in_bytes": "1000",
    "memory/job/memory.usage_in_bytes": "700",
    "memory/job/memory.stat": "inactive_file 0\ntotal_inactive_file 100",
    "cpu/job/step/cpu.cfs_quota_us": "-1",
    "cpu/job/cpu.cfs_quota_us": "150000",
    "cpu/job/cpu.cfs_period_us": "100000",
}
VERSION_2 = {
    "own": "0::/job/step",
    "job/step/memory.max": "max",
    "job/memory.max": "1000",
    "job/memory.current": "700",
    "job/memory.stat": "anon 600\ninactive_file 100",
    "job/step/cpu.max": "max 100000",
    "cpu.max": "150000 100000",
}


@pytest.mark.parametrize(
    ("files", "limits"), [(VERSION_1, (400, 1.5)), (VERSION_2, (400, 1.5)), ({}, (math.inf,) * 2)]
)
def test_the_limits_of_a_job_hold_for_its_steps(tmp_path, monkeypatch, files, limits):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(cgroups, "MEMBERSHIP", tmp_path / "own")
    monkeypatch.setattr(cgroups, "MOUNT", tmp_path)
    assert (cgroups.spare_memory(), cgroups.core_quota()) == limits
