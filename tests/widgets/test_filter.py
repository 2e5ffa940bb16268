"""The filter, Delete on a row, spots as points, and labels that no run has made."""

import dask.array as da
import numpy as np
import pytest
from images import stained_cells
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication

import napari_pam as pam
from napari_pam import io


def counts(user, dock, text):
    user.until(lambda: dock.measurements.count.text() == text)


def keep_from(dock, column, low):
    controls = dock.measurements.filter
    controls.column.value = column
    controls.low.value = low
    controls.low.native.editingFinished.emit()


def delete_first_row(dock, qtbot):
    table = dock.measurements.table
    table.setCurrentIndex(table.model().index(0, 0))
    qtbot.keyClick(table, Qt.Key.Key_Delete)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_a_range_is_followed_stored_rerun_and_undone(user, viewer, squares, wrap):
    image = squares(48, 56)
    viewer.add_image(wrap(image), scale=(0.5, 0.5), units=("um", "um"))
    dock = user.open("segment")
    with user.wait(dock.measurements.updated):
        layer = user.run(dock)["labels"]
    whole = np.array(layer.data)
    keep_from(dock, "area", "60")
    counts(user, dock, "1 object (1 left out)")
    assert_array_equal(layer.data, whole * (whole == 2))
    assert dock.measurements.filter.bars.yData.sum() == 2
    assert_array_equal(pam.replay(image, layer.metadata["settings"]).labels, layer.data)
    dock.buttons.copy_python.trigger()
    exec(QApplication.clipboard().text(), names := {"viewer": viewer})
    assert_array_equal(names["result"].labels, layer.data)

    dock.measurements.filter.undo_button.native.click()
    counts(user, dock, "2 objects")
    assert_array_equal(layer.data, whole)
    assert "measuring" not in layer.metadata["settings"]
    dock.measurements.filter.range.setRegion((0, 60))
    counts(user, dock, "1 object (1 left out)")
    assert user.run(dock)["labels"] is layer  # a filter is no edit
    assert_array_equal(layer.data, whole * (whole == 1))


def test_what_is_left_out_is_no_ring_and_does_not_join_what_is_painted(user, viewer):
    labels = np.zeros((20, 30), np.uint8)
    labels[5:15, 3:13], labels[8:12, 14:18] = 1, 2
    viewer.add_image(np.choose(labels, [10, 30, 900]), name="raw")
    dock = user.open("segment")
    with user.wait(dock.measurements.updated):
        layer = viewer.add_labels(labels)
    dock.measurements.ring.value = "4"
    dock.measurements.ring.native.editingFinished.emit()
    keep_from(dock, "area", "50")
    counts(user, dock, "1 label on raw (1 left out)")
    model = dock.measurements.table.model()
    assert model.columns[model.headings.index("ring ratio")].tolist() == [3]
    layer.data_setitem((np.array([2]), np.array([25])), 2)
    counts(user, dock, "2 labels on raw (1 left out)")
    keep_from(dock, "area", "")
    counts(user, dock, "3 labels on raw")
    assert labels.max() == 2


def test_delete_removes_a_rows_object_from_its_frame(user, viewer, qtbot):
    labels = np.tile([[0, 4, 0, 6]], (2, 3, 1))
    dock = user.open("segment")
    layer = viewer.add_labels(labels, axis_labels=tuple("tyx"))
    viewer.dims.set_point(0, 1)
    counts(user, dock, "2 labels at t = 1")
    delete_first_row(dock, qtbot)
    counts(user, dock, "1 label at t = 1")
    assert layer.data[:, 0, 1].tolist() == [4, 0]
    dock.measurements.filter.undo_button.native.click()
    counts(user, dock, "2 labels at t = 1")


def test_spots_are_points_that_can_be_corrected_beside_their_nuclei(user, viewer, qtbot, tmp_path):
    field = stained_cells()
    viewer.add_image(field.image[0] + field.image[2], name="raw")
    dock, total = user.open("Mumford-Shah segmentation"), field.counts.sum()
    nuclei = user.run(dock)["labels"]
    dock.labels.value = "spots"
    spots = user.run(dock)["spots"]
    assert [x.name for x in viewer.layers] == ["raw", "raw edges", "raw labels", "raw spots"]
    found = len(spots.data)
    assert found == pytest.approx(total, abs=2)
    counts(user, dock, f"{found} spots")
    dock.measurements.within.value = nuclei
    spots.add([(1, 1), field.centres[3]])
    counts(user, dock, f"{found + 2} spots")
    user.until(lambda: "parent" in spots.features)
    assert spots.features["parent"].tolist()[-2:] == [0, nuclei.data[tuple(field.centres[3])]]
    delete_first_row(dock, qtbot)
    counts(user, dock, f"{found + 1} spots")
    keep_from(dock, "height", "1")
    counts(user, dock, f"{found - 1} spots (2 left out)")
    assert len(spots.data) == found - 1
    with user.wait(dock.finished):
        dock.sharing.save(tmp_path / "spots.tif")
    assert len(np.unique(io.read(tmp_path / "spots.tif")[0])) == found

    dock.labels.value, dock.buttons.keep.value = "objects", True
    assert user.run(dock)["labels"].features["count_spots"].sum() == found - 1


def test_a_saved_result_is_measured_in_its_channel_and_corrected(user, viewer, squares, tmp_path):
    image = np.stack([squares(48, 56), np.full((48, 56), 7, np.uint16)])
    io.write(tmp_path / "a.tif", image, io.Calibration("CYX", (1, 2, 2), (None, "um", "um")))
    first, _ = viewer.open(tmp_path / "a.tif", plugin="napari-pam")
    dock = user.open("segment")
    dock.picker.layer.value = first
    expected = user.run(dock)["labels"].features
    with user.wait(dock.finished):
        dock.sharing.save(tmp_path / "labels.tif")
    viewer.layers.clear()
    viewer.open(tmp_path / "a.tif", plugin="napari-pam")
    (layer,) = viewer.open(tmp_path / "labels.tif", plugin="napari-pam")
    layer.fill((12, 14), 0)
    counts(user, dock, "1 label on a channel 1")
    model = dock.measurements.table.model()
    assert model.headings[:3] == ["label", "area (µm²)", "mean intensity channel 2"]
    assert [x.item() for x in model.columns[:3]] == [2, expected["area"][1], 7]


def test_what_cannot_be_repeated_on_a_folder_is_refused(user, viewer, squares):
    viewer.add_image(squares(48, 56))
    denoise, dock = user.open("denoise"), user.open("segment")
    denoise.residual.value = True
    layers = user.run(denoise)
    dock.picker.layer.value = layers["residual"]
    with pytest.raises(ValueError, match="cannot be repeated"):
        dock.processing()
    dock.picker.layer.value = layers["denoised"]
    labels = user.run(dock)["labels"]
    assert labels.metadata["settings"]["after"]["task"] == "denoise"
    drawn = viewer.add_labels(np.ones((48, 56), int), name="drawn")
    viewer.layers.selection.active = labels
    dock.measurements.within.value = drawn
    with pytest.raises(ValueError, match="No run here has made drawn"):
        dock.processing()
