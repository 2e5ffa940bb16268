"""Copy as Python, the methods text, Save, and Apply to a folder."""

import csv
from importlib.metadata import version

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QApplication

import napari_pam as pam
from napari_pam import io
from napari_pam.batch.methods import methods_text


@pytest.fixture
def image(viewer, squares, tmp_path):
    image = squares(2, 48, 56) * np.array([1, 3], np.uint16)[:, None, None]
    for name in "a.tif", "b.tif":
        io.write(tmp_path / name, image, io.Calibration("CYX", (1, 2, 2), (None, "um", "um")))
    viewer.open(tmp_path / "a.tif", plugin="napari-pam")
    return image


def copied(action):
    action.trigger()
    return QApplication.clipboard().text()


def repeated(dock):
    names = {"viewer": dock.viewer}
    exec(copied(dock.buttons.copy_python), names)
    return names.get("results") or [names["result"]]


def apply(user, dock):
    dock.buttons.folder.click()
    with user.wait(dock.sharing.dialog.ended):
        dock.sharing.dialog.start_button.native.click()
    return dock.sharing.dialog.status.text()


def test_denoising_is_copied_as_python_and_as_text(user, viewer, image):
    dock = user.open("denoise")
    dock.amount.value = 1.5
    user.run(dock)
    dock.amount.value = 3  # which has not been run
    for k, result in enumerate(repeated(dock), 1):
        assert_array_equal(result.image, viewer.layers[f"a channel {k} denoised"].data)
    text = copied(dock.buttons.copy_methods)
    for words in f"napari-pam {version('napari-pam')}", "strength 1.5", "μ = ", "Deng", "network":
        assert words in text


def test_deconvolution_is_copied_and_applied(user, viewer, image, tmp_path):
    dock = user.open("Deconvolve")
    dock.solver.max_iter.value, dock.psf.kind.value, dock.psf.sigma.value = "3", "gaussian", "2"
    result = user.run(dock)["deconvolved"]
    assert_array_equal(repeated(dock)[0].image, result.data)
    assert "a Gaussian PSF of σ = 2" in copied(dock.buttons.copy_methods)
    io.write(tmp_path / "c.tif", image, io.Calibration("CYX"))
    assert apply(user, dock).startswith("2 done, 1 failed")
    assert "voxel size is missing" in dock.sharing.dialog.problems.item(0).text()
    assert_array_equal(io.read(tmp_path / "deconvolved" / "b.tif")[0].squeeze(), result.data)

    y, x = np.indices((15, 15)) - 7
    dock.psf.kind.value = "layer"
    dock.psf.layer.value = viewer.add_image(100 + 1e4 * np.exp(-(y**2 + x**2) / 4))
    assert_array_equal(user.run(dock)["deconvolved"].data, repeated(dock)[0].image)


def test_merged_and_seeded_labels_are_copied(user, viewer, squares):
    viewer.add_image(squares(48, 56))
    dock = user.open("segment")
    dock.labels.value = "regions"
    labels = user.run(dock)["labels"]
    with user.wait(dock.merger.finished):
        dock.merge.value = 10
    assert repeated(dock)[0].settings == labels.metadata["settings"]
    dock.seeds.layer.value = viewer.add_points([(32, 40)])
    assert_array_equal(user.run(dock)["labels"].data, repeated(dock)[0].labels)
    labels.paint((0, 0), 5)
    assert "corrected by hand" in copied(dock.buttons.copy_methods)
    dock.buttons.folder.click()
    assert "Seeds and strokes belong to one image" in dock.sharing.dialog.status.text()


def test_the_file_is_read_only_while_it_holds_what_was_run(user, viewer, image, tmp_path):
    layer, dock = viewer.layers[1], user.open("segment")
    dock.labels.value = None

    def reads_the_file():
        assert_array_equal(repeated(dock)[0].edge_field, edges.data)
        return "io.read" in copied(dock.buttons.copy_python)

    edges = user.run(dock)["edges"]
    layer.data = layer.data[:40, 8:]  # after the run, which was of the whole file
    assert reads_the_file()
    edges = user.run(dock)["edges"]
    assert not reads_the_file()
    layer.data = image[1].copy()
    layer.data[:8] = 0
    edges, layer.name = user.run(dock)["edges"], "renamed"
    assert not reads_the_file()
    layer.data[:] = image[1]
    edges = user.run(dock)["edges"]
    assert reads_the_file()
    io.write(tmp_path / "a.tif", image // 2, io.Calibration("CYX"), overwrite=True)
    assert not reads_the_file()

    layer.data[0, 0] += 1
    text = copied(dock.buttons.copy_python)
    assert "image = ...  # supply 'renamed' as it was for the run: uint16, shape (48, 56)" in text
    assert "you must supply" in dock.status.text()


def test_a_projection_and_changed_seeds_are_not_taken_for_their_origin(user, viewer, image):
    first = viewer.layers[0]
    viewer.add_image(image.max(axis=0)[::-1], metadata=first.metadata, name="projection")
    dock, seeds = user.open("segment"), np.zeros((48, 56), int)
    seeds[14, 40] = 3
    dock.seeds.layer.value = painted = viewer.add_labels(seeds, name="nuclei")
    assert_array_equal(user.run(dock)["labels"].data, repeated(dock)[0].labels)
    painted.paint((36, 14), 4)
    assert "seeds = ...  # supply 'nuclei'" in copied(dock.buttons.copy_python)


@pytest.mark.parametrize(("kind", "how"), [("objects", "max-tree"), ("cells", "watershed")])
def test_the_text_for_classical_labels_does_not_credit_the_edge_field(squares, kind, how):
    settings = pam.segment(squares(48, 56), labels=kind, network=None).settings
    text = methods_text([settings], edited=False)
    found, merged = text.split(". ")[-2:]
    assert "without the edge field" in found
    assert how in found
    assert "Ambrosio" not in found + merged
    assert "segmented with" not in text


def test_a_folder_is_segmented_in_the_chosen_channel(user, image, tmp_path):
    dock = user.open("segment")
    assert apply(user, dock).startswith("2 done.")
    labels = io.read(tmp_path / "labels" / "b_labels.tif")[0]
    expected = pam.segment(image[1], labels="objects", spacing=(2, 2))
    assert_array_equal(labels.squeeze(), expected.labels)
    with (tmp_path / "labels" / "measurements.csv").open(encoding="utf-8-sig") as file:
        assert [row["file"] for row in csv.DictReader(file)] == ["a.tif"] * 2 + ["b.tif"] * 2
    assert apply(user, dock).startswith("2 skipped.")
    dock.sharing.dialog.target.value = tmp_path
    assert "a folder of their own" in apply(user, dock)


def test_a_cancelled_folder_leaves_no_file(user, image, tmp_path, gate):
    dock = user.open("denoise")
    dock.buttons.folder.click()
    dialog = dock.sharing.dialog
    dialog.start_button.native.click()
    user.until(lambda: dialog.status.text() == "1 of 2: a.tif" and bool(gate.held))
    dialog.cancel_button.native.click()
    user.until(lambda: gate.ended == ["Cancelled"])
    assert (dialog.status.text(), dialog.start_button.enabled) == ("Cancelled.", True)
    assert list((tmp_path / "denoised").iterdir()) == []


def test_the_input_is_never_saved_over(user, image, tmp_path):
    dock = user.open("denoise")
    user.run(dock)
    with user.wait(dock.finished):
        dock.sharing.save(tmp_path / "a.tif")
    assert "is the input" in dock.status.text()
    assert_array_equal(io.read(tmp_path / "a.tif")[0], image)


def test_a_click_in_the_folder_window_opens_an_image_with_its_labels(user, viewer, image, tmp_path):
    dock = user.open("segment")
    apply(user, dock)
    dialog, before = dock.sharing.dialog, len(viewer.layers)
    images = dialog.images

    def click(row):
        with user.wait(images.worker.finished):
            images.itemClicked.emit(images.item(row))
        return [layer.name for layer in viewer.layers[before:]]

    assert [images.item(k).text() for k in (0, 1)] == ["a.tif: 2 labels", "b.tif: 2 labels"]
    assert dialog.report_button.visible
    assert len(click(0)) == 3
    assert [name[0] for name in click(1)] == ["b"] * 3
    labels = viewer.layers[-1]
    assert_array_equal(labels.data, io.read(tmp_path / "labels" / "b_labels.tif")[0].squeeze())
    assert_array_equal(labels.scale, (2, 2))
    labels.paint((0, 0), 5)
    assert len(click(0)) == 6  # corrected labels are not thrown away
