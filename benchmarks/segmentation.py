"""The quality of `segment` with its defaults, against baselines that are computed in the same run.

python benchmarks/segmentation.py --data FOLDER [photographs nuclei memory]
"""

import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import tifffile
from common import parser, print_table, read_unit
from scipy import ndimage
from scipy.io import loadmat
from skimage.feature import peak_local_max
from skimage.filters import threshold_otsu
from skimage.io import imread
from skimage.metrics import contingency_table
from skimage.segmentation import felzenszwalb, watershed

import napari_pam as pam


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


def otsu_watershed(image: np.ndarray, spacing: int) -> np.ndarray:
    """A blur of one pixel, Otsu's threshold, holes filled, specks removed, and a watershed."""
    smooth = ndimage.gaussian_filter(image, 1)
    mask = ndimage.binary_fill_holes(smooth > threshold_otsu(smooth))
    clumps = ndimage.label(mask)[0]
    mask &= (np.bincount(clumps.ravel()) >= 20)[clumps]
    distance = ndimage.gaussian_filter(ndimage.distance_transform_edt(mask), 2)
    peaks = peak_local_max(distance, spacing, labels=mask.astype(int), exclude_border=False)
    markers = np.zeros(mask.shape, int)
    markers[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    return watershed(-distance, markers, mask=mask)


def photographs(data: Path) -> None:
    scores = []
    for path in sorted((data / "bsds" / "images").glob("*.jpg")):
        image = imread(path)
        people = loadmat(data / "bsds" / "groundTruth" / f"{path.stem}.mat")["groundTruth"][0]
        truths = [person["Segmentation"][0, 0] for person in people]
        found = pam.segment(image).labels, felzenszwalb(image, 500, 0.8, 500)
        scores.append([np.mean([covering(truth, x) for truth in truths]) for x in found])
    ours, theirs = np.transpose(scores)
    row = len(scores), f"{ours.mean():.3f}", f"{theirs.mean():.3f}", np.sum(ours > theirs)
    print_table(["BSDS images", "covering: segment", "Felzenszwalb", "images won"], [row])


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


def nuclei(data: Path) -> None:
    scores: dict[str, list[list[float]]] = {}
    for seed, path in enumerate(sorted((data / "nuclei" / "images").glob("*.png"))):
        truth = imread(data / "nuclei" / "masks" / path.name)
        for name, image in spoiled(read_unit(path, grey=True), truth, seed).items():
            found = [pam.segment(image, labels="objects").labels]
            found += [otsu_watershed(image, spacing) for spacing in (5, 7, 10)]
            scores.setdefault(name, []).append([object_f1(truth, x) for x in found])
    means = {name: np.mean(rows, axis=0) for name, rows in scores.items()}
    print_table(
        ["nuclei", "F1: segment", "Otsu and watershed, at its best peak spacing"],
        ([name, f"{mean[0]:.3f}", f"{mean[1:].max():.3f}"] for name, mean in means.items()),
    )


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
        ["labels: peak bytes a point", "regions", "objects"],
        ([name, peak(image, "regions"), peak(image, "objects")] for name, image in images),
    )


PARTS: dict[str, Callable[[Path], None]] = {
    part.__name__: part for part in (photographs, nuclei, memory)
}

if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    arguments = options.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        options.error(f"there is no part called {', '.join(sorted(unknown))}")
    for name in arguments.parts or PARTS:
        PARTS[name](arguments.data)
