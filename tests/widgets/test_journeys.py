"""From a file to a saved output, by clicks on what is visible, of which there are at most eight."""

import csv
from contextlib import nullcontext

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QFileDialog
from teaching_scenes import phase_contrast

import napari_pam as pam
from napari_pam import io
from napari_pam.widgets import versions


class Mouse:
    """Counts clicks: also those in napari's menu and in the system's dialogs."""

    def __init__(self, user, qtbot, monkeypatch):
        self.user, self._qtbot, self._monkeypatch, self.clicks = user, qtbot, monkeypatch, 0

    def open(self, task):
        self.clicks += 3  # Layers, a submenu, and the dock
        return self.user.open(task)

    def click(self, widget, signal=None):
        self._reach(widget, 1)
        with self.user.wait(signal) if signal else nullcontext():
            self._qtbot.mouseClick(widget, Qt.MouseButton.LeftButton, pos=QPoint(8, 8))

    def choose(self, box, text):
        self._reach(box, 2)
        box.setCurrentIndex(box.findText(text))

    def save(self, button, signal):
        """Accept the name that is offered, and return it."""
        names = []
        answer = lambda *given: (names.append(given[2]) or given[2], "")  # noqa: E731
        self._monkeypatch.setattr(QFileDialog, "getSaveFileName", answer)
        self.clicks += 1
        self.click(button, signal)
        return names[0]

    def _reach(self, widget, clicks):
        self.user.until(lambda: widget.visibleRegion().boundingRect() == widget.rect())
        assert widget.isEnabled()
        self.clicks += clicks


@pytest.fixture
def mouse(laptop, qtbot, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    mouse = Mouse(laptop, qtbot, monkeypatch)
    yield mouse
    assert mouse.clicks <= 8


def test_a_confocal_stack_is_denoised_and_saved(mouse, squares, tmp_path):
    image = squares(5, 2, 40, 48) * np.array([1, 3], np.uint16)[:, None, None]
    steps = (2, 1, 0.5, 0.5), ("um", None, "um", "um")
    channels = {"channel_names": ("DAPI", "GFP"), "channel_colours": ("#0000FF", "#00FF00")}
    io.write(tmp_path / "stack.tif", image, io.Calibration("ZCYX", *steps, **channels))
    viewer = mouse.user.viewer
    viewer.open(tmp_path / "stack.tif", plugin="napari-pam")

    dock = mouse.open("denoise")
    mouse.click(dock.run_button.native, dock.finished)
    shown = [(x.name, x.colormap.name) for x in viewer.layers if x.visible]
    assert shown == [("DAPI denoised", "blue"), ("GFP denoised", "green")]
    path = mouse.save(dock.buttons.save, dock.finished)

    assert path == str(tmp_path / "stack_denoised.ome.tif")
    saved, calibration = io.read(path)
    assert (calibration.axes, calibration.spacing) == ("CZYX", (2, 0.5, 0.5))
    assert calibration.axis("X").unit == "micrometer"
    assert (calibration.channel_names, calibration.channel_colours) == tuple(channels.values())
    for k in range(2):
        assert_array_equal(saved[k], pam.denoise(image[:, k], spacing=(2, 0.5, 0.5)).image)
    assert_array_equal(pam.replay(image.swapaxes(0, 1), calibration.settings).image, saved)


def test_nuclei_are_counted_corrected_and_exported(mouse, tmp_path):
    y, x = np.indices((96, 144))
    nuclei = np.hypot(y % 48 - 24, x % 48 - 24) < 11
    image = np.random.default_rng(0).poisson(20 + 80 * nuclei).astype(np.uint16)
    io.write(tmp_path / "nuclei.tif", image, io.Calibration("YX", (0.5, 0.5), ("um", "um")))
    user = mouse.user
    user.viewer.open(tmp_path / "nuclei.tif", plugin="napari-pam")

    dock = mouse.open("segment")
    mouse.click(dock.run_button.native, dock.finished)
    user.until(lambda: dock.measurements.count.text() == "6 objects")
    labels = user.viewer.layers.selection.active
    labels.fill((24, 24), 0)
    labels.fill((72, 120), labels.data[72, 72])
    user.until(lambda: dock.measurements.count.text() == "4 objects")
    path = mouse.save(dock.measurements.export_button.native, dock.measurements.exported)

    with open(path, encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    one = nuclei.sum() / 6 / 4
    assert sorted(float(row["area"]) / one for row in rows) == pytest.approx([1, 1, 1, 2], 0.1)
    assert {row["unit"] for row in rows} == {"µm"}


def test_a_movie_is_denoised_in_time_and_so_is_its_folder(mouse, squares, tmp_path):
    movies = {"a.tif": squares(6, 40, 48), "b.tif": 2 * squares(7, 48, 40)}
    for name, movie in movies.items():
        tifffile.imwrite(tmp_path / name, movie)  # which does not say what its first axis is
    (tmp_path / "broken.tif").write_bytes(b"II*\0")
    mouse.user.viewer.open(tmp_path / "a.tif", plugin="napari-pam")

    dock = mouse.open("denoise")
    assert "guess" in dock.picker.note.text()
    mouse.choose(dock.picker.words.boxes[0].native, "time (6)")
    mouse.click(dock.temporal.native)
    mouse.click(dock.buttons.folder)
    dialog = dock.sharing.dialog
    mouse.click(dialog.start_button.native, dialog.ended)

    assert dialog.status.text().startswith("2 done, 1 failed.")
    assert "broken.tif failed: cannot read" in dialog.problems.item(0).text()
    for name, movie in movies.items():
        saved, calibration = io.read(tmp_path / "denoised" / name)
        assert calibration.axes == "TYX"
        assert_array_equal(saved, pam.denoise(movie, temporal=True).image)


def test_phase_contrast_cells_are_corrected_learned_and_applied_to_a_folder(
    mouse, brief_course, tmp_path
):
    brief_course(80)
    scenes = {"a": phase_contrast(0, 288), "b": phase_contrast(1)}
    for name, (image, _) in scenes.items():
        io.write(tmp_path / f"{name}.tif", image, io.Calibration("YX"))
    user, truth = mouse.user, scenes["a"][1]
    user.viewer.open(tmp_path / "a.tif", plugin="napari-pam")
    dock = mouse.open("segment")
    mouse.click(dock.run_button.native, dock.finished)
    user.until(lambda: dock.measurements.count.text() == "64 objects")

    camera = versions.camera(user.viewer)
    camera.center = 0, 72, 144
    camera.zoom = versions.canvas_size(user.viewer)[0] / 216  # the top 180 rows
    labels, seen = user.viewer.layers.selection.active, truth[:182]
    for dead in np.setdiff1d(labels.data[:182], labels.data[:182][seen > 0]):
        labels.data_setitem(np.nonzero(labels.data == dead), 0)
    mouse.click(dock.teacher.learn_button.native, dock.finished)
    user.until(lambda: dock.status.text().startswith("Done") and user.is_idle(dock))
    user.until(lambda: dock.measurements.count.text() == "32 objects")
    assert "that it was not shown" in dock.teacher.verdict.text()

    mouse.click(dock.buttons.folder)
    dialog = dock.sharing.dialog
    mouse.click(dialog.start_button.native, dialog.ended)
    for name, (_, wanted) in scenes.items():
        found = io.read(next(tmp_path.glob(f"*/{name}_labels.tif")))[0]
        assert found.max() == wanted.max()
        assert np.mean((found > 0) == (wanted > 0)) > 0.98
