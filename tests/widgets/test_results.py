"""What shows after a run, what the next run does to it, and how it is compared with its input."""

from functools import partial
from itertools import product

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtCore import QPoint, Qt
from scipy import ndimage

import napari_pam as pam
from napari_pam.widgets import versions
from napari_pam.widgets.docks.energy import EnergyPlot
from napari_pam.widgets.layers.lines import crests


def visible(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


def test_a_run_updates_its_layers_unless_they_are_kept(user, viewer, squares):
    image = viewer.add_image(squares(40, 48), name="raw", blending="additive").data
    dock = user.open("denoise")
    dock.residual.value = True
    first = user.run(dock)["denoised"]
    assert visible(viewer) == ["raw denoised"]
    first.name, first.gamma = "mine", 0.5
    dock.amount.value, dock.residual.value = 2, False
    user.run(dock)
    assert [layer.name for layer in viewer.layers] == ["raw", "mine"]
    assert (first.gamma, first.metadata["settings"]["strength"]) == (0.5, 2)

    dock.amount.value, dock.buttons.keep.value = 3, True
    second = user.run(dock)["denoised"]
    assert_array_equal(first.data, pam.denoise(image, strength=2).image)
    assert (len(viewer.layers), visible(viewer)) == (3, ["raw denoised (strength 3)"])
    viewer.layers.remove(second)
    assert visible(viewer) == ["raw"]


def test_edited_labels_are_never_overwritten(user, viewer, squares):
    viewer.add_image(squares(48, 56), name="raw")
    dock = user.open("segment")
    layer = user.run(dock)["labels"]
    assert user.run(dock)["labels"] is layer

    def slide():
        with user.wait(dock.merger.finished):
            dock.merge.value *= 2

    edits = [lambda x: x.paint((0, 50), 9), lambda x: np.put(x.data, 0, 9)]
    for edit, again in [(e, a) for e in edits for a in (lambda: user.run(dock), slide)]:
        edit(layer)
        edited = layer.data.copy()
        again()
        assert_array_equal(layer.data, edited)
        assert layer in viewer.layers
        assert "(edited)" in layer.name
        assert layer.name in dock.status.text()
        layer = dock.results.main(viewer.layers["raw"])
        assert layer.data.max() == 2


def test_the_dock_and_the_plot_forget_other_layers(user, viewer, squares):
    first = viewer.add_image(squares(40, 48))
    dock = user.open("segment")
    user.run(dock)
    dock.picker.layer.value = second = viewer.add_image(squares(48, 40))
    assert dock.status.text() == ""
    assert not dock.buttons.save.isEnabled()
    assert not dock.measurements.isVisibleTo(dock)
    labels, plot = user.run(dock)["labels"], user.open("Energy")
    assert plot is EnergyPlot.of(viewer)
    viewer.layers.remove(first)
    user.until(lambda: [trace.layer for trace in plot.curves] == [second.name])
    viewer.layers.remove(labels)
    user.until(lambda: plot.plot.listDataItems() == [])


@pytest.mark.parametrize("wrap", [np.asarray, partial(da.from_array, chunks=32)])
def test_a_soft_edge_is_drawn_as_one_thin_line(user, viewer, wrap):
    radius = np.hypot(*(np.indices((64, 64)) - 31.5))
    disc = np.random.default_rng(0).normal(500 * np.tanh((20 - radius) / 4), 5)
    viewer.add_image(wrap(disc), name="raw")
    lines = np.asarray(user.run(user.open("segment"))["lines"].data) > 128
    assert visible(viewer) == ["raw", "raw lines", "raw labels"]
    assert np.mean(np.abs(radius[lines] - 20) < 2) > 0.95  # the band is 10 wide
    assert 0.8 < lines.sum() / (2 * np.pi * 20) < 1.4


def test_lines_are_closed_where_cells_meet():
    field = np.ones((40, 40), np.float32)
    field[19:21], field[:20, 19:21] = 0.02, 0.02
    lines = crests(field, (0, 1)) > 128
    assert ndimage.label(~lines)[1] == 3
    assert not (lines & (field == 1)).any()


def test_lines_are_opaque_in_a_plane_and_translucent_in_a_volume(user, viewer, squares):
    viewer.add_image(squares(4, 24, 24))
    dock = user.open("segment")
    dock.labels.value = None
    lines = user.run(dock)["lines"]
    for viewer.dims.ndisplay, opaque in (3, False), (2, True):
        assert (lines.colormap.colors[-1, 3] == 1) == opaque


def test_the_thumbnail_of_a_colour_result_is_its_picture(user, viewer, squares):
    source = viewer.add_image((np.dstack([squares(64, 64)] * 3) // 12).astype(np.uint8))
    result = user.run(user.open("denoise"))["denoised"]
    assert np.abs(result.thumbnail[..., :3] - source.thumbnail[..., :3].astype(int)).mean() < 15


def roughness(viewer):
    """Of the left and the right of the canvas."""
    picture = viewer.screenshot(flash=False)[..., 1].astype(float)
    steps, middle = np.abs(np.diff(picture, axis=0)).clip(0, 20), picture.shape[1] // 2
    return np.array([steps[:, : middle - 20].mean(), steps[:, middle + 20 :].mean()])


def test_holding_and_splitting_show_the_input(laptop, squares, qtbot):
    viewer = laptop.viewer
    viewer.add_image(squares(200, 200), name="raw")
    dock = laptop.open("denoise")
    laptop.run(dock)
    qtbot.wait(50)
    smooth, canvas = roughness(viewer), versions.canvas_widget(viewer)
    qtbot.mousePress(dock.buttons.hold, Qt.MouseButton.LeftButton)
    assert (roughness(viewer) > 3 * smooth).all()
    qtbot.mouseRelease(dock.buttons.hold, Qt.MouseButton.LeftButton)
    qtbot.keyPress(canvas, Qt.Key.Key_H)
    assert visible(viewer) == ["raw"]
    qtbot.keyRelease(canvas, Qt.Key.Key_H)
    assert visible(viewer) == ["raw denoised"]

    dock.buttons.split.click()
    laptop.run(dock)
    assert (roughness(viewer) > 3 * smooth).tolist() == [True, False]
    divider = dock.comparison.divider
    qtbot.mousePress(divider, Qt.MouseButton.LeftButton)
    qtbot.mouseMove(divider, QPoint(canvas.width(), 50))
    qtbot.mouseRelease(divider, Qt.MouseButton.LeftButton)
    assert (roughness(viewer) > 3 * smooth).all()
    viewer.layers.remove("raw denoised")
    assert (visible(viewer), dock.buttons.split.isChecked()) == (["raw"], False)


def test_the_canvas_draws_on_after_a_stack_and_its_results_are_cleared(laptop, squares, qtbot):
    viewer, dock = laptop.viewer, laptop.open("denoise")
    viewer.add_image(squares(4, 64, 64), axis_labels=tuple("TYX"))
    laptop.run(dock)
    qtbot.wait(200)
    viewer.layers.clear()
    viewer.add_image(squares(64, 64))
    qtbot.wait(200)
    assert roughness(viewer).min() > 0


def test_the_profile_follows_its_line_and_the_slider(laptop, squares):
    user, viewer = laptop, laptop.viewer
    source = viewer.add_image(squares(3, 40, 48), scale=(2, 0.5, 0.5), units=("um",) * 3)
    result, plot = user.run(user.open("denoise"))["denoised"], EnergyPlot.of(viewer)
    with user.wait(plot.profile.measured):
        plot.quantity.value = "line profile"
    with user.wait(plot.profile.measured):
        plot.profile.line.data = [np.array([(10, 4), (10, 30)])]
        viewer.dims.set_current_step(0, 2)
    assert_array_equal(plot.profile.before.yData, source.data[2, 10, 4:31])
    assert_array_equal(plot.profile.after.yData, result.data[2, 10, 4:31])
    assert plot.profile.after.xData[-1] == pytest.approx(13)
    plot.quantity.value = "energy"
    assert len(viewer.layers) == 2


def test_the_fullest_docks_fit_on_a_laptop(open_viewer, squares, qtbot):
    viewer = open_viewer()
    viewer.layers.clear()
    viewer.add_image(squares(2, 2, 3, 24, 24), channel_axis=0, axis_labels=tuple("TZYX"))
    *docks, _ = viewer.window.dock_widgets.values()
    docks[1].psf.kind.value, docks[1].psf.sigma.value = "gaussian", "1"
    docks[1].solver.max_iter.value = "2"
    for dock in docks:
        dock.parent().raise_()
        with qtbot.waitSignal(dock.finished, timeout=120_000):
            dock.run()
        assert not dock.status.is_error
    docks[1].psf.kind.value = "optics"
    docks[2].measurements.filter.column.value = "volume"
    viewer.window.resize(1366, 700)
    for viewer.theme, dock in product(["dark", "light"], docks):
        dock.parent().raise_()
        qtbot.wait(50)
        assert dock.window().height() == 700
        assert dock.height() >= dock.layout().minimumSize().height()
        assert dock.width() < 450
