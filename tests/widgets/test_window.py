"""What you see is what is segmented, and a scan's labels are saved for medical programs."""

from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from dicom_files import write_dicom
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QFileDialog

import napari_pam as pam
from napari_pam.widgets.files.saving import ask_where


def window(dock):
    shown = not dock.window_switch.box.native.isHidden() and dock.window_switch.box.value
    wanted = dock.request().keywords["window"]
    assert shown == bool(wanted)
    return wanted


def test_narrowed_limits_are_the_window_until_it_is_unticked(user, viewer, squares):
    layer = viewer.add_image(squares(48, 56))
    dock = user.open("segment")
    dock.labels.value = "regions"
    assert window(dock) is None
    low, high = np.quantile(layer.data, [0.1, 0.95]).round()
    layer.contrast_limits = low, high
    assert window(dock) == (low, high)
    assert f"from {low:g} to {high:g}" in dock.window_switch.box.text
    expected = pam.segment(layer.data, window=(low, high))
    assert_array_equal(user.run(dock)["smooth"].data, expected.image)
    dock.window_switch.box.value = False
    assert window(dock) is None


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_limits_that_napari_chose_are_no_window(user, viewer, wrap, dtype):
    layer = viewer.add_image(wrap(np.arange(240, dtype=dtype).reshape(3, 8, 10)))
    dock = user.open("segment")
    assert window(dock) is None
    layer.contrast_limits = 100, 110
    assert window(dock) == (100, 110)


def test_a_ct_from_its_window_to_millilitres_and_nifti(user, viewer, tmp_path, monkeypatch):
    scan = np.random.default_rng(0).normal(1060, 2, (6, 40, 40))
    scan[:, 10:30, 10:30], scan[:, :, :4] = scan[:, 10:30, 10:30] - 30, 3000
    for z, plane in enumerate(scan):
        shown = {"WindowCenter": [40, 300], "WindowWidth": [80, 2000], "RescaleIntercept": -1024}
        write_dicom(tmp_path / f"{z}.dcm", plane, z, **shown)
    (layer,) = viewer.open(tmp_path, plugin="napari-pam")
    dock = user.open("segment")
    assert window(dock) == tuple(layer.contrast_limits) == (0, 80)

    dock.labels.value = "regions"
    user.run(dock)
    table = dock.measurements.table.model()
    user.until(lambda: table.rowCount() > 0)
    millilitres = table.columns[table.headings.index("volume (mL)")]
    assert sorted(millilitres) == pytest.approx([0.12, 0.3, 0.78], rel=0.03)

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda _, title, name, kinds: (name, ""))
    assert ask_where(None, layer, "labels") == Path(f"{tmp_path}_labels.nii.gz")
    assert viewer.open(tmp_path, plugin="napari-pam", layer_type="labels")
