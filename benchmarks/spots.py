"""How well `segment` counts, places and measures spots, and how seldom it invents them.

python benchmarks/spots.py --data FOLDER [labelled generated blank]

The right third of each labelled image had no part in any choice, and is also scored apart.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import tifffile
from common import print_table
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from segmentation import run_parts
from skimage.io import imread

import napari_pam as pam
from napari_pam.core.result import ResultWarning

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from images import spotted

#: A spot is found if a centre lies within this many pixels.
REACH = 3


def centres(result: pam.Result) -> np.ndarray:
    return np.column_stack([x for name, x in result.features.items() if "centre" in name])


def matches(truth: np.ndarray, found: np.ndarray) -> np.ndarray:
    """The distances within the best pairing."""
    distances = cdist(truth, found)
    paired = distances[linear_sum_assignment(np.where(distances <= REACH, distances, 1e6))]
    return paired[paired <= REACH]


def f1(truth: np.ndarray, found: np.ndarray) -> str:
    return f"{2 * len(matches(truth, found)) / (len(truth) + len(found)):.2f}"


def labelled(data: Path) -> None:
    def row(path: Path) -> list[object]:
        image, truth = imread(path), np.argwhere(imread(path.parent.parent / "masks" / path.name))
        raw, denoised = (
            centres(pam.segment(x, labels="spots")) for x in (image, pam.denoise(image).image)
        )
        held_out = (x[x[:, 1] >= 2 * image.shape[1] / 3] for x in (truth, raw))
        return [path.stem, len(truth), f1(truth, raw), f1(*held_out), f1(truth, denoised)]

    paths = sorted((data / "labelled/spots/images").iterdir())
    print_table(["F1", "spots", "whole", "held out", "after denoising"], map(row, paths))
    for name in "xy_8bit__PCNA.tif", "xy_8bit__some_spots_with_uneven_bg.tif":
        image = tifffile.imread(data / "formats/imagej" / name)
        print(name, pam.segment(image, labels="spots").labels.max())


def generated(data: Path) -> None:
    def row(name: str, shape: tuple[int, ...], count: int, height: int, gap: float) -> list[object]:
        image, truth = spotted(shape, count, height=height, gap=gap, seed=7)
        result = pam.segment(image, labels="spots")
        found, heights = centres(result), result.features["height"] / height
        error = np.sqrt(np.mean(matches(truth, found) ** 2))
        measured = f"{heights.mean():.2f} ± {heights.std():.2f}"
        return [name, height, f1(truth, found), f"{error:.2f}", measured, bool(result.notes)]

    cases = [("2D", (512, 512), 200, height, 5) for height in (12, 20, 80, 1000)]
    cases += [("crowded", (256, 256), 400, 80, 3.5), ("3D", (24, 128, 128), 100, 20, 5)]
    header = ["on 20 photons", "height", "F1", "RMS error, pixels", "height found / true", "note"]
    print_table(header, (row(*case) for case in cases))


def blank(data: Path) -> None:
    def row(photons: float) -> list[object]:
        random, shapes = np.random.default_rng(7), [(1000, 1000), (1000, 1000), (25, 200, 200)]
        fields = (random.poisson(photons, shape) for shape in shapes)
        return [photons, sum(pam.segment(x, labels="spots").labels.max() for x in fields)]

    print_table(["photons", "spots in 3 million points"], map(row, (0.01, 0.1, 1, 10, 1000)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ResultWarning)
    run_parts(__doc__, {f.__name__: f for f in (labelled, generated, blank)})
