"""A deleted layer's array is freed, whatever was done with it and whatever stays."""

import weakref

import pytest
from napari.layers import Image

from napari_pam.tasks.psf import Blur


def delete(user, layers):
    """One by one, and wait until their arrays are gone."""
    arrays = [weakref.ref(layer.data) for layer in layers]
    while layers:
        user.viewer.layers.remove(layers.pop(0))
    user.until(lambda: user.has_freed(*arrays))


@pytest.mark.parametrize("order", [1, -1], ids=["source first", "source last"])
@pytest.mark.parametrize("seeded", [False, True])
def test_a_measured_image(user, viewer, squares, order, seeded):
    viewer.add_image(squares(48, 56))
    dock = user.open("segment")
    if seeded:
        dock.seeds.layer.value = viewer.add_points([(12, 14)], name="seeds")
    with user.wait(dock.measurements.updated):
        user.run(dock)
    delete(user, [layer for layer in viewer.layers if layer.name != "seeds"][::order])


def test_a_bead_and_then_its_image(user, viewer, squares):
    viewer.add_image(squares(48, 56))
    dock = user.open("Deconvolve")
    viewer.add_image(100 + 1e4 * Blur.gaussian((1.5, 1.5)).kernel, name="bead")
    dock.psf.kind.value, dock.solver.max_iter.value = "layer", "2"
    user.run(dock)
    delete(user, [viewer.layers["bead"]])
    delete(user, list(viewer.layers))


def test_a_compared_image(laptop, squares):
    user, viewer = laptop, laptop.viewer
    viewer.add_image(squares(48, 56))
    dock = user.open("denoise")
    user.run(dock)
    plot = viewer.window.dock_widgets["Energy (napari-pam)"]
    with user.wait(plot.profile.measured):
        plot.quantity.value = "line profile"
    dock.buttons.split.click()
    delete(user, [layer for layer in viewer.layers if isinstance(layer, Image)])


def test_a_previewed_image(user, viewer, squares, task):
    viewer.add_image(squares(40, 48))
    dock = user.open(task)
    user.run(dock)
    user.preview(dock)
    arrays = [weakref.ref(layer.data) for layer in viewer.layers]
    viewer.layers.select_all()
    viewer.layers.remove_selected()
    user.until(lambda: not dock.preview_switch.value)
    user.until(lambda: user.has_freed(*arrays))
    assert "Open an image" in user.fail(dock)
