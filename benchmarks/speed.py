"""Time, PSNR and peak memory beside other libraries, and how the time scales. Linux only."""

import ctypes
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import bm3d
import cv2
import numba
import numpy as np
import pottslab
import SimpleITK as sitk
from common import add_noise, machine, parser, print_table, psnr, read_unit, timed
from scipy.ndimage import gaussian_filter
from skimage import restoration, segmentation

import napari_pam as pam
from napari_pam import io
from napari_pam.core.threads import thread_map
from napari_pam.kernels import stencils
from napari_pam.solver.grid import BLACK, RED, Grid
from napari_pam.solver.program import Program, Stage

THREADS = 2
FAST = partial(pam.denoise, refine=False, threads=THREADS)
Call = Callable[[], Any]


def peak_memory(call: Call) -> int:
    """The most resident bytes that `call` adds, whichever library allocates them."""

    def status(field: str) -> int:
        return 1024 * int(Path("/proc/self/status").read_text().split(field)[1].split()[0])

    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # forget the earlier peak
    before = status("VmRSS:")
    call()
    return status("VmHWM:") - before


def in_turn(*calls: Call) -> np.ndarray:
    """The shortest time of each call. Taking turns, they meet the same moods of the machine."""
    return np.min([[timed(call, 0.3)[0] for call in calls] for _ in range(4)], axis=0)


def diffusion(image: np.ndarray) -> np.ndarray:
    step = 0.5 ** (image.ndim + 1)
    smooth = sitk.GradientAnisotropicDiffusion(sitk.GetImageFromArray(image), step, 1.5, 1, 12)
    return sitk.GetArrayFromImage(smooth)


def denoisers(noisy: np.ndarray, sigma: float) -> dict[str, Call]:
    settings = FAST(noisy).settings
    calls: dict[str, Call] = {
        "scikit-image TV (Chambolle)": lambda: restoration.denoise_tv_chambolle(noisy, sigma),
        "**replay**, fast": lambda: pam.replay(noisy, settings, threads=THREADS).image,
        "**denoise**, fast": lambda: FAST(noisy).image,
        "**denoise**": lambda: pam.denoise(noisy, threads=THREADS).image,
        "SimpleITK diffusion": lambda: diffusion(noisy),
        "SciPy Gaussian": lambda: gaussian_filter(noisy, 1.3),
    }
    if noisy.ndim == 3:
        return calls
    eight = np.round(255 * np.clip(noisy, 0, 1)).astype(np.uint8)
    if noisy.size <= 512**2:
        calls["BM3D"] = lambda: bm3d.bm3d(noisy, sigma)
    return calls | {
        "scikit-image TV (Bregman)": lambda: restoration.denoise_tv_bregman(noisy, 0.55 / sigma),
        "scikit-image NL-means": lambda: restoration.denoise_nl_means(
            noisy, 5, 6, 0.7 * sigma, sigma=sigma
        ),
        "OpenCV NL-means": lambda: cv2.fastNlMeansDenoising(eight, None, 240 * sigma, 5, 13) / 255,
        "OpenCV bilateral": lambda: cv2.bilateralFilter(noisy, 7, 3.5 * sigma, 1.6),
    }


def segmenters(image: np.ndarray) -> dict[str, Call]:
    return {
        "scikit-image Chan-Vese": lambda: segmentation.chan_vese(image),
        "**segment**, with labels": lambda: pam.segment(image, threads=THREADS),
        "pottslab": lambda: pottslab.min_l2_potts_2d(image, 0.2),
    }


def compare(title: str, calls: dict[str, Call], clean: np.ndarray | None = None) -> None:
    """The first call is the yardstick, and ours come next."""

    def rows() -> Iterator[list[str]]:
        ours = sum(name.startswith("**") for name in calls)
        close = in_turn(*list(calls.values())[: 1 + ours])
        yardstick = close[0]
        for k, (name, call) in enumerate(calls.items()):
            seconds, image = (close[k], call()) if k < len(close) else timed(call)
            score = "" if clean is None else f"{psnr(clean, image):.2f}"
            memory = f"{peak_memory(call) / 2**20:,.0f}"
            yield [name, f"{seconds * 1e3:,.1f}", f"{yardstick / seconds:.3g}×", score, memory]

    print_table([title, "ms", "speed", "PSNR", "peak MiB"], rows())


@numba.njit(nogil=True)
def triad(arrays: np.ndarray) -> None:
    a, b, c = arrays[0], arrays[1], arrays[2]
    for i in range(len(a)):
        a[i] = b[i] + np.float32(3) * c[i]


def bandwidth(image: np.ndarray) -> Iterator[list[str]]:
    arrays = np.ones((THREADS, 3, 1 << 25), np.float32)
    limit = arrays.nbytes / timed(lambda: thread_map(triad, list(arrays), THREADS))[0]
    yield ["memory bandwidth (triad)", f"{limit / 1e9:.0f} GB/s"]
    grid = Grid(image.shape, (1.0, 1.0), image.dtype)
    u, f, *links = (grid.field() for _ in range(4))
    for field in u, f, *links:
        field.values.fill(1)
    arguments = u, f, 1.0, tuple(links), grid.axes, 1.0
    red, black = (Stage(stencils.relax, arguments, grid.axes[0], c) for c in (RED, BLACK))
    for name, stages in ("one half-sweep", [red]), ("ten sweeps", [red, *[black, red] * 10]):
        # Each point of a parity moves u both ways, a neighbour, the target and four links.
        moved = len(stages) * grid.size * 32
        rate = moved / timed(partial(Program(grid, stages).run, THREADS))[0]
        yield [f"{name} at 8192²", f"{rate / 1e9:.0f} GB/s, {rate / limit:.0%} of the triad"]


def first_calls(call: str) -> str:
    """In a new process with an empty cache, and in the next. Imports are not counted."""
    script = (
        "import time, numpy as np, napari_pam as pam\n"
        "image = np.kron(np.eye(2), np.ones((256, 256))) + np.random.normal(0, 0.1, (512, 512))\n"
        f"began = time.perf_counter(); pam.{call}(image.astype('f4'))\n"
        "print(time.perf_counter() - began)"
    )
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        run = partial(subprocess.check_output, [sys.executable, "-c", script], env=environment)
        return f"{float(run()):.1f} s, then {float(run()):.2f} s"


@numba.njit(nogil=True)
def arithmetic(steps: int) -> float:
    """Work that needs no memory, and so shows what a second core can give at all."""
    value = 0.0
    for _ in range(steps):
        value = 0.999 * value + 0.001
    return value


def second_thread(stack: np.ndarray) -> Iterator[list[str]]:
    """The gain in each of 30 turns. The arithmetic comes in bursts about as long as a `replay`."""
    settings = FAST(stack).settings
    jobs = {
        "`replay` of the stack": lambda n: pam.replay(stack, settings, threads=n),
        "plain arithmetic": lambda n: thread_map(arithmetic, [2_000_000] * 32, n),
    }
    times = [
        [[timed(partial(job, n), 0)[0] for n in (1, 2)] for job in jobs.values()] for _ in range(30)
    ]
    for name, gains in zip(jobs, np.divide(*np.transpose(times)), strict=True):
        low, median, high = np.quantile(gains, [0.1, 0.5, 0.9])
        yield [f"two threads against one: {name}", f"{median:.2f}× ({low:.2f} to {high:.2f})"]


def large_planes(stack: np.ndarray) -> Iterator[list[str]]:
    replay = partial(pam.replay, settings=FAST(stack).settings, threads=THREADS)
    volumes = [np.resize(stack, shape) for shape in ((4096, 64, 256), (256, 256, 1024))]
    small, large = 1e9 * in_turn(*(partial(replay, x) for x in volumes)) / volumes[0].size
    yield [
        "fast `replay` per voxel at 4096×64×256 and 256×256×1024",
        f"{small:.1f}, {large:.1f} ns: {large / small:.2f}×",
    ]


def scaling(plane: np.ndarray, stack: np.ndarray) -> Iterator[list[str]]:
    yield from second_thread(stack)
    yield from large_planes(stack)
    copies = peak_memory(partial(FAST, stack)) / stack.nbytes
    yield ["peak extra memory of fast `denoise` on the stack", f"{copies:.1f} float32 copies"]

    settings = FAST(plane).settings
    small, large = (np.tile(plane, (n, n)) for n in (2, 16))
    times = in_turn(*(partial(pam.replay, x, settings, threads=THREADS) for x in (small, large)))
    near, far = 1e9 * times / (small.size, large.size)
    yield [
        "fast `replay` per pixel at 1024² and 8192²",
        f"{near:.1f}, {far:.1f} ns: {far / near:.2f}×",
    ]
    near, far = (
        1e9 * timed(partial(pam.denoise, x, threads=THREADS), 1)[0] / x.size for x in (small, large)
    )
    yield ["`denoise` per pixel at 1024² and 8192²", f"{near:.0f}, {far:.0f} ns: {far / near:.2f}×"]
    yield from bandwidth(large)
    for call in "denoise", "segment":
        yield [f"first `{call}` ever, then in a new process", first_calls(call)]


def models(image: np.ndarray) -> Iterator[list[str]]:
    kinds = pam.GemanReynolds, pam.GemanYang, pam.GemanMcClure, pam.HebertLeahy
    for model in [*(kind(0.005, 0.001) for kind in kinds), pam.MumfordShah(5000, 0.1, 0.02)]:
        run = partial(pam.minimize, image, model, max_iter=20, tol=0, threads=THREADS)
        times = (timed(partial(run, scheme=scheme), 0.5)[0] for scheme in ("nffd", "sffd"))
        yield [model.name, *(f"{seconds / 20 / image.size * 1e9:.1f}" for seconds in times)]


def main(data: Path) -> None:
    cv2.setNumThreads(THREADS)
    sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(THREADS)
    lena = read_unit(data / "classic" / "lena_gray.png")
    nuclei = gaussian_filter(io.read(data / "volumes" / "cells3d_nuclei.tif")[0] / 65535, 1)
    for title, clean, sigma in [
        ("Lena 512², σ = 0.1", lena, 0.1),
        ("Lena tiled to 2048²", np.tile(lena, (4, 4)), 0.1),
        ("nuclei 60×256×256, σ = 0.05", nuclei, 0.05),
    ]:
        compare(title, denoisers(add_noise(clean, sigma), sigma), clean)
    compare("Man 512²", segmenters(read_unit(data / "classic" / "man_set14_gray.png")))
    plane = add_noise(lena, 0.1)
    print_table(["", "measured"], scaling(plane, add_noise(nuclei, 0.05)))
    print_table(["ns per pixel and iteration of 10 sweeps", "NFFD", "SFFD"], models(plane))


if __name__ == "__main__":
    folder = parser(__doc__).parse_args().data
    print(machine())
    main(folder)
