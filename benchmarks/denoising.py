"""The quality of `denoise(image)`, beside filters that are tuned on the truth."""

import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import bm3d
import matplotlib.pyplot as plt
import numpy as np
from common import PICTURES, add_noise, machine, parser, print_table, psnr, read_unit
from scipy.ndimage import gaussian_filter
from scipy.optimize import minimize_scalar
from skimage.metrics import structural_similarity
from skimage.restoration import denoise_nl_means, denoise_tv_chambolle

import napari_pam as pam
from napari_pam import io
from napari_pam.data import cells


class Case(NamedTuple):
    clean: np.ndarray  # within [0, 1]
    noisy: np.ndarray
    sigma: float  # the true one
    spacing: tuple[float, ...] | None = None


class Peer(NamedTuple):
    """A filter with one knob, which is searched between some bounds in so many runs."""

    call: Callable[[Case, float], np.ndarray]
    bounds: tuple[float, float]
    runs: int = 10


def nl_means(case: Case, h: float) -> np.ndarray:
    return denoise_nl_means(case.noisy, 5, 6, h * case.sigma, sigma=case.sigma)


PEERS = {
    "Gaussian": Peer(lambda case, width: gaussian_filter(case.noisy, width), (0.2, 6)),
    "TV": Peer(lambda case, k: denoise_tv_chambolle(case.noisy, k * case.sigma), (0.1, 6)),
    "NL-means": Peer(nl_means, (0.3, 2.5), 7),
    "BM3D": Peer(lambda case, k: bm3d.bm3d(case.noisy, k * case.sigma), (0.7, 3), 4),
}

Outcome = tuple[np.ndarray, float]  # the image and its seconds


def clocked(call: Callable[[], np.ndarray]) -> Outcome:
    began = time.perf_counter()
    return call(), time.perf_counter() - began


def ours(case: Case, **options: str) -> Outcome:
    pam.denoise(case.noisy, spacing=case.spacing, **options)  # it may have to compile
    return clocked(lambda: pam.denoise(case.noisy, spacing=case.spacing, **options).image)


def tuned(peer: Peer, case: Case) -> Outcome:
    """The peer's best outcome on this very image. The search is not in its time."""
    outcomes = {}

    def loss(exponent: float) -> float:
        outcome = clocked(lambda: peer.call(case, np.exp(exponent)))
        outcomes[score := psnr(case.clean, outcome[0])] = outcome
        return -score

    minimize_scalar(loss, bounds=np.log(peer.bounds), options={"maxiter": peer.runs})
    return outcomes[max(outcomes)]


def summary(cases: Sequence[Case], outcomes: Sequence[Outcome]) -> str:
    scores = [
        (psnr(case.clean, image), structural_similarity(case.clean, image, data_range=1), seconds)
        for case, (image, seconds) in zip(cases, outcomes, strict=True)
    ]
    decibels, similarity, seconds = np.mean(scores, axis=0)
    return f"{decibels:.2f} / {similarity:.3f} / {seconds * 1e3:,.0f}"


def microscopy(data: Path) -> dict[str, Case]:
    cases = {}
    for path in sorted((data / "microscopy" / "noisy").glob("*.png")):
        clean, noisy = read_unit(path.parent.with_name("clean") / path.name), read_unit(path)
        cases[path.stem] = Case(clean, noisy.astype(np.float32), float(np.std(noisy - clean)))
    return cases


def volumes(data: Path) -> dict[str, Case]:
    folder = data / "volumes"
    nuclei = gaussian_filter(io.read(folder / "cells3d_nuclei.tif")[0] / 65535, 1)
    mri, mri_scale = io.read(folder / "xyz_8bit_calibrated_anisotropic__mri_head.tif")
    ct, ct_scale = io.read(folder / "ct_head_ge_dicom")
    mri, ct = mri / 255, np.clip((ct + 1000) / 2000, 0, 1)
    rician = np.hypot(add_noise(mri, 0.05), add_noise(0 * mri, 0.05, seed=1))
    return {
        "nuclei in 3D, σ = 0.05": Case(nuclei, add_noise(nuclei, 0.05), 0.05),
        "MRI, Rician σ = 0.05": Case(mri, rician, 0.05, mri_scale.spacing),
        "CT, σ = 60 HU": Case(ct, add_noise(ct, 0.03), 0.03, ct_scale.spacing),
    }


def comparison(data: Path, without: Sequence[str]) -> None:
    set12 = [read_unit(path) for path in sorted((data / "set12").glob("*.png"))]
    sets = {"microscopy": list(microscopy(data).values())}
    for sigma in 0.02, 0.05, 0.1, 0.2:
        cases = [Case(x, add_noise(x, sigma, seed), sigma) for seed, x in enumerate(set12)]
        sets[f"Set12, σ = {sigma}"] = cases
    sets |= {name: [case] for name, case in volumes(data).items()}

    def row(name: str, cases: list[Case]) -> Iterator[str]:
        yield from (name, summary(cases, [ours(case) for case in cases]))
        for label, peer in PEERS.items():
            if label == "BM3D" and name.startswith("Set12"):  # the true σ is what it is made for
                peer = peer._replace(bounds=(1, 1), runs=1)
            skipped = label in without or (
                label in ("NL-means", "BM3D") and cases[0].clean.ndim > 2
            )
            yield "" if skipped else summary(cases, [tuned(peer, case) for case in cases])

    print_table(["PSNR / SSIM / ms", "ours", *PEERS], (list(row(*item)) for item in sets.items()))
    changes = [psnr(x, pam.denoise(x).image) for x in set12]
    print(
        f"Clean Set12 comes back at {min(changes):.1f} dB or more, median {np.median(changes):.1f}."
    )


def details(data: Path) -> None:
    def frame(name: str, case: Case) -> list[str]:
        image, blurred = ours(case)[0], tuned(PEERS["Gaussian"], case)[0]
        scores = (f"{psnr(case.clean, x):.2f}" for x in (case.noisy, image, blurred))
        return [name, *scores, f"{image.mean() / case.noisy.mean() - 1:+.2%}"]

    header = ["frame", "noisy", "ours", "best Gaussian", "change of the mean"]
    print_table(header, (frame(*item) for item in microscopy(data).items()))

    def apart(name: str, cases: list[Case], together: str, alone: str) -> list[str]:
        means = (
            np.mean([psnr(c.clean, ours(c, axes=axes)[0]) for c in cases])
            for axes in (together, alone)
        )
        return [name, *(f"{mean:.2f}" for mean in means)]

    kodak = [read_unit(path) for path in sorted((data / "color").glob("*.png"))]
    colour = [Case(x, add_noise(x, 0.05), 0.05) for x in kodak]
    stack = next(iter(volumes(data).values()))
    rows = [apart("Kodak, σ = 0.05", colour, "YXS", "YXC"), apart("nuclei", [stack], "ZYX", "TYX")]
    print_table(["PSNR", "together", "channel by channel, or plane by plane"], rows)


def picture() -> None:
    sample = cells()
    top = sample.clean.max()
    clean, noisy = sample.clean / top, (sample.noisy / top).astype(np.float32)
    case = Case(clean, noisy, float(np.std(noisy - clean)))
    panels = {"noisy": noisy, "one click": ours(case)[0]}
    panels |= {f"best {name}": tuned(peer, case)[0] for name, peer in PEERS.items()}
    figure, grid = plt.subplots(2, 3, figsize=(9, 6.4), layout="constrained")
    for axes, (name, image) in zip(grid.flat, panels.items(), strict=True):
        axes.imshow(
            image[150:350, 150:350], "gray", vmin=clean.min(), vmax=np.quantile(clean, 0.995)
        )
        axes.set_title(f"{name}: {psnr(clean, image):.1f} dB")
        axes.axis("off")
    figure.savefig(PICTURES / "denoising.jpg", dpi=100, pil_kwargs={"quality": 88})


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--without", nargs="*", default=[], choices=PEERS, help="peers to skip")
    arguments = options.parse_args()
    print(machine())
    comparison(arguments.data, arguments.without)
    details(arguments.data)
    picture()
