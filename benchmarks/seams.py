"""How far a result in small tiles is from the result in one piece, on real images."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from common import add_noise, parser, print_table, read_unit
from scipy.stats import median_abs_deviation
from tifffile import imread

import napari_pam as pam
from napari_pam.execution import tiles
from napari_pam.solver.models import DENOISERS

RUNS: list[tuple[Any, dict[str, Any]]] = [
    *(
        (pam.denoise, {"model": model, "strength": s, "refine": False})
        for model in DENOISERS
        for s in (1, 4)
    ),
    (pam.denoise, {}),
    (pam.segment, {"labels": None}),
    (pam.segment, {"labels": None, "model": pam.MumfordShah(5000, 0.1, 0.02)}),
]


def images(data: Path) -> Iterator[tuple[np.ndarray, int]]:
    """Each image, and the values in a tile of it."""
    yield add_noise(read_unit(data / "classic/man_set14_gray.png"), 0.1), 128**2
    yield add_noise(read_unit(data / "classic/tulips_color.png"), 0.05), 3 * 128**2
    for path in sorted((data / "microscopy/noisy").iterdir()):
        yield read_unit(path), 128**2
    yield imread(data / "volumes/cells3d_nuclei.tif"), 64 * 128**2


def errors(image: np.ndarray, tile: int, call: Any, options: dict[str, Any]) -> list[float]:
    """The largest and the RMS difference in the image, in σ, and then in the edge field."""
    whole = call(image, **options)
    with patch.multiple(tiles, WHOLE=tile, TILE=tile):
        tiled = pam.replay(image, whole.settings)
    steps = np.diff(image.astype(float), axis=1)
    sigma = median_abs_deviation(steps, axis=None, scale="normal") / 2**0.5
    gaps = (tiled.image - whole.image) / sigma, tiled.edge_field - whole.edge_field
    return [value for gap in gaps for value in (np.abs(gap).max(), np.sqrt(np.mean(gap**2)))]


def main() -> None:
    cases = list(images(parser(__doc__).parse_args().data))

    def row(call: Any, options: dict[str, Any]) -> list[str]:
        worst = np.max([errors(*case, call, options) for case in cases], axis=0)
        keywords = ", ".join(f"{name}={value!r}" for name, value in options.items())
        return [f"`{call.__name__}({keywords})`", *(f"{value:.2g}" for value in worst)]

    print(f"The worst of {len(cases)} images. σ is from the differences between neighbours.")
    header = ["call", "image, largest / σ", "image, RMS / σ", "edges, largest", "edges, RMS"]
    print_table(header, (row(*run) for run in RUNS))


if __name__ == "__main__":
    main()
