"""What keeps long work off the main thread. benchmarks/stalls.py times it."""

import gc
import sys
import weakref

import dask.array as da
import numpy as np
import pytest
from napari.utils.colormaps import _accelerated_cmap
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QApplication

import napari_pam as pam
from napari_pam import io
from napari_pam.io import source
from napari_pam.widgets import versions
from napari_pam.widgets.layers import heap
from napari_pam.widgets.running import loading, request
from napari_pam.widgets.running.turns import SWITCH_INTERVAL, short_turns


@pytest.fixture
def real_heap(monkeypatch):
    monkeypatch.setattr(heap, "gc", gc)
    heap.thaw()
    yield
    heap.thaw()


def is_collected(layer):
    """Whether the collector looks at it."""
    return any(each is layer for each in gc.get_objects())


def test_only_our_layers_are_left_to_the_collector(real_heap, user, viewer, squares):
    raw = viewer.add_image(squares(40, 48))
    dock = user.open("denoise")
    made = user.run(dock)
    assert [is_collected(x) for x in (raw, *made.values())] == [False, True, True]
    viewer.layers.remove(made["edges"])
    assert not is_collected(raw)

    arrays = [weakref.ref(layer.data) for layer in (raw, *made.values())]
    del raw, made
    viewer.layers.clear()
    user.until(lambda: user.has_freed(*arrays))


def test_a_run_is_spared_the_collector_after_a_layer_has_gone(real_heap, user, viewer, squares):
    raw, other = (viewer.add_image(squares(40, 48)) for _ in range(2))
    dock = user.open("denoise")
    viewer.layers.remove(other)
    assert is_collected(raw)
    dock.run()
    assert not is_collected(raw)
    user.until(lambda: not dock.worker.busy)


def test_the_kernel_of_a_labels_layer_is_compiled_ahead(viewer):
    versions.prepare_labels()
    kernel = _accelerated_cmap._zero_preserving_modulo_inner_loop
    ready = list(kernel.signatures)
    viewer.add_labels(np.ones((3, 8, 9), np.int32))
    viewer.dims.ndisplay = 3
    assert kernel.signatures == ready


def test_the_switch_interval_is_restored_by_the_last_job():
    usual, first, second = sys.getswitchinterval(), short_turns(), short_turns()
    first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
    assert sys.getswitchinterval() == pytest.approx(SWITCH_INTERVAL)
    second.__exit__(None, None, None)
    assert sys.getswitchinterval() == pytest.approx(usual)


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
    assert_array_equal(layers["smooth"].data, pam.segment(movie, axes="TYX").image)
    assert layers["labels"].features["t"].tolist() == [0, 0, 1, 1, 2, 2]
    dock.buttons.copy_python.trigger()
    exec(QApplication.clipboard().text(), names := {})
    assert isinstance(names["result"].image, np.ndarray)
    assert_array_equal(names["result"].image, layers["smooth"].data)


@pytest.mark.parametrize("foreseen", [True, False])
def test_a_file_without_room_stays_lazy(user, movie, monkeypatch, foreseen):
    def replay(image, *settings, **options):
        if isinstance(image, np.ndarray):
            raise MemoryError
        return pam.replay(image, *settings, **options)

    if foreseen:
        monkeypatch.setattr(loading, "available_memory", lambda: movie.nbytes)
    else:
        monkeypatch.setattr(request, "replay", replay)
    assert isinstance(user.run(user.open("denoise"))["denoised"].data, da.Array)
