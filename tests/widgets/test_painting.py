"""Finding what the user paints."""

import numpy as np
import pytest
from dicom_files import write_dicom
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QFileDialog

import napari_pam as pam
from napari_pam import io
from napari_pam.steps.strokes import solve
from napari_pam.widgets.layers.results import made


def paint(user, dock, label, *region):
    """One stroke. Returns the preview's labels, with its box in the strokes' pixels."""
    layer = dock.classes.layer
    mask = np.zeros(layer.data.shape, bool)
    mask[region] = True
    with user.wait(dock.preview.updated if label > 1 else dock.preview.failed):
        layer.data_setitem(np.nonzero(mask), label)
    return previewed(dock) if label > 1 else None


def previewed(dock):
    preview, strokes = dock.preview.layer, dock.classes.layer
    corner = np.rint(strokes.world_to_data(preview.data_to_world([0] * preview.ndim))).astype(int)
    return preview.data, tuple(map(slice, corner, corner + preview.data.shape))


@pytest.fixture
def dock(user):
    return user.open("segment")


@pytest.mark.parametrize(("axes", "plane"), [("yx", ()), ("zyx", (2,)), ("tyx", (2,))])
def test_the_preview_follows_strokes_and_undo_and_is_what_run_gives(
    user, viewer, dock, squares, axes, plane
):
    image = squares(*[5] * len(plane), 160, 200)
    scale = (1, 0.5, 0.5)[-len(axes) :]
    viewer.add_image(image, name="scan", axis_labels=tuple(axes), scale=scale, translate=scale)
    dock.labels.value = "strokes"
    strokes = viewer.layers["scan strokes"]
    assert (viewer.layers.selection.active, strokes.mode) == (strokes, "paint")

    paint(user, dock, 1, *plane, 40, slice(35, 60))
    user.until(lambda: "Paint the outside" in dock.status.text())
    first, box = paint(user, dock, 2, *plane, 66, slice(30, 70))
    assert first.size < image.size
    assert np.count_nonzero(first == 1) == 40 * 50 * (5 if "z" in axes else 1)
    assert 3 in paint(user, dock, 3, *plane, 110, slice(110, 150))[0]
    with user.wait(dock.preview.updated):
        strokes.undo()
    assert_array_equal(previewed(dock)[0], first)

    labels = user.run(dock)["labels"]
    assert_array_equal(labels.data[box], first)
    assert labels.get_color(2) is None or labels.get_color(2)[3] == 0
    names = {"viewer": viewer, "pam": pam}
    exec(made(labels).script(viewer.layers), names)
    assert_array_equal(names["result"].labels, labels.data)

    assert 3 in paint(user, dock, 3, *plane, 110, slice(110, 150))[0]
    assert not labels.visible
    assert user.run(dock)["labels"].visible


def test_a_large_object_is_drafted_first_and_not_solved_again_for_another_view(
    user, viewer, dock, squares, monkeypatch
):
    monkeypatch.setattr(solve, "DRAFT", 1000)
    viewer.add_image(squares(5, 160, 200), axis_labels=tuple("zyx"))
    dock.labels.value = "strokes"
    paint(user, dock, 1, 2, 40, slice(35, 60))
    drafts = []
    dock.preview.drafted.connect(lambda: drafts.append(previewed(dock)[0]))
    final, box = paint(user, dock, 2, 2, 66, slice(30, 70))
    with user.wait(dock.preview.updated):
        viewer.dims.set_current_step(0, 4)
    assert np.shares_memory(previewed(dock)[0], final)
    (draft,) = drafts
    assert np.mean(draft != final) < 0.02
    assert_array_equal(user.run(dock)["labels"].data[box], final)


def test_a_lesion_from_a_folder_to_millilitres_and_a_mask(laptop, tmp_path, monkeypatch):
    z, y, x = np.indices((12, 96, 96))
    radius = np.hypot(y - 48, x - 48)
    lesion = np.hypot(4 * (z - 6), np.hypot(y - 55, x - 58)) < 15
    ventricle = np.hypot(y - 35, 2 * (x - 40)) < 12
    scan = np.select([radius > 46, radius > 42, ventricle, lesion], [-1000, 1200, 5, 20], 34)
    tags = {"WindowCenter": 40, "WindowWidth": 80, "RescaleIntercept": -1024}
    (folder := tmp_path / "head").mkdir()
    for k, plane in enumerate(np.random.default_rng(0).normal(scan + 1024, 4)):
        write_dicom(folder / f"{k}.dcm", plane, 4 * k, PixelSpacing=[1, 1], **tags)

    (image,) = laptop.viewer.open(folder, plugin="napari-pam")
    dock = laptop.open("segment")
    dock.labels.value = "strokes"
    strokes, turns = dock.classes.layer, np.linspace(0, 2 * np.pi, 120)
    for k, half in (6, 14), (4, 11), (8, 11):  # a line and a ring on each of three slices
        laptop.viewer.dims.set_current_step(0, k)
        line = [(55, 58 + step) for step in range(-half // 2, half // 2)]
        ring = (55, 58) + (half + 6) * np.c_[np.sin(turns), np.cos(turns)]
        for entry, path in enumerate([line, ring]):
            dock.classes.box.native.setCurrentIndex(entry)
            dock.classes.box.native.activated.emit(entry)
            with laptop.wait(dock.preview.updated if entry or k != 6 else dock.preview.failed):
                for point in path:
                    strokes.paint((k, *point), strokes.selected_label)

    labels = laptop.run(dock)["labels"]
    assert np.count_nonzero((labels.data == 1) != lesion) < 0.08 * lesion.sum()
    table = dock.measurements.table.model()
    laptop.until(lambda: table.rowCount() == 2)
    millilitres = table.columns[table.headings.index("volume (mL)")][0]
    assert millilitres == pytest.approx(4 / 3 * np.pi * 1.5**3, rel=0.05)

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda _, title, name, kinds: (name, ""))
    with laptop.wait(dock.finished):
        dock.buttons.save.click()
    mask, calibration = io.read(tmp_path / "head_labels.nii.gz")
    assert_array_equal(mask, labels.data)
    assert calibration.spacing == pytest.approx((4, 1, 1))
    again = pam.replay(np.asarray(image.data), labels.metadata["settings"], strokes=strokes.data)
    assert_array_equal(again.labels, mask)


def test_classes_have_names(viewer, dock, squares):
    viewer.add_image(squares(48, 56))
    dock.labels.value = "strokes"
    box, layer = dock.classes.box, dock.classes.layer
    dock.classes.add_button.native.click()
    box.native.setEditText("ventricle")
    box.native.lineEdit().editingFinished.emit()
    assert layer.selected_label == 3
    assert layer.features["class"].tolist() == ["inside", "outside", "ventricle"]
    layer.selected_label = 2
    assert box.current_choice == "outside"


def test_strokes_are_not_taken_for_seeds_and_each_image_has_its_own(user, viewer, dock, squares):
    viewer.add_image(squares(48, 56), name="a")
    other = viewer.add_image(squares(40, 40), name="b")
    dock.picker.layer.value = viewer.layers["a"]
    dock.labels.value = "strokes"
    dock.picker.layer.value = other
    user.until(lambda: dock.classes.layer.name == "b strokes")
    dock.labels.value = "objects"
    assert dock.request().seeds is None
    dock.labels.value = "strokes"
    assert [layer.name for layer in viewer.layers] == ["a", "b", "a strokes", "b strokes"]


def test_saved_strokes_replay(user, viewer, dock, squares, tmp_path):
    image = viewer.add_image(squares(48, 56)).data
    dock.labels.value = "strokes"
    dock.classes.layer.data[12, 10:18], dock.classes.layer.data[22, 5:50] = 1, 2
    labels = user.run(dock)["labels"]
    dock.classes.layer.save(str(tmp_path / "strokes.ome.tif"), plugin="napari-pam")
    strokes, _ = io.read(tmp_path / "strokes.ome.tif")
    again = pam.replay(image, labels.metadata["settings"], strokes=strokes)
    assert_array_equal(again.labels, labels.data)
