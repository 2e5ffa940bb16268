import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_pam as pam
from napari_pam import io
from napari_pam.engine import load_settings
from napari_pam.tasks.psf import Blur

BEAD = 100 + 1e4 * Blur.gaussian((1.5, 1.5)).kernel


@pytest.fixture
def image(viewer, squares):
    return viewer.add_image(squares(48, 56), name="raw").data


@pytest.fixture
def dock(user, image):
    dock = user.open("Deconvolve")
    dock.solver.max_iter.value = "5"
    return dock


def test_what_is_missing_is_asked_for(user, dock):
    assert "Fill in the optics" in user.fail(dock)
    psf = dock.psf
    psf.modality.value, psf.na.value, psf.refractive_index.value = "confocal", "1.2", "1.33"
    psf.wavelength.value = "520"
    assert "voxel size" in user.fail(dock)
    dock.picker.spacing.value, psf.wavelength.value = "0.1, 0.1", "0.52"
    assert "nanometres" in user.fail(dock)
    psf.kind.value = "layer"
    assert "bead" in user.fail(dock)


def test_a_bead_from_a_layer_is_previewed_run_and_saved(user, viewer, dock, image, tmp_path):
    viewer.add_image(BEAD, name="bead")
    dock.psf.kind.value = "layer"
    expected = pam.deconvolve(image, BEAD, max_iter=5)
    assert_array_equal(user.preview(dock).data, expected.image)
    assert_array_equal(user.run(dock)["deconvolved"].data, expected.image)
    with user.wait(dock.finished):
        dock.save(tmp_path / "settings.json")
    assert load_settings(tmp_path / "settings.json") == expected.settings


def test_optics_come_from_the_file_and_the_psf_can_be_shown(user, viewer, dock, squares):
    optics = tuple(io.Optics(1.2, w, 1.33, "confocal", 1 / w) for w in (0.52, 0.61))
    dock.picker.layer.value = viewer.add_image(
        squares(2, 40, 40),
        axis_labels=tuple("CYX"),
        scale=(1, 80, 80),
        units=("pixel", "nm", "nm"),
        metadata={"calibration": io.Calibration("CYX", optics=optics)},
    )
    assert (dock.psf.na.value, dock.psf.wavelength.value) == ("1.2", "520, 610")
    channels = user.run(dock)["deconvolved"].metadata["settings"]["channels"]
    assert_allclose([channel["psf"]["wavelength"] for channel in channels], [520, 610])
    assert [channel["psf"]["pinhole"] for channel in channels] == [1 / 0.52, 1 / 0.61]
    with user.wait(dock.finished):
        dock.show_psf.native.click()
    green, red = (layer.data for layer in viewer.layers[-2:])
    assert np.sum(green) == pytest.approx(1)
    assert red.max() < green.max()
    dock.picker.layer.value = viewer.layers["raw"]
    assert (dock.psf.na.value, dock.psf.modality.value) == ("", None)
