import napari
import npe2
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtCore import QSize

import napari_pam as pam
from napari_pam import io
from napari_pam.engine import TASKS
from napari_pam.widgets import samples
from napari_pam.widgets.docks import launch
from napari_pam.widgets.running.warmup import warm_up


def test_the_docks_are_in_the_layers_menu():
    menus = npe2.PluginManifest.from_distribution("napari-pam").contributions.menus
    assert {menu: [item.command for item in items] for menu, items in menus.items()} == {
        "napari/layers/filter": ["napari-pam.denoise", "napari-pam.deconvolve"],
        "napari/layers/segment": ["napari-pam.segment"],
    }


@pytest.mark.parametrize(("make", "ndim"), [(samples.cells, 2), (samples.nuclei, 3)])
def test_a_sample_is_an_unbiased_noisy_exposure_of_its_truth(viewer, make, ndim):
    sample = make()
    (layer,) = viewer.open_sample("napari-pam", make.__name__)
    assert_array_equal(layer.data, sample.noisy)
    assert (layer.data.dtype, layer.ndim, tuple(layer.scale)) == ("uint16", ndim, sample.spacing)
    noise = sample.noisy - sample.clean
    assert abs(noise.mean()) < 0.01 * noise.std()
    assert noise[sample.clean > 1200].std() > 2 * noise[sample.clean < 500].std()


def test_a_dock_starts_on_the_active_image_and_tracks_the_list(user, viewer, squares, task):
    first, second, third = (viewer.add_image(squares(8, 8), name=name) for name in "abc")
    viewer.add_points()
    viewer.layers.selection.active = second
    box = user.open(task).picker.layer
    assert (box.choices, box.value) == ((first, second, third), second)
    second.name = "renamed"
    viewer.layers.move(0, 3)
    assert (box.current_choice, box.value) == ("renamed", second)
    viewer.layers.remove(second)
    assert box.value in (first, third)


def test_opening_a_dock_compiles_for_its_image(user, viewer, squares, task):
    warm_up.cache_clear()
    viewer.add_image(squares(4, 16, 16))
    user.open(task)
    keywords = {"psf": pam.GaussianPSF(1), "max_iter": 2} if task == "deconvolve" else {}
    future = warm_up(TASKS[task], "ZYX", **keywords)
    assert warm_up.cache_info().hits == 1
    assert future.result() is None


def test_a_file_from_our_reader_takes_the_samples_place(user, viewer, squares, tmp_path):
    sample = viewer.open_sample("napari-pam", "cells")[0]
    dock = user.open("denoise")
    assert dock.picker.layer.value is sample
    io.write(tmp_path / "a.nii.gz", squares(5, 16, 16), io.Calibration("ZYX", (3, 1, 1)))
    (layer,) = viewer.open(tmp_path / "a.nii.gz", plugin="napari-pam")
    assert dock.picker.layer.value is layer
    assert dock.request().subject.stack().layout.spacing == (3, 1, 1)


def test_everything_fits_on_a_laptop(open_viewer, qtbot):
    viewer = open_viewer()
    assert [layer.name for layer in viewer.layers] == ["cells"]
    denoise, deconvolve, segment, _ = viewer.window.dock_widgets.values()
    window = denoise.window()
    assert window.tabifiedDockWidgets(denoise.parent()) == [deconvolve.parent(), segment.parent()]
    viewer.layers[0].data = np.zeros((3, 3, 40, 40))  # the most controls, and two sliders
    for dock in (denoise, segment):
        dock.status.say("A long message. " * 10)
        dock.advanced.expand(animate=False)
    viewer.window.resize(1366, 700)
    qtbot.waitUntil(lambda: window.size() == QSize(1366, 700))
    assert window.minimumSizeHint().height() <= 700
    assert denoise.width() < 450


def test_hiding_a_dock_ends_its_preview(open_viewer, qtbot):
    viewer = open_viewer()
    dock = next(iter(viewer.window.dock_widgets.values()))
    with qtbot.waitSignal(dock.preview.updated, timeout=120_000):
        dock.preview_switch.value = True
    dock.parent().close()
    qtbot.waitUntil(lambda: len(viewer.layers) == 1)
    assert not dock.preview_switch.value


def test_the_viewer_opens_on_a_file_with_its_calibration(open_viewer, squares, tmp_path):
    image = squares(4, 2, 16, 16)
    calibration = io.Calibration("ZCYX", (2, 1, 0.5, 0.5), ("um", None, "um", "um"))
    io.write(tmp_path / "a.tif", image, calibration)
    viewer = open_viewer(tmp_path / "a.tif")
    assert_array_equal(viewer.layers[1].data, image[:, 1])
    dock = next(iter(viewer.window.dock_widgets.values()))
    assert dock.picker.axes.value == "ZYX"
    assert "Voxel 2 × 0.5 × 0.5 µm" in dock.picker.note.text()


def test_a_bad_file_fails_before_any_window(tmp_path, monkeypatch):
    monkeypatch.setattr(napari, "Viewer", lambda: pytest.fail("a window opened"))
    (tmp_path / "a.tif").write_bytes(b"II*\0")
    with pytest.raises(ValueError, match=r"cannot read .*a\.tif"):
        launch.launch(tmp_path / "a.tif")
