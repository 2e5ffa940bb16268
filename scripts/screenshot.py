"""Retake the pictures of the docks in docs/images: python scripts/screenshot.py

On a server, put `xvfb-run -a -s "-screen 0 1366x768x24"` before the command.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qtpy.QtCore import QEventLoop, QTimer

PICTURES = Path(__file__).resolve().parent.parent / "docs" / "images"


def settle() -> None:
    loop = QEventLoop()
    QTimer.singleShot(700, loop.quit)
    loop.exec()


def run(dock) -> None:
    dock.parent().raise_()
    dock.task.call(dock.request().subject.array)  # or the time shown would include compiling
    loop = QEventLoop()
    dock.finished.connect(loop.quit)
    QTimer.singleShot(0, dock.run)
    loop.exec()
    if dock.status.is_error:
        raise SystemExit(dock.status.text())


@contextmanager
def picture(name: str) -> Iterator[tuple]:
    """A viewer and its three docks, which are photographed at the end of the block."""
    from napari_pam.widgets.docks.launch import open_viewer

    viewer = open_viewer()
    viewer.window.set_geometry(0, 0, 1366, 768)
    denoise, segment, energy = viewer.window.dock_widgets.values()
    energy.quantity.value = "energy (log)"
    yield viewer, denoise, segment
    settle()
    viewer.reset_view()
    settle()
    viewer.window.screenshot(str(PICTURES / name), flash=False)
    viewer.close()


def main() -> None:
    PICTURES.mkdir(exist_ok=True)
    with picture("screenshot.png") as (viewer, denoise, _):
        run(denoise)
        # Uncover the source on the left and the edges on the right, to show all three at once.
        _, denoised, edges = viewer.layers
        for layer, start in ((denoised, 1 / 3), (edges, 2 / 3)):
            column = round(start * layer.data.shape[1])
            layer.data, layer.translate = layer.data[:, column:], (0, column)

    with picture("segmentation-dock.png") as (viewer, _, segment):
        viewer.layers.clear()
        viewer.open_sample("napari-pam", "nuclei")
        viewer.theme = "light"
        run(segment)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        # Start from napari's defaults, and leave the user's own preferences alone.
        os.environ["NAPARI_CONFIG"] = str(Path(folder) / "settings.yaml")
        main()
