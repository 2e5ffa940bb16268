import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from teaching_scenes import phase_contrast, shifted_network

import napari_pam as pam
from napari_pam.widgets.docks import teacher
from napari_pam.widgets.layers.corrections import PLANE, WHOLE

IMAGE = phase_contrast(0, 72)[0]


@pytest.fixture
def lessons(monkeypatch):
    """What `teach` was given, in each round. It answers at once."""
    given = []
    monkeypatch.setattr(teacher, "can_teach", lambda: True)
    monkeypatch.setattr(teacher, "teach", lambda *a, **k: given.append(a) or shifted_network())
    return given


def learn(user, dock, part):
    dock.teacher.part.value = part
    with user.wait(dock.finished):
        dock.teacher.learn_button.native.click()
    user.until(lambda: dock.status.text().startswith("Done") and user.is_idle(dock))
    return dock.results.of(dock.picker.layer.value)["labels"]


def test_each_round_adds_to_the_corrections_and_loses_no_edit(user, lessons):
    user.viewer.add_image(np.array([IMAGE] * 5), name="stack")
    dock = user.open("segment")
    assert dock.teacher.row.isHidden()
    first = user.run(dock)["labels"]
    user.viewer.dims.set_current_step(0, 1)
    first.data_setitem(tuple(np.array([[1], [0], [0]])), 99)
    second = learn(user, dock, PLANE)

    ((image,), (labels,)) = lessons[0]
    assert_array_equal(image, user.viewer.layers["stack"].data)
    assert_array_equal(labels[1], first.data[1])
    assert (np.delete(labels, 1, axis=0) == -1).all()
    assert first in user.viewer.layers
    assert first.data[1, 0, 0] == 99
    assert_array_equal(second.data, pam.segment(image, network=shifted_network()).labels)
    assert dock.teacher.verdict.text() == shifted_network().summary()

    user.viewer.dims.set_current_step(0, 3)
    learn(user, dock, PLANE)
    (both,) = lessons[1][1]
    assert_array_equal(both[1], labels[1])
    assert (both >= 0).all(axis=(1, 2)).tolist() == [False, True, False, True, False]

    dock.teacher.forget()
    assert "taught" not in user.run(dock)["labels"].metadata["settings"]["labels"]
    learn(user, dock, WHOLE)
    assert lessons[2][1][0].min() == 0


def test_what_the_filter_leaves_out_is_not_taught_as_background(user, lessons):
    user.viewer.add_image(phase_contrast(0, 108)[0][18:])
    labels = user.run(dock := user.open("segment"))["labels"]
    whole = labels.data.copy()
    dock.measurements.filter.border.native.click()
    user.until(lambda: len(np.unique(labels.data)) == 1 + 6)
    left_out = whole != labels.data
    learn(user, dock, WHOLE)
    assert_array_equal(lessons[0][1][0] < 0, left_out)


def test_a_network_is_saved_and_loaded(user, tmp_path):
    user.viewer.add_image(IMAGE)
    dock = user.open("segment")
    dock.network.value = teacher.TAUGHT
    assert "Nothing is taught yet" in user.fail(dock)
    (tmp_path / "bad.npz").write_text("no")
    dock.teacher.load(tmp_path / "bad.npz")
    assert "is not a taught network" in dock.status.text()

    (network := shifted_network()).save(tmp_path / "a.npz")
    dock.teacher.load(tmp_path / "a.npz")
    assert user.run(dock)["labels"].metadata["settings"]["labels"]["taught"] == network.to_text()
    dock.teacher.save(tmp_path / "b.npz")
    assert pam.Network.load(tmp_path / "b.npz") == network


def test_without_torch_the_button_says_how_to_get_it(user, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    user.viewer.add_image(IMAGE)
    user.run(dock := user.open("segment"))
    dock.teacher.learn_button.native.click()
    assert 'pip install "napari-pam[teach]"' in dock.status.text()
    assert user.is_idle(dock)
