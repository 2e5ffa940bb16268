"""The IoU of `segment(strokes=…)` and of its peers, before and after corrections, and its speed.

python benchmarks/strokes.py --data FOLDER [--methods NAME …] [--corrections N] [--held-out]

A script corrects each method: at the deepest point of that method's own error, it paints the true
class in one plane, within 5 pixels and inside that error. Every third image was held out of the
choices. GrabCut needs OpenCV, and is for photographs only.
"""

import json
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import machine, parser, print_table, timed
from scipy import ndimage
from skimage.io import imread
from skimage.segmentation import random_walker, watershed

import napari_pam as pam
from napari_pam.engine import Settings, Stack, Strokes, labels_around
from napari_pam.tasks.settings import parse_settings

SETS = [
    ("scribbles", "sparse"),
    ("scribbles", "strokes"),
    ("hippocampus", "strokes"),
    ("lesion", "strokes"),
]
RADIUS = 5


class Case(NamedTuple):
    image: np.ndarray
    truth: np.ndarray
    strokes: np.ndarray  # 1 is the object, and 2 the ground
    spacing: list[float] | None

    @property
    def colour(self) -> bool:
        return self.image.ndim > self.truth.ndim


def cases(folder: Path, kind: str, strokes: str) -> Iterator[Case]:
    spacings = json.loads((folder / "spacing.json").read_text())
    for path in sorted((folder / kind / "images").iterdir()):
        image, mask, painted = (
            imread(folder / kind / part / path.name) for part in ("images", "masks", strokes)
        )
        yield Case(image, mask > 0, painted, spacings.get(f"{kind}/{path.stem}"))


def ours(case: Case) -> np.ndarray:
    axes = "YXS" if case.colour else "ZYX"
    return pam.segment(case.image, strokes=case.strokes, axes=axes, spacing=case.spacing).labels


def nearest_stroke(case: Case) -> np.ndarray:
    at = ndimage.distance_transform_edt(case.strokes == 0, case.spacing, False, True)
    return case.strokes[*at]


def on_gradient(case: Case) -> np.ndarray:
    colours = np.moveaxis(case.image, -1, 0) if case.colour else [case.image]
    slopes = [ndimage.gaussian_gradient_magnitude(c.astype(float), 1) for c in colours]
    return watershed(np.linalg.norm(slopes, axis=0), case.strokes)


def walker(case: Case) -> np.ndarray:
    unit, axis = case.image / np.ptp(case.image), -1 if case.colour else None
    return random_walker(unit, case.strokes, spacing=case.spacing, channel_axis=axis)


def grabcut(case: Case) -> np.ndarray:
    """Started from the nearest stroke."""
    import cv2

    cv2.setRNGSeed(0)
    mask = np.where(nearest_stroke(case) == 1, cv2.GC_PR_FGD, cv2.GC_PR_BGD).astype(np.uint8)
    mask[case.strokes == 1], mask[case.strokes == 2] = cv2.GC_FGD, cv2.GC_BGD
    cv2.grabCut(case.image, mask, None, None, None, 5, cv2.GC_INIT_WITH_MASK)
    return np.isin(mask, [cv2.GC_FGD, cv2.GC_PR_FGD])


METHODS = {
    "segment": ours,
    "nearest": nearest_stroke,
    "watershed": on_gradient,
    "random_walker": walker,
    "grabcut": grabcut,
}


def corrected(case: Case, found: np.ndarray, across: int) -> Case:
    """With one more dab. A volume's is in a plane `across` this axis."""
    errors = found & ~case.truth, case.truth & ~found
    depths = [ndimage.distance_transform_edt(np.pad(e, 1), case.spacing) for e in errors]
    missed, *point = np.unravel_index(np.argmax(depths), (2, *depths[0].shape))
    offsets = np.indices(found.shape) + 1 - np.reshape(point, (-1, *[1] * found.ndim))
    dab = errors[missed] & (np.linalg.norm(offsets, axis=0) <= RADIUS)
    if found.ndim == 3:
        dab &= offsets[across] == 0
    return case._replace(strokes=np.where(dab, 2 - missed, case.strokes).astype(np.uint8))


def session(method: Callable[[Case], np.ndarray], case: Case, corrections: int) -> list[float]:
    """The IoU after 0, 1, … corrections, and then the mean processor time of a call."""
    across = np.argmin([len(np.unique(indices)) for indices in np.nonzero(case.strokes)])
    scores, spent = [], 0.0
    for count in range(corrections + 1):
        began = time.process_time()
        found = method(case) == 1
        spent += time.process_time() - began
        scores.append(np.sum(found & case.truth) / np.sum(found | case.truth))
        case = corrected(case, found, int(across)) if count < corrections else case
    return [*scores, spent / len(scores)]


def quality(folder: Path, methods: list[str], corrections: int, few: bool) -> Iterator[list[str]]:
    for kind, strokes in SETS:
        own = list(cases(folder, kind, strokes))
        own, held_out = (own[2::3], np.s_[:]) if few and own[0].colour else (own, np.s_[2::3])
        ours(own[0])  # compiles
        for name in methods:
            if name == "grabcut" and not own[0].colour:
                continue
            table = np.array([session(METHODS[name], case, corrections) for case in own])
            *means, seconds = table.mean(axis=0)
            held = f"{table[held_out, 0].mean():.3f}" if len(own) > 2 else ""
            scores = " ".join(f"{mean:.3f}" for mean in means)
            yield [
                f"{kind}: {strokes}",
                name,
                scores,
                held,
                f"{table[:, 0].min():.2f}",
                f"{seconds:.3f}",
            ]


def preview(stack: Stack, strokes: np.ndarray, settings: Settings, quick: bool) -> None:
    """What the dock computes after a stroke."""
    labels_around(stack, Strokes.of(strokes), settings, quick, None, lambda _: None)


def speed() -> Iterator[list[str]]:
    """A noisy ball with a stroke inside and a ring outside, on its middle plane."""
    sizes = [((1024,) * 2, 300), ((128, 256, 256), 50), ((128, 256, 256), 20), ((512,) * 3, 20)]
    for shape, radius in sizes:
        grid = np.ogrid[*(slice(-n // 2, n // 2) for n in shape)]
        squares = sum(np.square(axis, dtype=np.float32) for axis in grid)
        image = np.random.default_rng(0).integers(0, 100, shape, np.uint16)
        image[squares < radius**2] += 100
        strokes, middle = np.zeros(shape, np.uint8), (shape[0] // 2,) * (len(shape) - 2)
        distance = np.sqrt(squares[middle])
        strokes[middle][abs(distance - 1.3 * radius) < 1] = 2
        strokes[middle][(distance < radius / 2) & (grid[-1].ravel() == 0)] = 1
        whole, result = timed(partial(pam.segment, image, strokes=strokes))
        stack, settings = Stack.of(image), parse_settings(result.settings)
        drafts = [timed(partial(preview, stack, strokes, settings, q))[0] for q in (True, False)]
        yield [" × ".join(map(str, shape)), str(radius), *(f"{t:.2f}" for t in (*drafts, whole))]


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--methods", nargs="*", choices=METHODS, default=list(METHODS))
    options.add_argument("--corrections", type=int, default=10)
    options.add_argument("--held-out", action="store_true", help="no other photographs")
    options.add_argument("--no-speed", action="store_true")
    given = options.parse_args()
    print(machine())
    print_table(
        ["set", "method", "IoU after 0, 1, … corrections", "held out", "worst", "seconds"],
        quality(given.data / "labelled", given.methods, given.corrections, given.held_out),
    )
    if not given.no_speed:
        print_table(["frame", "radius", "first preview", "exact preview", "call"], speed())
