"""What keeps long work off the main thread. benchmarks/stalls.py times it."""

import gc
import sys

import dask.array as da
import numpy as np
import pytest
from napari.utils.colormaps import _accelerated_cmap
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QApplication

import napari_pam as pam
from napari_pam import io
from napari_pam.engine import run_chain
from napari_pam.io import source
from napari_pam.widgets import versions
from napari_pam.widgets.running import loading, request


def test_a_run_leaves_the_interpreter_as_it_was(user, viewer, squares, gate):
    def state():
        visited = any(each is layer for each in gc.get_objects())
        return sys.getswitchinterval(), gc.isenabled(), gc.get_threshold(), visited

    layer = viewer.add_image(squares(40, 48))
    before, dock = state(), user.open("denoise")
    dock.run()
    user.until(lambda: bool(gate.held))
    assert state() == before
    with user.wait(dock.finished):
        gate.open()
    assert state() == before


def test_the_kernel_of_a_labels_layer_is_compiled_ahead(viewer):
    versions.prepare_labels()
    kernel = _accelerated_cmap._zero_preserving_modulo_inner_loop
    ready = list(kernel.signatures)
    viewer.add_labels(np.ones((3, 8, 9), np.int32))
    viewer.dims.ndisplay = 3
    assert kernel.signatures == ready


@pytest.fixture
def movie(viewer, squares, tmp_path, monkeypatch):
    """The pixels of a layer that our reader has left on disk."""
    monkeypatch.setattr(source, "LAZY_ABOVE", 100)
    io.write(path := tmp_path / "movie.ome.tif", image := squares(3, 40, 48), io.Calibration("TYX"))
    assert isinstance(viewer.open(path, plugin="napari-pam")[0].data, da.Array)
    return image


def test_a_large_file_is_read_in_for_a_run(user, movie):
    dock = user.open("segment")
    layers = user.run(dock)
    assert all(isinstance(layer.data, np.ndarray) for layer in layers.values())
    assert_array_equal(
        layers["smooth"].data, pam.segment(movie, axes="TYX", labels="objects").image
    )
    assert layers["labels"].features["t"].tolist() == [0, 0, 1, 1, 2, 2]
    dock.buttons.copy_python.trigger()
    exec(QApplication.clipboard().text(), names := {})
    assert isinstance(names["result"].image, np.ndarray)
    assert_array_equal(names["result"].image, layers["smooth"].data)


@pytest.mark.parametrize("foreseen", [True, False])
def test_a_file_without_room_stays_lazy(user, movie, monkeypatch, foreseen):
    def run(image, *rest):
        if isinstance(image, np.ndarray):
            raise MemoryError
        return run_chain(image, *rest)

    if foreseen:
        monkeypatch.setattr(loading, "available_memory", lambda: movie.nbytes)
    else:
        monkeypatch.setattr(request, "run_chain", run)
    assert isinstance(user.run(user.open("denoise"))["denoised"].data, da.Array)
