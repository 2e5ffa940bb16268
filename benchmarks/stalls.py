"""The longest time for which the interface does not answer, in a real viewer.

On a server, put `xvfb-run -a -s "-screen 0 1366x768x24"` before the command.
"""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from common import machine, parser, print_table
from qtpy.QtCore import QEventLoop, QTimer

from napari_pam import io
from napari_pam.widgets.docking import PLUGIN
from napari_pam.widgets.docks.energy import PROFILE, EnergyPlot
from napari_pam.widgets.docks.launch import open_viewer

#: Seconds for which a long run is watched.
WATCHED = 6

Row = tuple[str, str, str]


def stall(name: str, act: Callable[[], object], busy: Callable[[], bool] = lambda: False) -> Row:
    """The longest gap between a timer's ticks, from the act until a little after its work."""
    loop, timer, ticks = QEventLoop(), QTimer(), [(time.perf_counter(), time.thread_time())]
    idle = 0

    def tick() -> None:
        nonlocal idle
        ticks.append((time.perf_counter(), time.thread_time()))
        idle = 0 if busy() else idle + 1
        if idle > 60:
            loop.quit()

    timer.timeout.connect(tick)
    timer.start(5)
    QTimer.singleShot(0, act)
    loop.exec()
    wall, own = 1000 * np.diff(ticks, axis=0).max(axis=0)
    return name, f"{wall:.0f} ms", f"{own:.0f} ms"


def run(name: str, dock) -> Row:
    dock.parent().raise_()
    row = stall(name, dock.run, lambda: dock.worker.busy)
    assert not dock.status.is_error, dock.status.text()
    return row


def interrupted(name: str, viewer, dock) -> Iterator[Row]:
    """A run during which the user steps through the planes, and which is then cancelled."""
    dock.parent().raise_()
    end = time.perf_counter() + WATCHED
    yield stall(f"{name}, the first {WATCHED} s", dock.run, lambda: time.perf_counter() < end)
    yield browse(f"{name}, stepping meanwhile", viewer)
    assert not dock.status.is_error, dock.status.text()
    yield stall(f"{name}, cancel", dock.cancel)


def browse(name: str, viewer) -> Row:
    planes, timer = list(range(8)), QTimer()
    timer.timeout.connect(lambda: planes and viewer.dims.set_current_step(0, planes.pop()))
    return stall(name, lambda: timer.start(200), lambda: bool(planes))


def remove(name: str, viewer, layer) -> Row:
    return stall(name, lambda: viewer.layers.remove(layer))


def stack(viewer, dock, segment, planes: int, folder: Path) -> Iterator[Row]:
    y, x = np.indices((1024, 1024))
    few = np.random.default_rng(0).poisson(20 + 30 * ((y // 64 + x // 64) % 2), (8, 1024, 1024))
    image = np.tile(few.astype(np.uint16), (planes // 8, 1, 1))
    layer = viewer.add_image(image, axis_labels=tuple("TYX"))
    size = f"{image.nbytes >> 20} MB"
    yield stall(f"{size}: choose the layer", lambda: setattr(dock.picker.layer, "value", layer))
    yield stall(
        f"{size}: preview", dock.preview_switch.native.click, lambda: not dock.preview.layer
    )
    yield browse(f"{size}: step through the preview", viewer)
    yield stall(f"{size}: end the preview", dock.preview_switch.native.click)
    yield from interrupted(f"{size}: segment", viewer, segment)
    for axes in "ZYX", "TYX":
        dock.picker.axes.value = axes
        yield from interrupted(f"{size}: Best as {axes}", viewer, dock)
    dock.parent().raise_()
    dock.quality.value, dock.solver.max_iter.value = False, "1"  # the same layers, much sooner
    yield stall(
        f"{size}: Fast, preview", dock.preview_switch.native.click, lambda: not dock.preview.layer
    )
    yield run(f"{size}: denoise", dock)
    yield run(f"{size}: denoise again", dock)
    yield browse(f"{size}: step through the result", viewer)
    yield stall(f"{size}: hold for input", dock.comparison.hold)
    yield stall(f"{size}: split view", dock.buttons.split.click)
    dock.buttons.split.click()
    plot = EnergyPlot.of(viewer)
    yield stall(
        f"{size}: line profile",
        lambda: setattr(plot.quantity, "value", PROFILE),
        lambda: plot.profile.after.xData is None,
    )
    plot.quantity.value = "energy"
    path = folder / "result.ome.tif"
    yield stall(f"{size}: save", lambda: dock.sharing.save(path), lambda: dock.worker.busy)
    yield remove(f"{size}: delete the result", viewer, dock.results.main(layer))
    yield remove(f"{size}: delete the source, which is napari's own work", viewer, layer)
    viewer.layers.clear()
    io.write(path, image, io.Calibration("TYX"), overwrite=True)
    yield stall(f"{size} file: open", lambda: viewer.open(path, plugin=PLUGIN))
    yield run(f"{size} file: denoise", dock)
    yield browse(f"{size} file: step through the result", viewer)
    viewer.layers.clear()


def labels(viewer, dock, folder: Path) -> Iterator[Row]:
    y, x = np.indices((142 * 20, 142 * 20))
    discs = np.hypot(y % 20 - 9.5, x % 20 - 9.5) < 5.5
    viewer.add_image(np.random.default_rng(0).poisson(20 + 150 * discs).astype(np.uint16))
    first = run("segment", dock)
    count, table = dock.measurements.count.text(), dock.measurements.table
    yield f"{count}: {first[0]}", *first[1:]
    yield run(f"{count}: segment again", dock)
    yield stall(
        f"{count}: sort",
        lambda: table.sortByColumn(1, table.horizontalHeader().sortIndicatorOrder()),
    )
    slide = lambda: setattr(dock.merge, "value", 2)  # noqa: E731
    yield stall(f"{count}: split / merge", slide, lambda: dock.merger.busy)
    yield stall(f"{count}: paint", lambda: dock.measurements.layer.paint((50, 50), 0))
    path = folder / "table.csv"
    yield stall(
        f"{count}: export", lambda: dock.measurements.export(path), lambda: not path.exists()
    )
    yield remove(f"{count}: delete the labels", viewer, dock.measurements.layer)


def main() -> None:
    options = parser(__doc__, data=False)
    options.add_argument("--planes", type=int, default=256, help="of 2 MB each, in the stack")
    planes = options.parse_args().planes
    viewer = open_viewer()
    denoise, _, segment, _ = viewer.window.dock_widgets.values()
    print(machine())
    first = [run("the sample: first denoising", denoise), run("the sample: first labels", segment)]
    first.append(stall("napari's own `add_image`", lambda: viewer.add_image(np.eye(512))))
    viewer.layers.clear()
    with tempfile.TemporaryDirectory() as name:
        rows = (
            first,
            stack(viewer, denoise, segment, planes, Path(name)),
            labels(viewer, segment, Path(name)),
        )
        header = ["step", "longest stall", "processor time of the main thread"]
        print_table(header, (row for some in rows for row in some))
    viewer.close()


if __name__ == "__main__":
    main()
