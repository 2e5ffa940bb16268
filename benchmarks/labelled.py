"""How well `segment` outlines real objects and cells of many kinds, and whether it knows when not.

python benchmarks/labelled.py --data FOLDER [quality speed]

Every third image of a kind, by name, had no part in any choice, and is also scored apart.
"""

import json
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from common import print_table, timed
from scipy import ndimage
from segmentation import object_f1, otsu_watershed, overlaps, run_parts
from skimage.io import imread
from skimage.segmentation import find_boundaries

import napari_pam as pam
from napari_pam.core.result import ResultWarning

NUCLEI = ["bbbc039", "tissue_nuclei", "he_dsb", "he_monuseg"]
OTHERS = ["bacteria_phase", "phase_cells", "cytoplasm", "nuclei3d", "ovule_nuclei3d"]
WALLS = ["epithelium", "walls3d"]


class Score(NamedTuple):
    f1: float
    classical: float
    doubted: bool
    edge_share: float  # of the pixels with s < ½, those within two of a true outline
    confidence: np.ndarray  # of each label
    right: np.ndarray  # whether each label matches a true one


def read(path: Path) -> np.ndarray:
    return tifffile.imread(path) if path.suffix == ".tif" else imread(path)


def scores(folder: Path, kind: str) -> Iterator[Score]:
    spacings = json.loads((folder / "spacing.json").read_text())
    for path in sorted((folder / kind / "images").iterdir()):
        image, truth = read(path), read(next((folder / kind / "masks").glob(f"{path.stem}.*")))
        method, spacing = (
            "cells" if kind in WALLS else "objects",
            spacings.get(f"{kind}/{path.stem}"),
        )
        result, classical = (
            pam.segment(image, labels=method, spacing=spacing, network=network)
            for network in ("auto", None)
        )
        annotated = truth > 0 if kind in WALLS else True
        near = ndimage.distance_transform_edt(~find_boundaries(truth)) <= 2
        yield Score(
            *(object_f1(truth, x.labels * annotated) for x in (result, classical)),
            bool(result.notes),
            near[result.edge_field < 0.5].mean(),
            result.features["confidence"],
            (overlaps(truth, result.labels)[0][1:, 1:] > 0.5).any(axis=0),
        )


def quality(data: Path) -> None:
    found = {kind: list(scores(data / "labelled", kind)) for kind in NUCLEI + OTHERS + WALLS}

    def row(kind: str) -> list[object]:
        f1, classical, _, share = np.array([score[:4] for score in found[kind]]).T
        parts = f1, f1[2::3], f1.min(keepdims=True), classical, share
        return [kind, len(f1), *(f"{x.mean():.2f}" if len(x) else "" for x in parts)]

    header = ["F1", "images", "segment", "held out", "worst", "classical", "s on an outline"]
    print_table(header, map(row, found))

    every = [score for kind in found.values() for score in kind]
    f1, doubted = np.array([(score.f1, score.doubted) for score in every]).T
    bands = {
        "under 0.5": f1 < 0.5,
        "0.5 to 0.85": (f1 >= 0.5) & (f1 <= 0.85),
        "over 0.85": f1 > 0.85,
    }
    print_table(
        ["F1", "images", "with a note"],
        ([name, band.sum(), int(doubted[band].sum())] for name, band in bands.items()),
    )
    confidence, right = np.hstack([[score.confidence, score.right] for score in every])
    steps = np.digitize(confidence, [0.5, 0.7, 0.85])
    print_table(
        ["confidence", "labels", "share that match a true one"],
        (
            [name, np.sum(steps == k), f"{right[steps == k].mean():.2f}"]
            for k, name in enumerate(["under 0.5", "0.5 to 0.7", "0.7 to 0.85", "over 0.85"])
        ),
    )


def speed(data: Path) -> None:
    def row(kind: str, copies: int) -> list[str]:
        image = np.tile(
            read(min((data / "labelled" / kind / "images").iterdir())), (copies, copies)
        )
        ours = timed(partial(pam.segment, image, labels="objects"))[0]
        theirs = timed(partial(otsu_watershed, image.astype(float), 7))[0]
        figures = f"{1e3 * ours:.0f}", f"{1e9 * ours / image.size:.0f}", f"{ours / theirs:.1f}×"
        return [f"{kind}, {len(image)}²", *figures]

    cases = [("bbbc039", 1), ("bbbc039", 2), ("bbbc039", 4), ("tissue_nuclei", 1)]
    print_table(["", "ms", "ns a pixel", "Otsu and watershed's time"], (row(*c) for c in cases))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ResultWarning)
    run_parts(__doc__, {"quality": quality, "speed": speed})
