"""Denoising real pairs from other instruments, and generated noise that is hard to measure."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from cases import held_out, pairs
from common import add_noise, machine, parser, print_table
from scipy import fft, ndimage
from scipy.optimize import minimize_scalar
from scipy.stats import norm
from skimage.restoration import denoise_tv_chambolle
from tifffile import imread

import napari_pam as pam


class Pair(NamedTuple):
    noisy: np.ndarray
    clean: np.ndarray
    floor: float = 0.0  # the variance of the reference's own noise

    def error(self, image: np.ndarray) -> float:
        """The mean squared error in dB."""
        return 10 * np.log10(np.mean(np.square(image - self.clean, dtype=float)) - self.floor)

    def excess_of(self, result: pam.Result) -> float:
        """By how many dB a result's estimate of its error exceeds the truth."""
        return 20 * np.log10(result.error[0]) - self.error(result.image)

    def blurred(self) -> float:
        """The error of the best Gaussian blur."""
        return _least(lambda width: self.error(ndimage.gaussian_filter(self.noisy, width)), 0.2, 16)

    def flattened(self) -> float:
        """The error of the best total variation."""
        sigma = np.std(self.noisy - self.clean)
        return _least(lambda k: self.error(denoise_tv_chambolle(self.noisy, k * sigma)), 0.1, 10)


def _least(error, low: float, high: float) -> float:
    bounds, options = np.log([low, high]), {"maxiter": 12}
    return minimize_scalar(lambda x: error(np.exp(x)), bounds=bounds, options=options).fun


def real_pairs(data: Path) -> dict[str, list[Pair]]:
    folder, kinds = data / "instruments", {}
    for key, entry in sorted(json.loads((folder / "pairs.json").read_text()).items()):
        kind, name = key.split("/")
        images = (imread(folder / kind / part / f"{name}.tif") for part in ("noisy", "clean"))
        kinds.setdefault(kind, []).append(Pair(*(1.0 * x for x in images), entry["ref_var"]))
    return kinds


def generated_pairs() -> dict[str, Pair]:
    rng = np.random.default_rng(0)
    z, y, x = np.indices((32, 96, 96)) % 32 - 16
    shell = 1.0 * (abs(np.sqrt(z**2 + y**2 + x**2) - 12) <= 1)
    kz, kx = fft.fftfreq(32)[:, None, None], fft.fftfreq(96)
    wedge = abs(kz) <= np.tan(np.pi / 3) * abs(kx)
    balls = fft.ifftn(fft.fftn(shell) * wedge).real
    ramp = fft.ifftn(fft.fftn(rng.normal(size=z.shape)) * wedge * np.hypot(kz, kx) ** 0.5).real

    y, x = np.indices((256, 256))
    discs = 100 + 50.0 * (np.hypot(y % 64 - 32, x % 64 - 32) <= 12)
    inside = np.hypot(y - 128, x - 128) < 100
    resliced = (ndimage.shift(v * inside, (0.3, 0.4)) for v in (add_noise(discs, 10), discs))
    smooth = ndimage.gaussian_filter(rng.normal(size=y.shape), 14)
    smooth /= smooth.std()
    grey = 125 + 60 * smooth + discs - 100
    clipped = np.mean(
        [(grey + 40 * q).clip(50, 200) for q in norm.ppf(np.arange(0.01, 1, 0.02))], 0
    )
    return {
        "a tomogram of hollow balls": Pair(balls + ramp / ramp.std(), balls),
        "masked, then resliced": Pair(*resliced),
        "very faint and smooth": Pair(add_noise(0.25 * smooth, 1), 0.25 * smooth),
        "clipped at both ends": Pair(add_noise(grey, 40).clip(50, 200), clipped),
        "σ from 5 to 30 across the field": Pair(discs + rng.normal(0, 5 + x / 10), discs),
        "σ in proportion to the signal": Pair(
            np.exp(add_noise(grey / 80, 0.2) - 0.02), np.exp(grey / 80)
        ),
    }


def instruments(data: Path) -> Iterator[list[str]]:
    for kind, own in real_pairs(data).items():
        rows = []
        for pair in own:
            peer = min(pair.blurred(), pair.flattened())
            best, fast = (pam.denoise(pair.noisy, refine=refine) for refine in (True, False))
            off = pair.excess_of(best)
            rows.append([peer - pair.error(best.image), peer - pair.error(fast.image), off])
        cells = [f"{value:+.2f}" for value in np.mean(rows, axis=0)]
        if unseen := [row[0] for k, row in enumerate(rows) if held_out(k)]:
            cells[0] += f" ({np.mean(unseen):+.2f})"
        yield [kind, *cells]


def generated() -> Iterator[list[str]]:
    for name, pair in generated_pairs().items():
        results = (pam.denoise(pair.noisy, refine=refine).image for refine in (True, False))
        blurred = pair.blurred()
        yield [name, *(f"{blurred - pair.error(image):+.1f}" for image in results)]


def errors(data: Path) -> Iterator[list[str]]:
    """How far `Result.error` is from the truth, in the median and at worst."""
    rng, real = np.random.default_rng(0), list(pairs(data / "microscopy").values())
    cleans = [case.clean[128:384, 128:384] / np.quantile(case.clean, 0.999) for case in real]
    sets = {
        "white noise, σ = 0.05 to 0.3": [
            Pair(add_noise(x, s), x) for x in cleans for s in (0.05, 0.1, 0.3)
        ],
        "3 to 100 photons": [Pair(rng.poisson(n * x) / n, x) for x in cleans for n in (3, 20, 100)],
        "real microscopy pairs": [Pair(case.noisy, case.clean) for case in real],
    }
    for name, own in sets.items():
        cells = []
        for refine in True, False:
            off = np.abs([pair.excess_of(pam.denoise(pair.noisy, refine=refine)) for pair in own])
            cells.append(f"{np.median(off):.1f}; {off.max():.1f}")
        yield [name, *cells]


if __name__ == "__main__":
    folder = parser(__doc__).parse_args().data
    print(machine())
    header = ["dB over a tuned blur and TV", "best", "fast", "`error` less the truth"]
    print_table(header, instruments(folder))
    print_table(["dB over a tuned blur", "best", "fast"], generated())
    print_table(["`error` is off by dB: median; worst", "best", "fast"], errors(folder))
