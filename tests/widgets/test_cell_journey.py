"""From three channels to a number for each cell: in the dock, for a folder, and in a terminal."""

import csv

import numpy as np
import pytest
from images import stained_cells
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractButton, QComboBox, QLineEdit
from typer.testing import CliRunner

import napari_pam as pam
from napari_pam import io
from napari_pam.cli import app
from napari_pam.engine import load_settings

STEM = "2024-03-01 plate 7 well B04"


def rows(path, file=None):
    """Without the columns that name the image."""
    with open(path, encoding="utf-8-sig", newline="") as lines:
        found = [row for row in csv.DictReader(lines) if row.get("file") == file]
    naming = "image", "file", "input_id"
    return [{name: x for name, x in row.items() if name not in naming} for row in found]


def assert_fits(dock):
    assert dock.window().height() == 700
    assert dock.width() < 450
    for control in dock.findChildren((QAbstractButton, QComboBox, QLineEdit)):
        if control.isVisible():
            assert control.visibleRegion().boundingRect() == control.rect()


@pytest.mark.parametrize("names", [(), ("DAPI", "GFP", "FISH")], ids=["unnamed", "named"])
def test_the_dock_the_folder_and_the_command_line_agree(laptop, qtbot, tmp_path, names):
    user, viewer, field = laptop, laptop.viewer, stained_cells()
    steps = (1, 0.5, 0.5), (None, "um", "um")
    for name, image in (STEM, field.image), ("other", stained_cells(1).image):
        io.write(tmp_path / f"{name}.ome.tif", image, io.Calibration("CYX", *steps, (), names))
    raw = viewer.open(tmp_path / f"{STEM}.ome.tif", plugin="napari-pam")
    denoise = user.open("Denoise")
    user.run(denoise)
    assert_fits(denoise)

    dock = user.open("Mumford-Shah segmentation")
    panel = dock.measurements
    user.until(lambda: bool(dock.window().tabifiedDockWidgets(dock.parent())))
    user.until(lambda: dock.window().minimumHeight() <= 700)
    viewer.window.resize(1366, 700)  # it grew until the dock was a tab, as Xvfb has no task bar
    dock.picker.layer.value = denoised = denoise.results.main(raw[0])
    nuclei = user.run(dock)["labels"]
    user.until(lambda: panel.count.text() == "12 objects (3 at the border)")
    qtbot.keyClicks(panel.ring.native, "3")
    qtbot.keyClick(panel.ring.native, Qt.Key.Key_Return)
    panel.filter.border.native.click()
    user.until(lambda: panel.count.text() == "9 objects (3 left out)")

    dock.picker.layer.value, dock.labels.value = raw[2], "spots"
    spots = user.run(dock)["spots"]
    assert len(spots.data) == field.counts.sum()
    with user.wait(panel.updated):
        panel.within.value = nuclei
    with user.wait(panel.exported):
        panel.export(tmp_path / "spots.csv")
    with user.wait(panel.updated):
        viewer.layers.selection.active = nuclei
    with user.wait(panel.exported):
        panel.export(tmp_path / "nuclei.csv")
    panel.filter.column.value = "area"
    qtbot.wait(50)
    assert_fits(dock)
    assert panel.table.height() > 130
    assert list(viewer.layers)[-2:] == [nuclei, spots]
    assert len({layer.name[:12] + layer.name[-12:] for layer in viewer.layers}) == 9

    cells, inner = rows(tmp_path / "nuclei.csv"), field.centres[:, 1] < 180
    by_label = {int(row["label"]): row for row in cells}
    ordered = [by_label[k] for k in nuclei.data[tuple(field.centres[inner].T)]]
    protein, fish = names[1:] or "12"
    ratios = [float(row[f"corrected_ratio_{protein}"]) for row in ordered]
    assert_allclose(ratios, field.ratios[inner], rtol=0.05)
    assert [int(row[f"count_spots_{fish}"]) for row in ordered] == field.counts[inner].tolist()
    brightest = [field.image[0][nuclei.data == k].max() for k in by_label]
    assert [float(row["max_intensity"]) for row in cells] == brightest  # raw, and not denoised

    dock.buttons.folder.click()
    dialog = dock.sharing.dialog
    assert "1. Channel 1: denoise, then find objects." in dialog.about.text()
    assert "Channel 3: find spots." in dialog.about.text()
    with user.wait(dialog.ended):
        dialog.start_button.native.click()
    assert dialog.status.text().startswith("2 done.")
    with user.wait(dock.finished):
        dock.save(tmp_path / "job.json")
    line = ["segment", tmp_path, "-o", tmp_path / "cli", "--settings", tmp_path / "job.json"]
    assert CliRunner().invoke(app, [*map(str, line), "--measure"]).exit_code == 0
    for folder in tmp_path / "labels", tmp_path / "cli":
        file = f"{STEM}.ome.tif"
        assert rows(folder / "measurements.csv", file) == cells
        assert rows(folder / "measurements_spots_2.csv", file) == rows(tmp_path / "spots.csv")
        assert len(rows(folder / "measurements.csv", "other.ome.tif")) == 9
    settings = load_settings(tmp_path / "job.json")
    assert_array_equal(pam.replay(field.image, settings).labels, nuclei.data)
    assert not np.array_equal(denoised.data, raw[0].data)
