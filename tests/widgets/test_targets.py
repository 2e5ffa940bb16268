"""Which layers and axes a run is for, and layers that another reader opened."""

import numpy as np
import pytest
from dicom_files import write_dicom
from napari.layers._source import layer_source
from numpy.testing import assert_allclose, assert_array_equal

import napari_pam as pam
from napari_pam import io


def denoised(viewer):
    return [layer.name for layer in viewer.layers if layer.name.endswith("denoised")]


@pytest.fixture
def path(tmp_path, squares):
    optics = tuple(io.Optics(1.2, w, 1.33, "confocal") for w in (0.5, 0.6))
    steps = (2, 1, 0.1, 0.1), ("um", None, "um", "um")
    calibration = io.Calibration("ZCYX", *steps, channel_names="ab", optics=optics)
    io.write(tmp_path / "stack.tif", squares(3, 2, 32, 40), calibration)
    return tmp_path / "stack.tif"


def test_axes_are_changed_in_words(user, viewer, squares):
    viewer.add_image(squares(2, 5, 32, 40))
    picker = user.open("denoise").picker
    first, second = picker.words.boxes.values()
    assert (first.current_choice, second.current_choice) == ("time (2)", "depth (5)")
    for box, letter, axes in [(first, "Z", "ZTYX"), (first, "Q", "QTYX"), (second, "Q", "QRYX")]:
        box.value = letter
        assert picker.subject().stack().layout.axes == axes
    assert second.current_choice == "separate images (5)"


def test_channels_are_chosen_and_share_a_correction(user, viewer, path):
    a, b = viewer.open(path, plugin="napari-pam")
    dock = user.open("denoise")
    dock.targets.boxes[b].click()
    dock.targets.boxes[a].click()  # the last one stays
    assert (dock.picker.layer.value, dock.targets.layers()) == (a, [a])
    user.run(dock)
    assert [layer.name for layer in viewer.layers if layer.visible] == ["a denoised", "b"]
    dock.targets.boxes[b].click()
    dock.picker.words.boxes[0].value = "T"
    user.run(dock)
    assert viewer.layers["b denoised"].metadata["settings"]["axes"] == "TYX"


def test_selected_layers_run_together(user, viewer, squares):
    a, _, c = (viewer.add_image(squares(32, 32 + k), name=n) for k, n in enumerate("abc"))
    dock = user.open("denoise")
    viewer.layers.selection = {a, c}
    for _ in range(2):
        user.run(dock)
        assert denoised(viewer) == ["a denoised", "c denoised"]
        viewer.layers.selection = {viewer.layers[name] for name in denoised(viewer)}
    assert_array_equal(viewer.layers["a denoised"].data, pam.denoise(a.data).image)


def test_each_channel_is_deconvolved_at_its_own_wavelength(user, viewer, path):
    a, _ = viewer.open(path, plugin="napari-pam")
    dock = user.open("Deconvolve")
    dock.targets.boxes[a].click()
    psfs = [dock.request(subject).keywords["psf"] for subject in dock.targets.subjects()]
    assert_allclose([psf.wavelength for (psf,) in psfs], [0.5, 0.6])


def test_a_layer_gets_its_files_calibration_and_is_split(user, viewer, path):
    (layer,) = viewer.open(path, plugin="napari")
    dock = user.open("denoise")
    result = user.run(dock)["denoised"]
    assert dock.repair.isVisibleTo(dock)
    dock.repair.button.native.click()
    assert_allclose([layer.scale, result.scale], [(2, 1, 0.1, 0.1)] * 2)
    assert (layer.axis_labels, str(layer.units[-1])) == (tuple("ZCYX"), "micrometer")
    assert not dock.repair.isVisibleTo(dock)

    dock.targets.menu.actions()[-1].trigger()
    assert [x.name for x in dock.targets.layers()] == ["a", "b"]
    assert_array_equal(viewer.layers["b"].data, layer.data[:, 1])


@pytest.mark.parametrize("heights", [(4, 0, 2), (0, 2, 4)])
def test_a_dicom_folder_in_the_order_of_its_names(user, viewer, tmp_path, heights):
    for name, z in zip("abc", heights, strict=True):
        write_dicom(tmp_path / f"{name}.dcm", np.full((8, 8), z), z)
    with layer_source(path=str(tmp_path)):  # as another reader would
        viewer.add_image(np.array([np.full((8, 8), z) for z in heights]))
    repair = user.open("denoise").repair
    user.until(lambda: not repair.worker.busy)
    assert ("not stacked" in repair.note.text()) == (heights[0] > 0)
    repair.button.native.click()
    user.until(lambda: not repair.worker.busy)
    (fixed,) = viewer.layers
    assert (fixed.data[:, 0, 0].tolist(), tuple(fixed.scale)) == ([0, 2, 4], (2, 0.5, 0.25))
    assert repair.isHidden()
