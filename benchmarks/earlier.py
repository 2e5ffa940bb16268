"""Speed against an earlier commit, which takes turns with this code in a process of its own.

python benchmarks/earlier.py --data FOLDER --source OTHER_CHECKOUT/src
"""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

TURNS = 3


def seconds(image: np.ndarray, settings: dict | None) -> float:
    """Of a replay, or without `settings` of the default call, in whichever version is loaded."""
    from common import timed

    import napari_pam as pam

    return timed(lambda: pam.replay(image, settings) if settings else pam.denoise(image), 0.4)[0]


def fast_settings(image: np.ndarray) -> dict:
    import napari_pam as pam

    return pam.denoise(image, refine=False).settings


def load_from(source: Path) -> None:
    sys.path.insert(0, str(source.resolve()))


def main() -> None:
    # These import napari_pam, which the other process must not do before it has its path.
    from common import add_noise, machine, parser, print_table, read_unit
    from scipy.ndimage import gaussian_filter
    from tifffile import imread

    options = parser(__doc__)
    options.add_argument("--source", type=Path, required=True, help="the earlier commit's src")
    given = options.parse_args()
    lena = read_unit(given.data / "classic" / "lena_gray.png")
    nuclei = gaussian_filter(imread(given.data / "volumes" / "cells3d_nuclei.tif") / 65535, 1)
    volume = add_noise(nuclei, 0.05)
    cases = {
        "fast replay, 60×256×256": volume,
        "fast replay, 2048²": add_noise(np.tile(lena, (4, 4)), 0.1),
        "the default call, 512²": add_noise(lena, 0.1),
        "the default call, 60×256×256": volume,
    }
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, load_from, (given.source,)) as other:

        def row(name: str) -> list[str]:
            image = cases[name]
            job = image, other.submit(fast_settings, image).result() if "fast" in name else None
            turns = [(other.submit(seconds, *job).result(), seconds(*job)) for _ in range(TURNS)]
            before, now = np.min(turns, axis=0)
            return [name, f"{1e3 * before:,.0f}", f"{1e3 * now:,.0f}", f"{before / now:.2f}×"]

        print(machine())
        print_table(["ms", "earlier", "now", "speed"], map(row, cases))


if __name__ == "__main__":
    main()
