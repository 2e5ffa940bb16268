from dataclasses import fields

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_pam as pam
from napari_pam.engine import parse_settings, save_settings
from napari_pam.solver.models import DENOISERS
from napari_pam.solver.options import Options
from napari_pam.widgets.controls.advanced import SOLVER


@pytest.fixture
def image(viewer, squares):
    return viewer.add_image(squares(48, 56), name="raw").data


@pytest.fixture
def dock(user, image):
    return user.open("denoise")


def test_run_adds_what_denoise_returns(user, dock, image):
    original, expected = image.copy(), pam.denoise(image)
    assert list(user.run(dock)) == ["denoised"]
    dock.residual.value = True
    layers = user.run(dock)
    assert list(layers) == ["denoised", "edges", "residual"]
    assert_array_equal(layers["denoised"].data, expected.image)
    assert_array_equal(layers["edges"].data, expected.edge_field)
    assert [layer.metadata["settings"] for layer in layers.values()] == [expected.settings] * 3
    assert dock.findings.text() == parse_settings(expected.settings).summary()
    assert_array_equal(image, original)
    assert user.open("segment").picker.layer.value is layers["denoised"]


def test_it_says_what_is_left_and_which_spots_suffer(user, dock, image):
    expected = pam.denoise(image)
    user.run(dock)
    assert f"is now about ±{float(f'{expected.error[0]:.2g}'):g}, as if" in dock.achieved.text()
    with user.wait(dock.finished):
        dock.spots_button.native.click()
    (height,) = pam.spot_limit(image, expected.settings)
    assert dock.spot_limits.text().startswith(f"Spots fainter than {float(f'{height:.2g}'):g} ")
    dock.amount.value = 2
    assert not dock.spot_limits.text()


def test_fast_mode_time_and_hot_pixels(user, viewer, squares):
    movie = squares(6, 48, 48)
    movie[:, 3, 40] = 60_000
    viewer.add_image(movie[0])
    dock = user.open("denoise")
    assert not dock.temporal.native.isVisibleTo(dock)
    dock.picker.layer.value = viewer.add_image(movie, axis_labels=("t", "y", "x"))
    assert dock.temporal.native.isVisibleTo(dock)
    dock.temporal.value, dock.quality.value = True, False
    expected = pam.denoise(movie, temporal=True, refine=False)
    assert_array_equal(user.run(dock)["denoised"].data, expected.image)
    assert "6 hot or dead pixels" in dock.findings.text()


def test_the_controls_reach_the_call(user, dock, image):
    dock.amount.value, dock.noise.value, dock.model.value = 2, "45", "geman-mcclure"
    dock.solver.max_iter.value, dock.solver.scheme.value = "3", "nffd"
    expected = pam.denoise(
        image, strength=2.0, noise=45.0, model="geman-mcclure", max_iter=3, scheme="nffd"
    )
    assert user.run(dock)["denoised"].metadata["settings"] == expected.settings


def test_advanced_is_collapsed_and_has_everything_with_a_tooltip(dock):
    assert not dock.advanced.isExpanded()
    assert set(dock.model.choices) == set(DENOISERS)
    names = [field.name for field in fields(Options)]
    assert [control.name for control in dock.solver] == names
    assert set(SOLVER) == set(names)
    assert all(control.tooltip for control in [*dock.solver, dock.mu, dock.lam, dock.noise])


def test_a_preset_fills_in_the_papers_parameters(user, dock, image):
    dock.presets.box.value = "paper: GemanYang, σ = 0.1"
    expected = pam.denoise(image, model=pam.GemanYang(3, 0.01), sweeps=10, max_iter=50, tol=0)
    assert_array_equal(user.run(dock)["denoised"].data, expected.image)
    dock.lam.value = "1e-7"
    assert dock.presets.box.value == "custom"
    assert dock.request().keywords["model"] == pam.GemanYang(3, 1e-7)
    dock.presets.box.value = "automatic"
    assert (dock.mu.value, dock.model.value, dock.solver.tol.value) == ("", "hebert-leahy", "")


def test_quality_shows_best_only_for_a_run_that_is_refined(user, viewer, dock, image, tmp_path):
    def shown_and_refined():
        settings = user.run(dock)["denoised"].metadata["settings"]
        return dock.quality.current_choice, "refinement" in settings["channels"][0]

    fast = "Fast (not refined)", False
    dock.solver.sweeps.value = "2"
    assert dock.quality.current_choice == fast[0]
    assert shown_and_refined() == fast
    dock.solver.sweeps.value = ""
    assert shown_and_refined() == ("Best", True)
    dock.picker.layer.value = viewer.add_image(image[:2])  # too thin for the network
    assert shown_and_refined() == fast
    dock.picker.layer.value = viewer.layers["raw"]
    assert dock.quality.current_choice == "Best"
    save_settings(pam.denoise(image, refine=False).settings, tmp_path / "fast.json")
    dock.settings_file.load(tmp_path / "fast.json")
    assert dock.quality.current_choice == fast[0]


def test_the_residual_is_the_input_minus_the_result(user, dock, image):
    dock.residual.value = True
    layers = user.run(dock)
    assert_array_equal(layers["residual"].data, image - layers["denoised"].data)
    low, high = layers["residual"].contrast_limits
    assert -low == high > 60


def test_bad_parameters_are_named(user, dock):
    cases = [
        (dock.noise, "-3", "noise"),
        (dock.noise, "nan", "noise"),
        (dock.noise, "much", "Noise σ must be a number"),
        (dock.mu, "1", "Edge cost λ"),
        (dock.solver.sweeps, "0", "Sweeps"),
        (dock.solver.sweeps, "1.5", "Sweeps must be a whole number"),
        (dock.solver.tol, "0,1", "Tolerance"),
        (dock.threads, "0", "threads"),
    ]
    for control, text, cause in cases:
        control.value = text
        assert cause in user.fail(dock)
        control.value = ""
    assert len(user.run(dock)) == 1


def test_the_slider_is_logarithmic_about_one(dock):
    slider = dock.amount._slider
    values = []
    for position in (slider.min, slider.max // 2, 0, slider.max):
        slider.value = position
        values.append(dock.request().amount)
    np.testing.assert_allclose(values, [0.25, 2, 1, 4])
