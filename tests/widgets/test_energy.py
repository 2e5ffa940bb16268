import csv

import numpy as np
from napari.utils.theme import get_theme
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtWidgets import QFileDialog

import napari_pam as pam
from napari_pam.widgets.docks.energy import EnergyPlot
from napari_pam.widgets.running.trace import Trace, write_csv


def test_a_trace_sums_frames_that_stop_at_different_times(squares):
    frames = squares(3, 24, 24) / np.array([1e3, 1e4, 1e6])[:, None, None]
    trace = Trace("frames", {})
    result = pam.minimize(frames, pam.HebertLeahy(0.005, 0.001), axes="TYX", callback=trace.record)
    columns = trace.columns()
    assert_allclose(columns["energy"], result.energy)
    assert columns["seconds"][0] == 0
    assert (np.diff(columns["seconds"]) > 0).all()


def test_the_legend_tells_channels_with_long_names_apart(viewer):
    plot = EnergyPlot.of(viewer)
    for k in 1, 2:
        plot.draw(Trace(f"a confocal stack channel {k}", {"strength": "1"}))
    assert [label.text for _, label in plot.legend.items] == [
        "1. a confoca…channel 1, strength 1",
        "2. a confoca…channel 2, strength 1",
    ]


def test_runs_are_kept_and_can_be_seen_in_each_view(user, viewer, squares):
    energy = pam.denoise(viewer.add_image(squares(40, 48)).data).energy
    dock = user.open("denoise")
    for strength in (1, 2):
        dock.amount.value = strength
        user.run(dock)
    plot = viewer.window.dock_widgets["Energy (napari-pam)"]
    first, second = plot.curves.values()
    assert_array_equal(first.getData(), [np.arange(len(energy)), energy])
    assert second.yData[0] > energy[0]

    plot.quantity.value, plot.against.value = "decrease (log)", "seconds"
    seconds, shown = first.getData()
    assert_allclose(shown[1:], np.log10(-np.diff(energy) / energy[:-1]))
    assert_array_equal(seconds, next(iter(plot.curves)).columns()["seconds"])

    plot.clear_button.native.click()
    assert plot.plot.listDataItems() == []
    plot.parent().destroyOnClose()
    user.run(dock)
    assert len(viewer.window.dock_widgets["Energy (napari-pam)"].curves) == 1


def test_names_stay_text(user, viewer, squares, tmp_path, monkeypatch):
    dock = user.open("denoise")
    for name in ("<b>bold</b>", '=SUM(1,"2")'):
        dock.picker.layer.value = layer = viewer.add_image(squares(24, 24), name=name)
        assert dock.picker.layer.native.currentText() == name
        user.run(dock)
    plot = EnergyPlot.of(viewer)
    assert "<b>bold</b>" in plot.legend.items[0][1].item.toPlainText()

    path = tmp_path / "energy.csv"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    plot.export_button.native.click()
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert {row["layer"] for row in rows} == {"<b>bold</b>", '\'=SUM(1,"2")'}
    energy = [float(row["energy"]) for row in rows if row["run"] == "2"]
    assert_array_equal(energy, pam.denoise(layer.data).energy)

    path = tmp_path / "nowhere" / "energy.csv"
    plot.export_button.native.click()
    assert "nowhere" in plot.note.text()


def test_runs_are_named_by_what_differs(user, viewer, squares, tmp_path):
    viewer.add_image(squares(24, 24), name="raw")
    dock = user.open("denoise")
    dock.buttons.keep.value, dock.mu.value, dock.lam.value = True, "1", "0.1"
    first = user.run(dock)["denoised"]
    assert first.name == "raw denoised"
    dock.solver.sweeps.value = "2"
    second = user.run(dock)["denoised"]
    assert second.name == "raw denoised (sweeps 2)"
    second.name, dock.solver.sweeps.value, dock.model.value = "mine", "", "geman-yang"
    third = user.run(dock)["denoised"]
    assert [x.name for x in (first, second, third)] == [
        "raw denoised (model HebertLeahy)",
        "mine",
        "raw denoised (model GemanYang)",
    ]

    plot, models = EnergyPlot.of(viewer), ["HebertLeahy", "HebertLeahy, sweeps 2", "GemanYang"]
    names = [f"strength 1, model {model}" for model in models]
    assert [x.text for _, x in plot.legend.items] == [f"{k + 1}. raw, {names[k]}" for k in range(3)]
    write_csv(list(plot.curves), tmp_path / "energy.csv")
    rows = csv.DictReader((tmp_path / "energy.csv").read_text().splitlines())
    assert [row["method"] for row in rows if row["iteration"] == "0"] == names


def test_the_plot_follows_the_theme(viewer):
    plot = EnergyPlot.of(viewer).plot
    for name in ("light", "dark"):
        viewer.theme, theme = name, get_theme(name)
        assert plot.backgroundBrush().color().getRgb()[:3] == theme.background.as_rgb_tuple()
        assert plot.getAxis("left").textPen().color().getRgb()[:3] == theme.text.as_rgb_tuple()


def test_runs_of_very_different_size_get_a_logarithmic_axis(viewer, squares):
    plot, image = EnergyPlot.of(viewer), squares(8, 8) / 1e3
    for repeats, view in (1, "energy"), (2, "energy"), (8, "energy (log)"):
        trace = Trace("raw", {})
        pam.minimize(
            np.tile(image, (repeats, repeats)), pam.HebertLeahy(1, 1), callback=trace.record
        )
        plot.draw(trace)
        assert plot.quantity.value == view
