"""A real viewer with the docks, and ways to drive them as a user does."""

import gc
import re
import threading
from unittest.mock import Mock

import napari
import numpy as np
import pytest
from qtpy.QtCore import QCoreApplication, QEvent

from napari_pam.widgets.docks import launch
from napari_pam.widgets.layers import heap
from napari_pam.widgets.running import request

#: Milliseconds. It is only ever waited out by a failing test; a first run compiles.
PATIENCE = 120_000
TITLES = {"denoise": "Denoise", "segment": "Mumford-Shah segmentation"}


class User:
    def __init__(self, viewer, qtbot):
        self.viewer, self._qtbot = viewer, qtbot

    def open(self, task):
        return self.viewer.window.add_plugin_dock_widget("napari-pam", TITLES.get(task, task))[1]

    def wait(self, signal):
        return self._qtbot.waitSignal(signal, timeout=PATIENCE)

    def until(self, condition):
        self._qtbot.waitUntil(condition, timeout=PATIENCE)

    def press_run(self, dock):
        """The new or updated layers, by the last word of their names."""
        before = {layer: layer.data for layer in self.viewer.layers}
        with self.wait(dock.finished):
            dock.run_button.native.click()
        made = [layer for layer in self.viewer.layers if layer.data is not before.get(layer)]
        return {re.findall("[a-z]+", layer.name)[-1]: layer for layer in made}

    def run(self, dock):
        layers = self.press_run(dock)
        assert not dock.status.is_error, dock.status.text()
        return layers

    def fail(self, dock):
        """The message of a run that adds nothing, and leaves the dock ready."""
        assert self.press_run(dock) == {}
        assert dock.status.is_error
        assert self.is_idle(dock)
        return dock.status.text()

    def preview(self, dock):
        with self.wait(dock.preview.updated):
            dock.preview_switch.native.click()
        return dock.preview.layer

    def has_freed(self, *references):
        QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        gc.collect()
        return all(reference() is None for reference in references)

    def is_idle(self, dock):
        return dock.run_button.enabled and not dock.cancel_button.enabled


class Gate:
    """Holds every solve after its first iteration, until it is opened or the solve cancelled."""

    def __init__(self, replay):
        self._replay = replay
        self._opened = threading.Event()
        self.open = self._opened.set
        self.held, self.ended = [], []

    def __call__(self, image, settings, *, callback, **options):
        first = threading.Lock()

        def hold(progress):
            if progress.iteration == 1 and progress.energy is not None and first.acquire(False):
                callback(progress)
                self.held.append(settings)
                while not self._opened.wait(0.002):
                    if callback(progress):
                        return True
            return callback(progress)

        try:
            result = self._replay(image, settings, callback=hold, **options)
        except Exception as error:
            self.ended.append(type(error).__name__)
            raise
        self.ended.append("done")
        return result


@pytest.fixture(autouse=True, scope="module")
def _quick_collections():
    """napari collects garbage whenever a layer goes, and would comb through all of numba."""
    gc.collect()
    gc.freeze()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(heap, "gc", Mock())  # the docks would thaw it again
        yield
    gc.unfreeze()


@pytest.fixture
def viewer(make_napari_viewer):
    return make_napari_viewer()


@pytest.fixture
def open_viewer(make_napari_viewer, monkeypatch):
    """`launch.open_viewer`, with a window that the tests clean up."""
    real = napari.Viewer
    monkeypatch.setattr(napari, "Viewer", lambda: make_napari_viewer(ViewerClass=real, show=True))
    return launch.open_viewer


@pytest.fixture
def user(viewer, qtbot):
    return User(viewer, qtbot)


@pytest.fixture
def laptop(make_napari_viewer, qtbot):
    """A user of a window that is shown, as large as a 1366 × 768 screen leaves room for."""
    viewer = make_napari_viewer(show=True)
    viewer.window.resize(1366, 700)
    return User(viewer, qtbot)


@pytest.fixture(params=TITLES)
def task(request):
    return request.param


@pytest.fixture
def gate(monkeypatch):
    gate = Gate(request.replay)
    monkeypatch.setattr(request, "replay", gate)
    yield gate
    gate.open()


@pytest.fixture
def squares():
    """Makes a noisy 16-bit array with two bright squares in each plane."""

    def make(*shape):
        image = np.random.default_rng(0).normal(1000, 60, shape)
        height, width = shape[-2:]
        image[..., height // 8 : 3 * height // 8, width // 8 : 3 * width // 8] += 1000
        image[..., height // 2 : 7 * height // 8, width // 2 : 7 * width // 8] += 1500
        return image.astype(np.uint16)

    return make
