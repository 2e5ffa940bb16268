"""Things that happen while a run is under way. The gate holds the run there."""

import weakref

import napari
import pytest

from napari_pam.widgets.running import request


@pytest.fixture
def running(user, viewer, squares, gate, task):
    """A dock in the middle of a run."""
    viewer.add_image(squares(40, 48), name="raw")
    dock = user.open(task)
    dock.run_button.native.click()
    user.until(lambda: len(gate.held) == 1)
    return dock


def names(viewer):
    return [layer.name for layer in viewer.layers]


def test_progress_and_energy_show_during_the_run(user, viewer, gate, running):
    assert (running.run_button.enabled, running.cancel_button.enabled) == (False, True)
    user.until(lambda: running.progress.value() > 0)
    (curve,) = viewer.window.dock_widgets["Energy (napari-pam)"].curves.values()
    assert curve.xData.tolist() == [0, 1]
    with user.wait(running.finished):
        gate.open()
    assert len(curve.xData) > 2
    assert user.is_idle(running)


def test_run_twice(user, viewer, gate, running):
    running.run_button.native.click()
    running.run()
    with user.wait(running.finished):
        gate.open()
    assert gate.ended == ["done"]
    first = names(viewer)[1:]
    assert [layer.name for layer in user.run(running).values()] == first == names(viewer)[1:]


def test_cancel_then_run(user, viewer, gate, running):
    running.cancel_button.native.click()
    assert user.is_idle(running)
    assert running.status.text() == "Cancelled."
    running.run_button.native.click()
    user.until(lambda: len(gate.held) == 2)
    assert names(viewer) == ["raw"]
    with user.wait(running.finished):
        gate.open()
    assert gate.ended == ["Cancelled", "done"]
    assert len(viewer.layers) == 1 + len(running.results.of(viewer.layers["raw"])) > 1


def test_both_docks_at_once(user, viewer, squares, gate):
    viewer.add_image(squares(40, 48))
    docks = [user.open("denoise"), user.open("segment")]
    for dock in docks:
        dock.run_button.native.click()
    user.until(lambda: len(gate.held) == 2)
    gate.open()
    user.until(lambda: all(map(user.is_idle, docks)))
    assert len(viewer.layers) == 6
    assert len(viewer.window.dock_widgets) == 3
    assert len(viewer.window.dock_widgets["Energy (napari-pam)"].curves) == 2


def test_the_source_is_deleted(user, viewer, gate, running):
    array = weakref.ref(viewer.layers[0].data)
    viewer.layers.clear()
    user.until(lambda: gate.ended == ["Cancelled"])
    assert "deleted" in running.status.text()
    assert user.is_idle(running)
    assert names(viewer) == []
    user.until(lambda: user.has_freed(array))


def test_the_dock_is_closed(user, viewer, gate, running):
    running.parent().destroyOnClose()
    user.until(lambda: gate.ended == ["Cancelled"])
    assert names(viewer) == ["raw"]


def test_the_viewer_is_closed(user, squares, gate, task):
    user.viewer = viewer = napari.Viewer(show=False)
    viewer.add_image(squares(40, 48))
    user.open(task).run()
    user.until(lambda: len(gate.held) == 1)
    viewer.close()
    user.until(lambda: gate.ended == ["Cancelled"])
    assert names(viewer) == []


def test_the_dock_is_destroyed_with_its_window(user, viewer, gate, running):
    running.deleteLater()
    user.until(lambda: gate.ended == ["Cancelled"])
    assert names(viewer) == ["raw"]


@pytest.mark.parametrize("error", [RuntimeError("no luck"), MemoryError(), KeyError("no luck")])
def test_a_failing_worker(user, viewer, squares, monkeypatch, error):
    def fail(*_, **__):
        raise type(error)(*error.args)

    viewer.add_image(squares(40, 48))
    dock = user.open("denoise")
    with monkeypatch.context() as patch:
        patch.setattr(request, "run_chain", fail)
        patch.setattr("logging.Logger.error", lambda *_, **__: None)  # pytest keeps tracebacks
        assert type(error).__name__ in user.fail(dock)
    assert len(user.run(dock)) == 1
