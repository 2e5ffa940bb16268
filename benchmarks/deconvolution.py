"""Deconvolution with the defaults, beside Richardson-Lucy and Wiener tuned on the truth.

Name the parts to run, or none for all: quality, mismatch, speed, bead.
"""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from common import PICTURES, machine, parser, print_table, psnr, read_unit
from scipy import fft, ndimage
from skimage import restoration

import napari_pam as pam
from napari_pam.engine import parse_settings

#: What Richardson-Lucy reaches on the bars, and after how many iterations.
LEVEL, ITERATIONS = 33.6, 300
Blur = Callable[[np.ndarray], np.ndarray]


class Case(NamedTuple):
    name: str
    truth: np.ndarray
    image: np.ndarray
    sigma: float
    held_out: bool  # no choice of defaults has seen it


def microscopy(data: Path) -> Iterator[Case]:
    for k, path in enumerate(sorted((data / "microscopy" / "clean").iterdir())):
        truth = read_unit(path)[:256, :256]
        truth /= np.quantile(truth, 0.999)
        counts = np.random.default_rng(k).poisson(200 * ndimage.gaussian_filter(truth, 2))
        yield Case(path.stem, truth, counts / 200, 2.0, k % 3 == 2)


def set12(data: Path) -> Iterator[Case]:
    for k, path in enumerate(sorted((data / "set12").iterdir())):
        truth = read_unit(path)
        image = np.random.default_rng(k).normal(ndimage.gaussian_filter(truth, 1.6), 0.01)
        yield Case(path.stem, truth, image, 1.6, k % 3 == 2)


def bars(data: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The truth, the image and the PSF."""
    truth, psf = (tifffile.imread(data / "blur" / f"bars_{n}.tif") for n in ("truth", "psf"))
    truth, psf = truth / 65535, psf / psf.sum()
    blurred = periodic(psf)[0](truth.astype(float)).clip(0)
    photon = blurred.max() / 500
    return truth, (np.random.default_rng(0).poisson(blurred / photon) * photon).astype("f4"), psf


def periodic(psf: np.ndarray) -> tuple[Blur, Blur]:
    """A periodic blur and its adjoint."""
    gain = fft.rfftn(fft.ifftshift(psf))
    return (
        lambda x: fft.irfftn(fft.rfftn(x) * gain),
        lambda x: fft.irfftn(fft.rfftn(x) * gain.conj()),
    )


def richardson_lucy(image: np.ndarray, blur: Blur, adjoint: Blur) -> Iterator[np.ndarray]:
    """Its iterates, with the very border that made the image. scikit-image's would ring there."""
    image, result = image.clip(0), np.full_like(image, image.mean())
    while True:
        result = result * adjoint(image / np.maximum(blur(result), 1e-12))
        yield result


def peers(case: Case) -> tuple[float, float]:
    """Richardson-Lucy at its best iteration, and Wiener at its best balance."""
    impulse = np.zeros(2 * np.array(case.image.shape))
    impulse[case.image.shape] = 1

    def blur(x: np.ndarray) -> np.ndarray:
        return ndimage.gaussian_filter(x, case.sigma)

    scores = []
    for result in richardson_lucy(case.image.astype("f4"), blur, blur):
        scores.append(psnr(case.truth, result))
        if len(scores) > np.argmax(scores) + 5 or len(scores) == ITERATIONS:
            break
    # Mirrored to twice its size, the image is periodic as the Wiener filter assumes.
    mirrored = np.pad(case.image, [(0, n) for n in case.image.shape], "symmetric").astype("f4")
    crop, psf, wiener = tuple(map(slice, case.image.shape)), blur(impulse).astype("f4"), []
    for balance in np.geomspace(2, 2e-4, 21):
        result = restoration.wiener(mirrored, psf, balance, clip=False)
        wiener.append(psnr(case.truth, result[crop]))
        if wiener[-1] < max(wiener):
            break
    return max(scores), max(wiener)


def quality(data: Path) -> None:
    truth, image, psf = bars(data)
    iterates = richardson_lucy(image, *periodic(psf))
    lucy = max(psnr(truth, next(iterates)) for _ in range(ITERATIONS))
    balances = np.geomspace(1e-8, 1e-3, 16)
    wiener = max(psnr(truth, restoration.wiener(image, psf, b, clip=False)) for b in balances)
    scores = psnr(truth, image), lucy, wiener, psnr(truth, pam.deconvolve(image, psf).image)
    rows = [["hollow bars", *(f"{score:.2f}" for score in scores), "", ""]]

    for title, cases in (("microscopy", microscopy(data)), ("Set12", set12(data))):
        table, apart = [], []
        for case in cases:
            result = pam.deconvolve(case.image, pam.GaussianPSF(case.sigma)).image
            table.append([psnr(case.truth, case.image), *peers(case), psnr(case.truth, result)])
            apart.append(case.held_out)
            print(case.name, np.round(table[-1], 2), flush=True)
        scores = np.array(table)
        gains = scores[:, 3] - (scores[:, 1:3].max(axis=1) if title == "Set12" else scores[:, 1])
        groups = {title: slice(None), "of which held out": np.array(apart)}
        if title == "microscopy":
            groups["every second file"] = slice(None, None, 2)
        for name, some in groups.items():
            means = (f"{mean:.2f}" for mean in scores[some].mean(axis=0))
            rows.append([name, *means, f"{gains[some].mean():+.2f}", f"{gains[some].min():+.2f}"])
    header = ["PSNR, dB", "blurred", "Richardson-Lucy", "Wiener", "napari-pam", "gain", "least"]
    print_table(header, rows)


def mismatch(data: Path) -> None:
    """The least gain over the input, when the PSF has the wrong width."""
    rows = []
    for title, cases in (("microscopy", microscopy(data)), ("Set12", set12(data))):
        gains = []
        for case in list(cases)[::2]:
            truth, image = case.truth[:256, :256], case.image[:256, :256]
            psfs = (pam.GaussianPSF(factor * case.sigma) for factor in (0.8, 1.2))
            results = (pam.deconvolve(image, psf).image for psf in psfs)
            gains.append([psnr(truth, result) - psnr(truth, image) for result in results])
            print(case.name, np.round(gains[-1], 2), flush=True)
        rows.append([title, *(f"{gain:+.2f}" for gain in np.min(gains, axis=0))])
    truth, image, psf = bars(data)
    centre, gains = np.array(psf.shape) // 2, []
    for factor in (0.8, 1.2):
        wrong = ndimage.affine_transform(psf, [1 / factor] * 3, centre * (1 - 1 / factor), order=1)
        gains.append(psnr(truth, pam.deconvolve(image, wrong).image) - psnr(truth, image))
    rows.append(["hollow bars", *(f"{gain:+.2f}" for gain in gains)])
    print_table(["least gain over the input, dB", "20 % too narrow", "20 % too wide"], rows)


def speed(data: Path) -> None:
    truth, image, psf = bars(data)

    def seconds(call: Callable[[], object]) -> float:
        began = time.perf_counter()
        call()
        return time.perf_counter() - began

    runs = ((n, pam.deconvolve(image, psf, max_iter=n)) for n in range(40, 200, 5))
    enough, first = next((n, result) for n, result in runs if psnr(truth, result.image) > LEVEL)
    # Each of its iterations takes the same time.
    theirs = seconds(lambda: restoration.richardson_lucy(image, psf, 20, clip=False))
    theirs *= ITERATIONS / 20
    times = {
        f"scikit-image's Richardson-Lucy, {ITERATIONS} iterations": theirs,
        f"napari-pam, until it passes {LEVEL} dB ({enough} iterations)": seconds(
            lambda: pam.deconvolve(image, psf, max_iter=enough)
        ),
        "napari-pam, the whole call": seconds(lambda: pam.deconvolve(image, psf)),
    }
    rows = [[name, f"{taken:.2f}", f"{taken / theirs:.3f}"] for name, taken in times.items()]
    print_table(["hollow bars", "seconds", "share"], rows)

    volume, rows = np.tile(image, (1, 3, 3)), []
    gaussian = pam.deconvolve(image, pam.GaussianPSF(2), max_iter=1)
    for name, result in (("measured", first), ("Gaussian", gaussian)):
        settings = result.settings | {"solver": result.settings["solver"] | {"max_iter": 3}}
        padded = parse_settings(settings).methods()[0].imaging.inside(volume.shape)[0]
        tracemalloc.start()
        pam.replay(volume, settings)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append([name, " × ".join(map(str, padded)), f"{peak / 4 / np.prod(padded):.1f}"])
    print_table(["PSF", "padded volume", "peak memory, in float32 copies"], rows)


def bead(data: Path) -> None:
    import matplotlib.pyplot as plt

    image, psf = (tifffile.imread(data / "blur" / f"bead_{n}.tif") for n in ("blurred", "psf"))
    iterates = richardson_lucy(image - image.min(), *periodic(psf / psf.sum()))
    early, late = islice(iterates, 29, 300, 270)
    views = {
        "recorded": image,
        "Richardson-Lucy, 30 iterations": early,
        "Richardson-Lucy, 300": late,
        "napari-pam": pam.deconvolve(image, psf).image,
    }
    figure, panels = plt.subplots(2, len(views), figsize=(11, 5.2), layout="constrained")
    for (title, volume), column in zip(views.items(), panels.T, strict=True):
        view = volume[8:44, 31, 12:52] - volume.min()
        for panel, gamma in zip(column, (1, 0.4), strict=True):
            panel.imshow(view.clip(0) ** gamma, cmap="inferno", interpolation="nearest")
            panel.set_axis_off()
        column[0].set_title(title, fontsize=11)
    figure.savefig(PICTURES / "deconvolution-bead.png", dpi=80)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (quality, mismatch, speed, bead)}
    options = parser(__doc__)
    options.add_argument("parts", nargs="*")
    arguments = options.parse_args()
    print(machine())
    for name in arguments.parts or parts:
        parts[name](arguments.data)
