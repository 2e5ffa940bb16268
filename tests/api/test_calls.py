"""Axes, callbacks, settings and replay."""

import json
import subprocess
import sys

import numpy as np
import pytest
from images import blobs, noisy, photons, rms

import napari_pam as pam
from napari_pam.engine import load_settings, save_settings
from napari_pam.solver import problem, program

MODEL = pam.HebertLeahy(0.005, 0.001)
CLEAN = blobs((64, 80))
IMAGE = noisy(CLEAN)


@pytest.fixture(scope="module")
def settings():
    return pam.denoise(IMAGE).settings


@pytest.mark.slow
def test_the_import_is_light():
    script = "import sys, napari_pam; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"napari", "qtpy", "magicgui", "dask", "skimage"} & set(loaded)


def test_time_and_channels_are_independent():
    stack = noisy(blobs((2, 20, 3, 30)))
    result = pam.minimize(stack, MODEL, axes="TYCX", max_iter=4, tol=0)
    frames = {
        (t, c): pam.minimize(stack[t, :, c], MODEL, max_iter=4, tol=0) for t, c in np.ndindex(2, 3)
    }
    for (t, c), frame in frames.items():
        np.testing.assert_array_equal(result.image[t, :, c], frame.image)
        np.testing.assert_array_equal(result.edge_field[t, :, c], frame.edge_field)
    np.testing.assert_allclose(result.energy, sum(frame.energy for frame in frames.values()))


@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((9, 9), "YX"),
        ((5, 9, 9), "ZYX"),
        ((2, 5, 9, 9), "TZYX"),
        ((40, 40, 3), "YXS"),
        ((9, 9, 3), "ZYX"),
    ],
)
def test_default_axes(shape, axes):
    assert pam.minimize(np.zeros(shape), MODEL).settings["axes"] == axes


def test_the_callback_sees_every_energy():
    seen = []
    result = pam.minimize(IMAGE, MODEL, max_iter=5, tol=0, callback=seen.append)
    assert [(p.iteration, p.energy) for p in seen] == list(enumerate(result.energy))
    assert [p.fraction for p in seen] == pytest.approx(np.linspace(0, 1, 6))


@pytest.mark.parametrize("call", [pam.denoise, pam.segment])
def test_the_callback_cancels(call):
    seen = []
    with pytest.raises(pam.Cancelled):
        call(IMAGE, callback=lambda progress: seen.append(progress) or progress.iteration == 2)
    assert seen[-1].iteration == 2


def test_a_large_image_can_be_cancelled_while_it_loads(monkeypatch):
    monkeypatch.setattr(problem, "LARGE", 100)
    seen = []
    with pytest.raises(pam.Cancelled):
        pam.minimize(IMAGE, MODEL, callback=lambda progress: seen.append(progress.energy) or True)
    assert seen == [None]


def test_a_long_iteration_can_be_cancelled_midway(monkeypatch):
    monkeypatch.setattr(program, "WORK_BETWEEN_CHECKS", 1 << 16)
    with pytest.raises(pam.Cancelled):
        pam.minimize(np.zeros((600, 600)), MODEL, callback=lambda progress: progress.energy is None)


@pytest.mark.parametrize(
    ("image", "call"),
    [
        (IMAGE, pam.denoise),
        (photons(1000 * CLEAN, 9).astype("u2"), lambda x: pam.denoise(x, strength=1.5)),
        (noisy(np.dstack([CLEAN] * 3)), lambda x: pam.denoise(x, model="geman-yang")),
        (noisy(blobs((2, 9, 30, 30))), lambda x: pam.denoise(x, axes="CZYX", spacing=(3, 1, 1))),
        (IMAGE, lambda x: pam.denoise(x, model=MODEL)),
        (IMAGE, lambda x: pam.minimize(x, MODEL, scheme="nffd")),
    ],
)
def test_replay_repeats_bit_for_bit(image, call, tmp_path):
    result = call(image)
    assert json.loads(json.dumps(result.settings)) == result.settings
    save_settings(result.settings, tmp_path / "settings.json")
    again = pam.replay(image, load_settings(tmp_path / "settings.json"))
    for name in "image", "edge_field", "energy":
        np.testing.assert_array_equal(getattr(again, name), getattr(result, name))
    assert again.settings == result.settings


def test_replay_applies_to_other_images(settings):
    clean = blobs((100, 50), seed=5)
    other = pam.replay(noisy(clean), settings).image
    assert rms(other - clean) < 0.05
    np.testing.assert_array_equal(
        pam.replay(np.stack([noisy(clean)] * 2), settings).image[1], other
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 99}, "upgrade"),
        ({"format_version": None}, "format_version"),
        ({"task": "sharpen"}, "task"),
        ({"solver": {"sweeps": 0}}, "sweeps"),
        ({"channels": [{}]}, "'model' is missing"),
        ({"channels": []}, "not valid"),
    ],
)
def test_settings_that_are_refused(settings, change, cause):
    with pytest.raises(ValueError, match=cause):
        pam.replay(IMAGE, settings | change)


def test_settings_for_other_channels_or_colours_are_refused(settings):
    stack = noisy(np.stack([CLEAN] * 3))
    with pytest.raises(ValueError, match="3 channels"):
        pam.replay(stack[:2], pam.denoise(stack, axes="CYX").settings)
    with pytest.raises(ValueError, match="colour"):
        pam.replay(np.dstack(stack), settings)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_settings_as_a_windows_editor_saves_them(settings, encoding, tmp_path):
    (tmp_path / "s.json").write_text(json.dumps(settings, indent=1), encoding, newline="\r\n")
    assert load_settings(tmp_path / "s.json") == settings


@pytest.mark.parametrize("call", [pam.denoise, pam.segment])
def test_many_channels_can_be_cancelled_while_they_are_studied(call):
    seen = []
    with pytest.raises(pam.Cancelled):
        call(np.stack([IMAGE] * 3), axes="CYX", callback=lambda p: seen.append(p.energy) or True)
    assert seen == [None]
