"""Denoising what instruments produce: sparse counts, resampled data, hot pixels and movies."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from cases import held_out
from common import add_noise, machine, parser, print_table, psnr, read_unit, timed
from scipy import ndimage
from skimage.transform import rescale
from tifffile import imread

import napari_pam as pam
from napari_pam import io

MODES = [partial(pam.denoise, refine=refine) for refine in (True, False)]
DISTANCE = np.hypot(*(np.indices((256, 256)) % 64 - 32))  # from the nearest of 16 centres


def photons(clean: np.ndarray, peak: float = 1) -> np.ndarray:
    return (np.random.default_rng(0).poisson(peak * clean) / peak).astype(np.float32)


def gains() -> Iterator[list[str]]:
    sparse, discs = (DISTANCE <= 5) + 0.002, 100 + 50.0 * (DISTANCE <= 12)
    z, y, x = np.indices((24, 64, 64)) % 32 - np.reshape([12, 16, 16], (3, 1, 1, 1))
    balls = 100 + 50.0 * (z**2 + y**2 + x**2 <= 64)
    cases = {"sparse counts": (photons(sparse), sparse)}
    for name, clean, resample in [
        ("enlarged 2×, linear", discs, partial(rescale, scale=2, order=1)),
        ("enlarged 3×, linear", discs, partial(ndimage.zoom, zoom=3, order=1)),
        ("enlarged 2×, nearest", discs, partial(ndimage.zoom, zoom=2, order=0)),
        ("a volume enlarged 2×, linear", balls, partial(ndimage.zoom, zoom=2, order=1)),
    ]:
        cases[name] = resample(add_noise(clean, 10)), resample(clean)
    for name, (noisy, clean) in cases.items():
        blurs = (ndimage.gaussian_filter(noisy, width) for width in np.geomspace(0.7, 6, 12))
        scores = [psnr(clean, mode(noisy).image) for mode in MODES]
        scores.append(max(psnr(clean, blurred) for blurred in blurs))
        yield [name, *(f"{score - psnr(clean, noisy):.1f}" for score in scores)]


def faults(data: Path) -> Iterator[list[str]]:
    clean = 20 + 80.0 * (DISTANCE <= 12)
    noisy, hot = photons(clean), np.random.default_rng(1).random(clean.shape) < 0.002
    scores = [
        [psnr(clean[~hot], mode(x).image[~hot]) for x in (noisy, np.where(hot, 4000, noisy))]
        for mode in MODES
    ]
    yield ["0.2% hot pixels cost the others", *(f"{a - b:.2f} dB" for a, b in scores)]

    puncta = np.tile(300 * np.exp(-(DISTANCE**2) / 2) / (2 * np.pi), (2, 2))
    near, noisy = puncta > 0.01, photons(50 + puncta)
    kept = [(mode(noisy).image - 50)[near].sum() / puncta.sum() for mode in MODES]
    yield ["puncta of 300 photons on 50 keep", *(f"{share:.0%}" for share in kept)]

    flash, disc = np.full((21, 128, 128), 100.0), np.hypot(*np.indices((128, 128)) - 64) <= 5
    flash[10, disc] += 50
    movies = [(mode(add_noise(flash, 10), temporal=True).image - 100) / 50 for mode in MODES]
    yield ["a one-frame flash of 5σ keeps", *(f"{m[10, disc].mean():.0%}" for m in movies)]
    leaks = [abs(m[9, disc].mean()) + abs(m[11, disc].mean()) for m in movies]
    yield ["and leaks into both neighbours", *(f"{leak:.1%}" for leak in leaks)]

    mri, scale = io.read(data / "volumes" / "xyz_8bit_calibrated_anisotropic__mri_head.tif")
    noisy = np.hypot(add_noise(mri / 255, 0.05), add_noise(0.0 * mri, 0.05, seed=1))
    results = [mode(noisy, spacing=scale.spacing, rician=True).image for mode in MODES]
    yield ["the MRI with `rician=True`", *(f"{psnr(mri / 255, x):.2f} dB" for x in results)]


def movies(data: Path) -> Iterator[list[str]]:
    def drifting(path: Path) -> np.ndarray:
        scene = read_unit(path)[:256, :256]
        scene /= np.quantile(scene, 0.999)
        frames = [ndimage.shift(scene, (0.2 * t, 0.3 * t), mode="nearest") for t in range(24)]
        return np.clip(frames, 0, None)[:, 16:-16, 16:-16]

    scenes = [drifting(path) for path in sorted((data / "microscopy" / "clean").iterdir())[::2]]
    golgi = imread(data / "movies" / "golgi.tif").astype(float)
    golgi /= np.quantile(golgi, 0.999)
    for name, cleans, peak in [
        ("drifting scenes", scenes, 10),
        *(("Golgi", [golgi], peak) for peak in (10, 50)),
    ]:
        cells = [
            np.mean([psnr(x, mode(photons(x, peak), axes="TYX", temporal=t).image) for x in cleans])
            for mode, t in product(MODES, (False, True))
        ]
        yield [f"{name}, {peak} photons", *(f"{cell:.2f}" for cell in cells)]
    calls = (
        partial(mode, photons(scenes[0], 10), axes="TYX", temporal=t)
        for mode, t in product(MODES, (False, True))
    )
    yield ["ms for a drifting scene", *(f"{1e3 * timed(call, 1)[0]:.0f}" for call in calls)]


def texture(data: Path) -> None:
    errors: dict[bool, list[float]] = {False: [], True: []}
    for k, path in enumerate(sorted((data / "bsds" / "images").iterdir())):
        for seed in range(3):
            noisy = add_noise(read_unit(path, grey=True), 0.1, seed)
            found = pam.denoise(noisy, refine=False).settings["channels"][0]["noise"][0]["sigma"]
            errors[held_out(k)].append(abs(found / 0.1 - 1))
    seen, unseen = map(max, errors.values())
    print(f"On grey BSDS at σ = 0.1, σ is off by at most {seen:.1%}, and {unseen:.1%} held out.")


if __name__ == "__main__":
    folder = parser(__doc__).parse_args().data
    print(machine())
    print_table(["gain in dB", "best", "fast", "best Gaussian"], gains())
    print_table(["", "best", "fast"], faults(folder))
    header = [
        "PSNR",
        "best, frame by frame",
        "best, coupled",
        "fast, frame by frame",
        "fast, coupled",
    ]
    print_table(header, movies(folder))
    texture(folder)
