import json

import pytest
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QFileDialog

import napari_pam as pam
from napari_pam.engine import load_settings, save_settings


@pytest.fixture
def path(tmp_path, monkeypatch):
    """The file that the user picks in any dialog."""
    path = tmp_path / "settings.json"
    for dialog in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))
    return path


def test_saved_settings_are_replayed_on_another_image(user, viewer, squares, path, task, call):
    def run():
        return next(iter(user.run(dock).values()))

    first = viewer.add_image(squares(40, 48))
    dock = user.open(task)
    dock.amount.value = 1.5
    with user.wait(dock.finished):
        dock.settings_file.save_button.native.click()
    settings = load_settings(path)
    assert settings == run().metadata["settings"]

    dock.amount.value = 1
    dock.picker.layer.value = other = viewer.add_image(2 * squares(3, 40, 40))
    dock.settings_file.load_button.native.click()
    assert not dock.amount.enabled
    assert dock.picker.mode.value == "each plane"
    assert_array_equal(run().data, pam.replay(other.data, settings).image)

    dock.settings_file.unload_button.native.click()
    dock.picker.layer.value = first
    assert dock.amount.enabled
    assert run().metadata["settings"] == call(first.data).settings


def test_loaded_settings_supply_what_the_layer_does_not_know(user, viewer, squares, path):
    image = viewer.add_image(squares(6, 2, 32, 32)).data
    expected = pam.denoise(image, axes="ZCYX", spacing=(3, 1, 1))
    save_settings(expected.settings, path)
    dock = user.open("denoise")
    dock.settings_file.load(path)
    assert "from the settings" in dock.picker.note.text()
    assert_array_equal(user.run(dock)["denoised"].data, expected.image)


def test_settings_that_cannot_be_used_are_refused(user, viewer, squares, path):
    good = pam.denoise(viewer.add_image(squares(32, 32)).data).settings
    dock = user.open("denoise")
    cases = {
        "upgrade": json.dumps(good | {"format_version": 99}),
        "for segment": json.dumps(good | {"task": "segment"}),
        "incomplete": json.dumps({"format_version": 1, "task": "denoise"}),
        "damaged": json.dumps(good)[:40],
    }
    for cause, text in cases.items():
        path.write_text(text)
        dock.settings_file.load(path)
        assert dock.status.is_error
        assert cause in dock.status.text()
        assert dock.request().loaded is None


def test_a_failed_save_says_where(user, viewer, squares, tmp_path):
    viewer.add_image(squares(32, 32))
    dock = user.open("denoise")
    with user.wait(dock.finished):
        dock.save(tmp_path / "nowhere" / "a.json")
    assert "nowhere" in dock.status.text()
    assert dock.status.is_error
    assert user.is_idle(dock)
