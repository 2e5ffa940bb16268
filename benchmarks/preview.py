"""How soon the preview follows the slider and the camera, in a real viewer.

Each time runs from the change until the preview layer holds the new pixels, debouncing included.
It needs a display: on a server, put `xvfb-run -a` before the command.
"""

import time
from collections.abc import Callable
from functools import partial
from itertools import starmap
from statistics import median

import napari
import numpy as np
from common import machine, parser, print_table
from qtpy.QtCore import QEventLoop, QTimer

from napari_pam.data import cells, nuclei
from napari_pam.widgets.docks.denoise import DenoiseDock
from napari_pam.widgets.docks.dock import Dock
from napari_pam.widgets.docks.segment import SegmentDock

TARGET_MS = 150  # for the first row
REPEATS = 15

Change = Callable[[Dock, int], None]


def latency(dock: Dock, change: Callable[[], None]) -> tuple[float, float]:
    """The milliseconds from `change` to the preview's first update, and to its last."""
    loop, ends = QEventLoop(), []

    def finish() -> None:
        ends.append(time.perf_counter())
        loop.quit()

    def note() -> None:
        ends.append(time.perf_counter())

    dock.preview.drafted.connect(note)
    dock.preview.updated.connect(finish)
    dock.preview.failed.connect(finish)
    began = time.perf_counter()
    change()
    loop.exec()
    dock.preview.drafted.disconnect(note)
    dock.preview.updated.disconnect(finish)
    dock.preview.failed.disconnect(finish)
    if dock.status.is_error:
        raise SystemExit(dock.status.text())
    return 1000 * (ends[0] - began), 1000 * (ends[-1] - began)


def pause() -> None:
    """Let the canvas draw, as it would between two moves of a hand."""
    loop = QEventLoop()
    QTimer.singleShot(200, loop.quit)
    loop.exec()


def slide(dock: Dock, step: int) -> None:
    dock.amount.value = 1.5 if step % 2 else 0.7


def pan(dock: Dock, step: int) -> None:
    camera = dock.viewer.scene.camera
    camera.zoom = max(dock.viewer.canvas.size) / 1022
    camera.center = (800 + 20 * step, 800 + 30 * step)


def scroll(dock: Dock, step: int) -> None:
    dock.viewer.dims.set_current_step(0, REPEATS + 1 + step)


def measure(name: str, kind: type[Dock], change: Change, image: np.ndarray) -> list[str]:
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    viewer.add_image(image, scale=(3, 1, 1)[-image.ndim :])
    dock = kind(viewer)
    viewer.window.add_dock_widget(dock)
    pause()
    viewer.reset_view()
    latency(dock, dock.preview_switch.native.click)  # this estimates, and may compile
    times = []
    for step in range(REPEATS):
        pause()
        times.append(latency(dock, partial(change, dock, step)))
    shape = " × ".join(map(str, dock.preview.layer.data.shape[-2:]))
    viewer.close()
    first, last = zip(*times, strict=True)
    return [name, shape, *(f"{ms:.0f}" for ms in (median(first), max(first), median(last)))]


def main() -> None:
    parser(__doc__, data=False).parse_args()
    print(f"{machine()}. The target for the first row is {TARGET_MS} ms.")
    plane, stack = cells(1024).noisy, np.tile(nuclei((32, 128, 128)).noisy, (1, 4, 4))
    cases = [
        ("Denoise: strength", DenoiseDock, slide, plane),
        ("Denoise: panning", DenoiseDock, pan, np.tile(plane, (2, 2))),
        ("Denoise, as a volume: the next plane", DenoiseDock, scroll, stack),
        ("Segmentation: detail", SegmentDock, slide, plane),
    ]
    print_table(
        ["change", "view", "median ms", "worst ms", "until refined"], starmap(measure, cases)
    )


if __name__ == "__main__":
    main()
