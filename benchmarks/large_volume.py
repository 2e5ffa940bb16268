"""Denoise a large uint16 OME-Zarr volume to OME-Zarr with the command line: speed and memory.

It keeps the volume and its result on disk, both compressed, and needs Linux or macOS.
"""

import math
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from common import machine, parser, print_table, timed
from scipy.ndimage import gaussian_filter

import napari_pam as pam
from napari_pam import cli, io
from napari_pam.core.threads import default_threads
from napari_pam.io.target import ZarrArray

CHUNK = 128
NOISE = 60
IN_MEMORY = (256, 512, 512)  # the most that is solved without tiles


class Run(NamedTuple):
    seconds: float
    reading: float
    writing: float
    peak: int


def cells() -> np.ndarray:
    """One chunk of bright blobs in noise, which repeats without a join."""
    random = np.random.default_rng(0)
    blobs = gaussian_filter(random.standard_normal((CHUNK,) * 3, np.float32), 6, mode="wrap")
    return random.normal(np.where(blobs > blobs.std(), 1000, 500), NOISE).astype(np.uint16)


def volume(shape: tuple[int, ...]) -> da.Array:
    chunk = cells()
    blank = da.empty(shape, dtype=np.uint16, chunks=CHUNK)
    return blank.map_blocks(lambda block: chunk[tuple(map(slice, block.shape))], dtype=np.uint16)


def generate(path: Path, shape: tuple[int, ...]) -> None:
    io.write(path, volume(shape), io.Calibration("ZYX"))


def in_memory_rate(refine: bool) -> float:
    """Voxels a second, with the estimation of the noise left out."""
    image = volume(IN_MEMORY)[: 32 if refine else None].compute()
    settings = pam.denoise(cells(), refine=refine).settings
    return image.size / timed(lambda: pam.replay(image, settings))[0]


def stopwatch(owner: type, name: str) -> list[float]:
    """From now on, the list gets the duration of every call of a method."""
    method, durations = getattr(owner, name), []

    def watched(*arguments: Any) -> Any:
        began = time.perf_counter()
        value = method(*arguments)
        durations.append(time.perf_counter() - began)
        return value

    setattr(owner, name, watched)
    return durations


def denoise(source: Path, output: Path, refine: bool) -> Run:
    reads, writes = stopwatch(io.Source, "__getitem__"), stopwatch(ZarrArray, "__setitem__")
    began = time.perf_counter()
    flags = ["--dtype", "same", "--refine" if refine else "--no-refine"]
    if cli.app(["denoise", str(source), "-o", str(output), *flags], standalone_mode=False):
        raise RuntimeError("the command failed")
    seconds, threads = time.perf_counter() - began, default_threads()
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return Run(seconds, sum(reads) / threads, sum(writes) / threads, peak)


def seam_error(source: Path, output: Path) -> float:
    """The largest difference from a solve in one piece, in σ, where eight tiles meet.

    It includes the rounding of the output to whole counts, which is up to 0.5 / NOISE.
    """
    result, around = io.describe(output), np.s_[176:336, 384:640, 384:640]
    middle = np.s_[48:112, 96:160, 96:160]
    whole = pam.replay(io.describe(source)[around], dict(result.calibration.settings or {}))
    return float(np.abs(result[around] - whole.image)[middle].max() / NOISE)


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call in a new process, so that each step has its own peak of memory."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measure(gib: float, scratch: Path | None, reference: float, refine: bool) -> list[str]:
    depth = round((gib * 2**30 / 8) ** (1 / 3))
    shape = (depth, 2 * depth, 2 * depth)
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        source, output = Path(folder, "noisy.ome.zarr"), Path(folder, "denoised.ome.zarr")
        apart(generate, source, shape)
        run = apart(denoise, source, output, refine)
        error = f"{apart(seam_error, source, output):.1g}" if depth > 336 else ""
    solving = run.seconds - run.reading - run.writing
    rates = [math.prod(shape) / seconds for seconds in (solving, run.seconds)]
    return [
        f"{gib:g} GiB, {'×'.join(map(str, shape))}",
        f"{run.peak / 2**30:.2f}",
        *(f"{seconds:.1f}" for seconds in (run.reading, solving, run.writing)),
        *(f"{rate / 1e6:.1f} ({rate / reference:.0%})" for rate in rates),
        error,
    ]


def main() -> None:
    options = parser(__doc__, data=False)
    text = "the sizes to measure (default: 0.8 8)"
    options.add_argument("--gib", type=float, nargs="+", default=[0.8, 8], help=text)
    options.add_argument("--scratch", type=Path, help="a folder on the disk to use")
    options.add_argument("--fast", action="store_true", help="leave the refinement out")
    arguments = options.parse_args()

    reference = apart(in_memory_rate, not arguments.fast)
    print(f"{machine()}\nIn memory: {reference / 1e6:.1f} Mvoxel/s")
    header = ["volume", "peak GiB", "reading s", "solving s", "writing s"]
    header += ["Mvoxel/s solving (of in-memory)", "Mvoxel/s overall", "seam error / σ"]
    print_table(
        header,
        [measure(gib, arguments.scratch, reference, not arguments.fast) for gib in arguments.gib],
    )


if __name__ == "__main__":
    main()
