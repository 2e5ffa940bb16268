"""The quality of `segment` with its defaults, against baselines that are computed in the same run.

python benchmarks/segmentation.py --data FOLDER [photographs nuclei crowded tissue speed memory]

Every third file of a folder, by name, had no part in any choice, and is also scored apart.
"""

import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import scenes
import tifffile
from common import parser, print_table, read_unit, timed
from scipy import ndimage
from scipy.io import loadmat
from skimage.feature import peak_local_max
from skimage.filters import threshold_otsu
from skimage.io import imread
from skimage.measure import regionprops_table
from skimage.metrics import contingency_table
from skimage.segmentation import chan_vese, felzenszwalb, watershed

import napari_pam as pam
from napari_pam.tasks.segment.settings import METHODS


def overlaps(truth: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The intersection over union of each true label with each found one, and the true sizes."""
    common = contingency_table(truth.astype(int), labels.astype(int)).toarray()
    sizes = common.sum(axis=1)
    return common / np.maximum(sizes[:, None] + common.sum(axis=0) - common, 1), sizes


def covering(truth: np.ndarray, labels: np.ndarray) -> float:
    """Each true region's best intersection over union, weighted by its area."""
    iou, sizes = overlaps(truth, labels)
    return float(np.average(iou.max(axis=1), weights=sizes))


def object_f1(truth: np.ndarray, labels: np.ndarray) -> float:
    """The F1 score of objects that match with an intersection over union above ½."""
    matches = np.count_nonzero(overlaps(truth, labels)[0][1:, 1:] > 0.5)
    return 2 * matches / sum(np.count_nonzero(np.unique(x)) for x in (truth, labels))


def otsu_watershed(image: np.ndarray, spacing: int, least: int = 20) -> np.ndarray:
    """A blur of one pixel, Otsu's threshold, holes filled, specks removed, and a watershed."""
    smooth = ndimage.gaussian_filter(image, 1)
    mask = ndimage.binary_fill_holes(smooth > threshold_otsu(smooth))
    clumps = ndimage.label(mask)[0]
    mask &= (np.bincount(clumps.ravel()) >= least)[clumps]
    distance = ndimage.gaussian_filter(ndimage.distance_transform_edt(mask), 2)
    peaks = peak_local_max(distance, spacing, labels=mask.astype(int), exclude_border=False)
    markers = np.zeros(mask.shape, int)
    markers[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    return watershed(-distance, markers, mask=mask)


def log_watershed(image: np.ndarray) -> np.ndarray:
    """For large nuclei in 8 bits: a blur, the logarithm above the ground, and `otsu_watershed`."""
    smooth = ndimage.gaussian_filter(255 * image, 3)
    heights = np.log(1.5 + np.maximum(smooth - np.quantile(smooth, 0.2), 0))
    return otsu_watershed(heights, 30, least=300)


def files(folder: Path, held_out: bool | None) -> Iterator[tuple[int, Path]]:
    """The images and their ranks: all, or only those that are `held_out` or are not."""
    ranked = enumerate(sorted((folder / "images").iterdir()))
    return ((k, path) for k, path in ranked if held_out in (None, k % 3 == 2))


def masked(
    folder: Path, held_out: bool | None = None
) -> Iterator[tuple[int, tuple[np.ndarray, np.ndarray]]]:
    for k, path in files(folder, held_out):
        yield k, (read_unit(path, grey=True), imread(folder / "masks" / path.name))


def bsds(
    data: Path, held_out: bool | None = None
) -> Iterator[tuple[int, tuple[np.ndarray, list[np.ndarray]]]]:
    for k, path in files(data / "bsds", held_out):
        people = loadmat(data / "bsds" / "groundTruth" / f"{path.stem}.mat")["groundTruth"][0]
        yield k, (imread(path), [person["Segmentation"][0, 0] for person in people])


def summary(scores: Sequence[Sequence[float]]) -> list[str]:
    """From each image's scores, ours first: the cells for SUMMARY, and the best baseline."""
    ours, *baselines = np.transpose(scores)
    figures = ours.mean(), ours[2::3].mean(), ours.min(), max(map(np.mean, baselines))
    return [f"{figure:.3f}" for figure in figures]


SUMMARY = ["segment", "held out", "worst"]


def photographs(data: Path) -> None:
    scores = []
    for _, (image, truths) in bsds(data):
        found = pam.segment(image).labels, felzenszwalb(image, 500, 0.8, 500)
        scores.append([np.mean([covering(truth, x) for truth in truths]) for x in found])
    print_table(["BSDS", *SUMMARY, "Felzenszwalb"], [["covering", *summary(scores)]])


def spoiled(image: np.ndarray, truth: np.ndarray, seed: int) -> dict[str, np.ndarray]:
    """The image under each condition. Amounts are relative to the contrast of its nuclei."""
    contrast = np.median(image[truth > 0]) - np.median(image[truth == 0])
    noise = contrast * np.random.default_rng(seed).normal(size=image.shape)
    y, x = np.meshgrid(*(np.linspace(0, 1, n) for n in image.shape), indexing="ij")
    glow = np.exp(-((x - 0.4) ** 2 + (y - 0.6) ** 2) / (2 * 0.25**2))
    return {
        "as published": image,
        "noise of half the contrast": image + noise / 2,
        "noise equal to the contrast": image + noise,
        "light falling to 35 %, and a ramp": image * (0.35 + 0.65 * x) + 1.5 * contrast * y,
        "a glow of twice the contrast": image + 2 * contrast * glow,
    }


def with_a_bright_disc(image: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One more object, of the usual size and 20 times the contrast, where there is most room."""
    contrast = np.median(image[truth > 0]) - np.median(image[truth == 0])
    radius = np.sqrt(np.median(np.bincount(truth.ravel())[1:]) / np.pi)
    room = ndimage.distance_transform_edt(np.pad(truth == 0, 1))[1:-1, 1:-1]
    disc = ndimage.distance_transform_edt(np.arange(room.size).reshape(room.shape) != room.argmax())
    return image + 20 * contrast * (disc < radius), np.where(disc < radius, truth.max() + 1, truth)


def nuclei(data: Path) -> None:
    scores: dict[str, list[list[float]]] = {}
    for seed, (clean, drawn) in masked(data / "nuclei"):
        cases = {name: (image, drawn) for name, image in spoiled(clean, drawn, seed).items()}
        cases["one disc 20 times as bright"] = with_a_bright_disc(clean, drawn)
        for name, (image, truth) in cases.items():
            found = [pam.segment(image, labels="objects").labels]
            found += [otsu_watershed(image, spacing) for spacing in (5, 7, 10)]
            scores.setdefault(name, []).append([object_f1(truth, x) for x in found])
    print_table(
        ["nuclei: F1", *SUMMARY, "Otsu and watershed, at its best peak spacing"],
        ([name, *summary(rows)] for name, rows in scores.items()),
    )


def crowded(data: Path) -> None:
    scores = []
    for _, (image, truth) in masked(data / "crowded"):
        found = pam.segment(image, labels="objects").labels, log_watershed(image)
        scores.append([object_f1(truth, x) for x in found])
    print_table(["crowded", *SUMMARY, "logarithm, Otsu and watershed"], [["F1", *summary(scores)]])


def tissue(data: Path) -> None:
    """Its seeds, sizes and photon counts are not those that the rule was fitted on."""

    def row(shape: tuple[int, ...], diameter: float, photons: float) -> list[str]:
        spacing, scores = (2.0, 1.0, 1.0)[-len(shape) :], []
        for seed in range(100, 103):
            image, truth = scenes.tissue(seed, shape, diameter, photons, spacing)
            centres = ndimage.center_of_mass(truth > 0, truth, np.unique(truth))
            found = [
                pam.segment(image, labels="cells", spacing=spacing, seeds=seeds).labels
                for seeds in (None, centres)
            ]
            for sigma in diameter * np.array([0.05, 0.075, 0.1, 0.125, 0.15, 0.2]):
                found.append(watershed(ndimage.gaussian_filter(image, sigma / np.array(spacing))))
            scores.append([object_f1(truth, x) for x in found])
        ours, seeded, *baselines = np.mean(scores, axis=0)
        name = f"{len(shape)}D, cells of {diameter} pixels, {photons} photons on a wall"
        return [name, *(f"{score:.3f}" for score in (ours, seeded, max(baselines)))]

    cases = [
        ((256, 256), 24, 30),
        ((256, 256), 24, 6),
        ((384, 384), 50, 10),
        ((32, 96, 96), 22, 10),
    ]
    print_table(
        ["tissue: F1", "segment", "with a seed in each cell", "watershed, at its best smoothing"],
        (row(*case) for case in cases),
    )


def speed(data: Path) -> None:
    image = read_unit(data / "classic" / "man_set14_gray.png", grey=True).astype(np.float32)
    yardstick = timed(lambda: chan_vese(image))[0]
    times = {m: timed(partial(pam.segment, image, labels=m))[0] for m in METHODS}
    print_table(
        ["Man 512²", "ms", "against Chan-Vese"],
        ([name, f"{1e3 * t:.0f}", f"{yardstick / t:.1f}×"] for name, t in times.items()),
    )
    labels = np.kron(1 + np.arange(141**2).reshape(141, 141), np.pad(np.ones((8, 8), int), 3))
    same = ["area", "centroid", "axis_major_length", "axis_minor_length", "perimeter_crofton"]
    same += ["eccentricity", "intensity_mean", "intensity_min", "intensity_max"]
    ours = timed(lambda: pam.measure(labels, labels))[0]
    theirs = timed(lambda: regionprops_table(labels, labels, same), 0)[0]
    row = "measure", f"{1e3 * ours:.0f}", f"{theirs / ours:.0f}×"
    print_table([f"{labels.max():,} labels", "ms", "against regionprops_table"], [row])


def samples(data: Path) -> Iterator[tuple[str, np.ndarray]]:
    yield "Man", imread(data / "classic" / "man_set14_gray.png")
    yield "Tulips", imread(data / "classic" / "tulips_color.png")
    yield "cells3d nuclei", tifffile.imread(data / "volumes" / "cells3d_nuclei.tif")


def memory(data: Path) -> None:
    def peak(image: np.ndarray, method: str) -> str:
        pam.segment(image[:40, :40], labels=method)  # compiling and importing take memory too
        tracemalloc.start()
        result = pam.segment(image, labels=method)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return f"{(most - result.image.nbytes - result.edge_field.nbytes) / result.labels.size:.0f}"

    images = [(name, np.tile(x, (2, 2, 1)[: x.ndim])) for name, x in samples(data)]
    rng = np.random.default_rng(0)  # noise has the most basins, and so the largest graph
    images += [("RGB noise", rng.random((1024, 1024, 3))), ("3D noise", rng.random((64, 128, 128)))]
    print_table(
        ["labels: peak bytes a point", *METHODS],
        ([name, *(peak(image, method) for method in METHODS)] for name, image in images),
    )


def run_parts(description: str | None, parts: dict[str, Callable[[Path], None]]) -> None:
    options = parser(description)
    options.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    arguments = options.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        options.error(f"there is no part called {', '.join(sorted(unknown))}")
    for name in arguments.parts or parts:
        parts[name](arguments.data)


if __name__ == "__main__":
    run_parts(
        __doc__, {f.__name__: f for f in (photographs, nuclei, crowded, tissue, speed, memory)}
    )
