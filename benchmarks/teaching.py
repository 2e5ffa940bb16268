"""What teaching gains on real images that it was not shown, and how long it takes.

python benchmarks/teaching.py --data FOLDER [pairs counts speed]
"""

import time
import warnings
from pathlib import Path

import numpy as np
from common import print_table
from labelled import read
from segmentation import object_f1, run_parts
from skimage.measure import regionprops_table

import napari_pam as pam
from napari_pam.core.result import ResultWarning

HARD = ["bacteria_phase", "phase_cells", "cytoplasm", "he_monuseg"]
#: For each kind, how many objects are corrected. On the last three, it does well untaught.
COUNTS = {
    "bacteria_phase": (10, 30, 100),
    "he_monuseg": (10, 30, 100),
    "phase_cells": (10,),
    "bbbc039": (10,),
    "tissue_nuclei": (10,),
    "he_dsb": (10,),
}

Labelled = tuple[np.ndarray, np.ndarray]


def labelled(data: Path, kind: str) -> list[Labelled]:
    folder = data / "labelled" / kind
    return [
        (read(path), read(next((folder / "masks").glob(f"{path.stem}.*"))).astype(int))
        for path in sorted((folder / "images").iterdir())
    ]


def mean_f1(images: list[Labelled], network: str | pam.Network) -> float:
    found = ((t, pam.segment(x, labels="objects", network=network).labels) for x, t in images)
    return float(np.mean([object_f1(*pair) for pair in found]))


def corner(truth: np.ndarray, count: int) -> np.ndarray:
    """Known only in the square at the top left that holds the centres of so many objects."""
    centres = regionprops_table(truth, properties=["centroid"])
    side = int(np.sort(np.maximum(*centres.values()))[count - 1]) + 1
    known = np.full_like(truth, -1)
    known[:side, :side] = truth[:side, :side]
    return known


def pairs(data: Path) -> None:
    """Taught on images k and k + 1, for k from 0 to 2, and scored on the others."""

    def row(kind: str) -> list[str]:
        images, scores = labelled(data, kind), []
        for k in range(3):
            network = pam.teach(*zip(*images[k : k + 2], strict=True))
            others = images[:k] + images[k + 2 :]
            scores.append([mean_f1(others, x) for x in ("auto", network)])
        each = ", ".join(f"{after:.2f}" for _, after in scores)
        return [kind, *(f"{x:.2f}" for x in np.mean(scores, axis=0)), each]

    print_table(["F1", "untaught", "taught", "for each pair"], map(row, HARD))


def counts(data: Path) -> None:
    """Taught on a corner of the first image, and scored on the others."""

    def row(kind: str) -> list[str]:
        (image, truth), *others = labelled(data, kind)
        networks = (pam.teach(image, corner(truth, count)) for count in COUNTS[kind])
        return [kind, *(f"{mean_f1(others, x):.3f}" for x in ("auto", *networks))]

    print_table(["F1", "untaught", "10 objects", "30", "100"], map(row, COUNTS))


def speed(data: Path) -> None:
    """The first call includes importing Torch."""

    def row(kind: str) -> list[str]:
        images, began = labelled(data, kind)[:2], time.perf_counter()
        pam.teach(*zip(*images, strict=True))
        return [kind, f"{time.perf_counter() - began:.0f}"]

    print_table(["two images", "seconds"], map(row, ["he_monuseg"]))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ResultWarning)
    run_parts(__doc__, {"pairs": pairs, "counts": counts, "speed": speed})
