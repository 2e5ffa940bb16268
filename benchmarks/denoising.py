"""The quality of `denoise(image)`, beside filters that are tuned on the truth."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import bm3d
import bm4d
import matplotlib.pyplot as plt
import numpy as np
from cases import Case, held_out, pairs, pictures, volumes
from common import PICTURES, machine, parser, print_table, psnr
from scipy.ndimage import gaussian_filter
from scipy.optimize import minimize_scalar
from skimage.io import imread
from skimage.restoration import denoise_nl_means, denoise_tv_chambolle

import napari_pam as pam
from napari_pam.data import cells


class Peer(NamedTuple):
    """A filter with one knob, which is searched between some bounds in so many runs."""

    call: Callable[[Case, float], np.ndarray]
    bounds: tuple[float, float]
    runs: int = 10


def nl_means(case: Case, h: float) -> np.ndarray:
    return denoise_nl_means(case.noisy, 5, 6, h * case.sigma, sigma=case.sigma)


PEERS = {
    "Gaussian": Peer(lambda case, width: gaussian_filter(case.noisy, width), (0.2, 8)),
    "TV": Peer(lambda case, k: denoise_tv_chambolle(case.noisy, k * case.sigma), (0.1, 6)),
    "NL-means": Peer(nl_means, (0.3, 2.5), 7),
    "BM3D": Peer(lambda case, k: bm3d.bm3d(case.noisy, k * case.sigma), (0.7, 3), 4),
}


def ours(case: Case, **options: object) -> np.ndarray:
    return pam.denoise(case.noisy, spacing=case.spacing, **options).image


def tuned(peer: Peer, case: Case) -> np.ndarray:
    """The peer's best result on this very image."""
    results = {}

    def loss(exponent: float) -> float:
        image = peer.call(case, np.exp(exponent))
        results[score := case.score(image)] = image
        return -score

    minimize_scalar(loss, bounds=np.log(peer.bounds), options={"maxiter": peer.runs})
    return results[max(results)]


def mean(scores: Sequence[float]) -> str:
    """Over all images, and in brackets over those that were held out."""
    unseen = [score for k, score in enumerate(scores) if held_out(k)]
    return f"{np.mean(scores):.2f}" + (f" ({np.mean(unseen):.2f})" if unseen else "")


def comparison(data: Path, without: Sequence[str]) -> None:
    sets = {name: list(pairs(data / name).values()) for name in ("microscopy", "w2s", "dim")}
    sets |= {f"Set12, σ = {s}": pictures(data / "set12", s) for s in (0.02, 0.05, 0.1, 0.2)}
    sets |= {name: [case] for name, case in volumes(data).items()}

    def row(name: str, cases: list[Case]) -> Iterator[str]:
        yield name
        for refine in True, False:
            yield mean([case.score(ours(case, refine=refine)) for case in cases])
        for label, peer in PEERS.items():
            if label == "BM3D" and name.startswith("Set12"):  # the true σ is what it is made for
                peer = peer._replace(bounds=(1, 1), runs=1)
            if label == "BM3D" and name == "w2s":
                published = sorted((data / "w2s" / "vst_bm3d").iterdir())
                yield mean([c.score(imread(p)) for c, p in zip(cases, published, strict=True)])
            elif label in without or (label != "Gaussian" and cases[0].fitted):
                yield ""
            elif label in ("Gaussian", "TV") or cases[0].clean.ndim == 2:
                yield mean([case.score(tuned(peer, case)) for case in cases])
            elif label == "BM3D":
                yield mean([case.score(bm4d.bm4d(case.noisy, case.sigma)) for case in cases])
            else:
                yield ""

    header = ["PSNR (held out)", "**best**", "**fast**", *PEERS]
    print_table(header, (list(row(*item)) for item in sets.items()))
    clean = [psnr(c.clean, pam.denoise(c.clean).image) for c in pictures(data / "set12", 0)]
    print(f"Clean Set12 comes back at {min(clean):.1f} dB or more, median {np.median(clean):.1f}.")


def details(data: Path) -> None:
    def frames() -> Iterator[list[str]]:
        for folder in "microscopy", "dim":
            for k, (name, case) in enumerate(pairs(data / folder).items()):
                best = ours(case)
                images = case.noisy, best, ours(case, refine=False), tuned(PEERS["Gaussian"], case)
                scores = (f"{case.score(image):.2f}" for image in images)
                change = f"{best.mean() / case.noisy.mean() - 1:+.2%}"
                yield [name + " (held out)" * held_out(k), *scores, change]

    print_table(["frame", "noisy", "best", "fast", "best Gaussian", "change of the mean"], frames())

    def apart(name: str, cases: list[Case], *ways: str) -> list[str]:
        return [name, *(mean([c.score(ours(c, axes=axes)) for c in cases]) for axes in ways)]

    rows = [apart("Kodak, σ = 0.05", pictures(data / "color", 0.05), "YXS", "YXC")]
    for name, case in volumes(data).items():
        rows.append(apart(f"{name}, no voxel size", [case._replace(spacing=None)], "ZYX", "QYX"))
    print_table(["PSNR", "together", "channel by channel, or plane by plane"], rows)


def picture() -> None:
    sample = cells()
    top = sample.clean.max()
    clean, noisy = sample.clean / top, (sample.noisy / top).astype(np.float32)
    case = Case(clean, noisy, float(np.std(noisy - clean)))
    panels = {"noisy": noisy, "one click": ours(case), "fast mode": ours(case, refine=False)}
    panels |= {f"best {name}": tuned(PEERS[name], case) for name in ("Gaussian", "TV", "BM3D")}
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
