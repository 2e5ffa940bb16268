"""What the scripts that photograph the viewer share."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from qtpy.QtCore import QEventLoop, QTimer

PICTURES = Path(__file__).resolve().parent.parent / "docs" / "images"


@contextmanager
def scratch() -> Iterator[Path]:
    """A folder. napari starts from its defaults, and leaves the user's own preferences alone."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NAPARI_CONFIG"] = str(Path(folder) / "settings.yaml")
        yield Path(folder)


def settle(milliseconds: int = 500) -> None:
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def finish(dock, start: Callable[[], None]) -> None:
    """Start some job of a dock, and wait for its end."""
    loop = QEventLoop()
    dock.finished.connect(loop.quit)
    QTimer.singleShot(0, start)
    loop.exec()
    if dock.status.is_error:
        raise SystemExit(dock.status.text())


def laptop(path: Path | None = None) -> tuple:
    """A viewer of 1366 × 768, and its docks."""
    from napari_pam.widgets.docks.launch import open_viewer

    viewer = open_viewer(path)
    viewer.window.set_geometry(0, 0, 1366, 768)
    settle()
    viewer.reset_view()
    return viewer, *viewer.window.dock_widgets.values()
