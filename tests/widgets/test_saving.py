"""No way of saving replaces a file unasked, or one that a layer came from."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from qtpy.QtCore import QCoreApplication, QEvent
from qtpy.QtWidgets import QFileDialog, QMessageBox

import napari_pam as pam
from napari_pam import io
from napari_pam.engine import parse_settings
from napari_pam.io import source
from napari_pam.widgets.files.destination import CSV, ask_path
from napari_pam.widgets.files.saving import FILTERS, _joined, save_results

PIXELS = np.arange(2 * 24 * 32, dtype="u2").reshape(2, 24, 32)


@pytest.mark.parametrize(
    ("endings", "typed", "answer", "expected"),
    [
        (FILTERS, "old", "No", None),
        (FILTERS, "old", "Yes", "old.ome.tif"),
        (FILTERS, "old.ome.tif", None, "old.ome.tif"),  # the dialog itself has asked
        (FILTERS, "old.nii", None, "old.nii"),
        (FILTERS, "strength 0.5", None, "strength 0.5.ome.tif"),
        (CSV, "old", "No", None),
        (CSV, "old.ome.tif", None, "old.ome.tif.csv"),
        (CSV, "", None, None),
    ],
)
def test_an_added_ending_replaces_nothing_unasked(
    tmp_path, monkeypatch, endings, typed, answer, expected
):
    monkeypatch.chdir(tmp_path)
    for name in "old.ome.tif", "old.csv":
        Path(name).touch()
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (typed, next(iter(endings))))
    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton[answer])
    assert ask_path(None, "Save", "", endings) == (expected and Path(expected))


def test_a_lazy_layer_is_never_saved_over_its_file(viewer, tmp_path, monkeypatch):
    path = tmp_path / "a.ome.tif"
    tifffile.imwrite(path, PIXELS, byteorder=">", metadata={"axes": "ZYX"})
    before = path.read_bytes()
    monkeypatch.setattr(source, "LAZY_ABOVE", 0)
    viewer.open(path, plugin="napari-pam")
    with pytest.raises(ValueError, match="is the input of a layer"):
        io.write(path, PIXELS, io.Calibration("ZYX"), overwrite=True)
    for _ in "from the reader", "from io.read":
        with pytest.raises(OSError, match="is the input of a layer"):
            viewer.layers[0].save(str(path), plugin="napari-pam")
        viewer.layers.clear()
        viewer.add_image(io.read(path)[0][1])
    assert path.read_bytes() == before
    viewer.layers.clear()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    QCoreApplication.processEvents()
    io.write(path, PIXELS, io.Calibration("ZYX"), overwrite=True)


def test_the_raw_file_outlasts_a_chain_of_runs_and_its_own_layer(user, viewer, squares, tmp_path):
    io.write(path := tmp_path / "raw.ome.tif", squares(40, 48), io.Calibration("YX"))
    (raw,) = viewer.open(path, plugin="napari-pam")
    denoised = user.run(user.open("denoise"))["denoised"]
    viewer.layers.remove(raw)
    dock = user.open("segment")
    dock.picker.layer.value = denoised
    labels = user.run(dock)["labels"]
    viewer.layers.remove(denoised)
    with pytest.raises(ValueError, match="is the input"):
        save_results(path, [labels])
    with pytest.raises(OSError, match="is the input"):
        labels.save(str(path), plugin="napari-pam")


def test_int64_labels_are_saved_as_ome_tiff_and_corrected_in_place(viewer, tmp_path):
    path = tmp_path / "a.ome.tiff"
    viewer.add_labels(PIXELS.astype(np.int64), scale=(3, 2, 2), units=("um",) * 3).save(str(path))
    (opened,) = viewer.open(path, plugin="napari-pam")
    assert_array_equal(opened.data, PIXELS)
    opened.data[0] = 0
    opened.save(str(path))
    saved, calibration = io.read(path)
    assert_array_equal(saved, opened.data)
    assert (calibration.spacing, calibration.labels) == ((3, 2, 2), True)


def test_the_chained_settings_of_two_channels_are_joined():
    def chain(mu):
        first = pam.denoise(PIXELS[0], model=pam.HebertLeahy(mu, 0.01), max_iter=1).settings
        return replace(parse_settings(first), after=parse_settings(first))

    joined = _joined([chain(1), chain(2)], 0)
    assert [(run.axes, len(run.channels)) for run in joined.chain] == [("CYX", 2)] * 2
    assert _joined([chain(1), chain(2).after], 0) is None
