"""What the benchmarks share: their options, test images, timing and tables."""

import argparse
import platform
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from napari_pam.core.threads import default_threads

PICTURES = Path(__file__).resolve().parent.parent / "docs" / "images"


def parser(description: str | None, *, data: bool = True) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    if data:
        text = "the folder of evaluation images, as laid out in docs/benchmarks.md"
        result.add_argument("--data", type=Path, required=True, help=text)
    return result


def machine() -> str:
    """The hardware, in one line."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor()
    return f"{processor}, {default_threads()} threads, Python {platform.python_version()}"


def read_unit(path: Path, *, grey: bool = False) -> np.ndarray:
    """An 8-bit picture in [0, 1], without alpha. `grey` takes the luma of a colour one."""
    from skimage.io import imread

    image = imread(path) / 255
    if image.ndim == 2:
        return image
    return image[..., :3] @ [0.299, 0.587, 0.114] if grey else image[..., :3]


def add_noise(image: np.ndarray, sigma: float, seed: int = 0) -> np.ndarray:
    """`image` plus unclipped Gaussian noise, as float32."""
    return (image + np.random.default_rng(seed).normal(0, sigma, image.shape)).astype(np.float32)


def psnr(truth: np.ndarray, image: np.ndarray, peak: float = 1.0) -> float:
    return float(10 * np.log10(peak**2 / np.mean(np.square(image - truth, dtype=np.float64))))


def timed(call: Callable[[], Any], budget: float = 2.0) -> tuple[float, Any]:
    """The shortest time and the value of `call`, run twice or more, for `budget` seconds."""
    times: list[float] = []
    while len(times) < 2 or sum(times) < budget:
        began = time.perf_counter()
        value = call()
        times.append(time.perf_counter() - began)
    return min(times), value


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table, row by row as they come."""
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
