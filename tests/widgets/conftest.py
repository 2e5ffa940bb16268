"""Two real viewers that all tests share, and ways to drive the docks as a user does.

Each test gets its viewer empty, and opens docks of its own.
"""

import gc
import threading
from contextlib import contextmanager
from functools import partial

import napari
import numpy as np
import pytest
from napari.utils.events import disconnect_events
from qtpy.QtCore import QCoreApplication, QEvent
from qtpy.QtTest import QTest

import napari_pam as pam
from napari_pam.widgets.docks import launch
from napari_pam.widgets.events import stop_listening
from napari_pam.widgets.layers.results import made
from napari_pam.widgets.running import request

#: Milliseconds. It is only ever waited out by a failing test; a first run compiles.
PATIENCE = 120_000
TITLES = {"denoise": "Denoise", "deconvolve": "Deconvolve", "segment": "Mumford-Shah segmentation"}
#: The calls that the docks stand for, as `User.open` sets them.
CALLS = {
    "denoise": pam.denoise,
    "deconvolve": partial(pam.deconvolve, psf=pam.GaussianPSF(1), max_iter=3),
    "segment": partial(pam.segment, labels="objects"),
}


class User:
    def __init__(self, viewer, qtbot):
        self.viewer, self._qtbot = viewer, qtbot

    def open(self, task):
        """A task's dock, ready to run, or the dock with some title, as it opens."""
        dock = self.viewer.window.add_plugin_dock_widget("napari-pam", TITLES.get(task, task))[1]
        if task == "deconvolve":
            dock.psf.kind.value, dock.psf.sigma.value = "gaussian", "1"
            dock.solver.max_iter.value = "3"
        if task == "segment":
            dock.fields.value = True
        return dock

    def wait(self, signal):
        return self._qtbot.waitSignal(signal, timeout=PATIENCE)

    def until(self, condition):
        self._qtbot.waitUntil(condition, timeout=PATIENCE)

    def press_run(self, dock):
        """The new or updated layers, by role."""
        before = {layer: layer.data for layer in self.viewer.layers}
        with self.wait(dock.finished):
            dock.run_button.native.click()
        new = [layer for layer in self.viewer.layers if layer.data is not before.get(layer)]
        return {made(layer).role: layer for layer in new}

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

    def __init__(self, run):
        self._run = run
        self._opened = threading.Event()
        self.open = self._opened.set
        self.held, self.ended = [], []

    def __call__(self, image, chain, axes, spacing, threads, callback, *rest):
        first = threading.Lock()

        def hold(progress):
            if progress.iteration == 1 and progress.energy is not None and first.acquire(False):
                callback(progress)
                self.held.append(chain[-1])
                while not self._opened.wait(0.002):
                    if callback(progress):
                        return True
            return callback(progress)

        try:
            result = self._run(image, chain, axes, spacing, threads, hold, *rest)
        except Exception as error:
            self.ended.append(type(error).__name__)
            raise
        self.ended.append("done")
        return result


@contextmanager
def _lasting(viewer):
    """napari collects garbage whenever a layer goes: let it skip what is older than any test."""
    gc.collect()
    gc.freeze()
    yield viewer
    viewer.close()
    gc.unfreeze()


@pytest.fixture(scope="session")
def _hidden_viewer(qapp):
    """It is never drawn, so it does without napari's style, layer controls and OpenGL visuals.

    Those would take most of a test's time. Tests that need them use `laptop`.
    """
    viewer = napari.Viewer(show=False)
    window, layers, qt_viewer = viewer.window, viewer.layers, viewer.window._qt_viewer
    for listener in qt_viewer, qt_viewer.canvas, qt_viewer.controls, qt_viewer.layerButtons:
        for events in layers.events, layers.selection.events, viewer.events:
            disconnect_events(events, listener)
    viewer.events.theme.disconnect(window._update_theme)
    window._qt_window.setStyleSheet("")
    with _lasting(viewer):
        yield viewer


@pytest.fixture(scope="session")
def _shown_viewer(qapp):
    with _lasting(napari.Viewer(show=False)) as viewer:
        yield viewer


@contextmanager
def _lent(viewer, monkeypatch):
    """Make it the current viewer, and empty it afterwards."""
    monkeypatch.setattr(napari, "current_viewer", lambda: viewer)
    yield
    viewer.window._qt_window.hide()
    for dock in filter(None, list(viewer.window.dock_widgets.values())):
        stop_listening(viewer, dock)
        dock.deleteLater()
    viewer.window.remove_dock_widget("all")
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    viewer.layers.clear()
    viewer.dims.ndisplay, viewer.theme = 2, "dark"
    viewer.dims.reset()
    viewer.dims.axis_labels = "-2", "-1"
    gc.collect()  # or the closed docks would go on listening to the viewer


@pytest.fixture
def viewer(_hidden_viewer, monkeypatch):
    with _lent(_hidden_viewer, monkeypatch):
        yield _hidden_viewer


@pytest.fixture
def user(viewer, qtbot):
    return User(viewer, qtbot)


@pytest.fixture
def laptop(_shown_viewer, qtbot, monkeypatch):
    """A user of a window that is shown, as large as a 1366 × 768 screen leaves room for."""
    window = _shown_viewer.window._qt_window
    with _lent(_shown_viewer, monkeypatch):
        window.resize(1366, 700)
        window.show()
        QTest.qWaitForWindowExposed(window)
        yield User(_shown_viewer, qtbot)


@pytest.fixture
def open_viewer(laptop, monkeypatch):
    """`launch.open_viewer`, in the shared window."""
    monkeypatch.setattr(napari, "Viewer", lambda: laptop.viewer)
    return launch.open_viewer


@pytest.fixture(params=TITLES)
def task(request):
    return request.param


@pytest.fixture
def call(task):
    return CALLS[task]


@pytest.fixture
def gate(monkeypatch):
    gate = Gate(request.run_chain)
    monkeypatch.setattr(request, "run_chain", gate)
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
