import csv
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from napari.layers import Tracks
from numpy.testing import assert_allclose
from qtpy.QtCore import Qt

from napari_pam.engine import Doubt, run_chain
from napari_pam.widgets.running import request


def shown(dock, heading):
    model = dock.measurements.table.model()
    headings = [model.headerData(k, Qt.Orientation.Horizontal) for k in range(model.columnCount())]
    return [model.index(k, headings.index(heading)).data() for k in range(model.rowCount())]


def counts(user, dock, text):
    user.until(lambda: dock.measurements.count.text() == text)


def exported(user, dock, path):
    with user.wait(dock.measurements.exported):
        dock.measurements.export(path)
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_the_count_is_of_the_frame_in_view_and_the_export_of_all(
    user, viewer, squares, tmp_path, wrap
):
    image = squares(2, 48, 56)
    image[1, 6:18, 7:21] -= 1000
    viewer.add_image(wrap(image), name="=1+1", axis_labels=tuple("tyx"), units=("s", "um", "um"))
    dock = user.open("segment")
    user.run(dock)
    viewer.dims.set_point(0, 0)
    counts(user, dock, "2 objects at t = 0")
    viewer.dims.set_point(0, 1)
    counts(user, dock, "1 object at t = 1")
    rows = exported(user, dock, tmp_path / "table.csv")
    assert [(row["image"], row["t"], row["unit"]) for row in rows] == [
        ("'=1+1", t, "µm") for t in "001"
    ]


def test_the_table_sorts_and_a_click_selects(user, viewer, squares, qtbot):
    viewer.add_image(squares(48, 56), scale=(0.5, 0.5), units=("um", "um"))
    dock = user.open("segment")
    layer, table = user.run(dock)["labels"], dock.measurements.table
    assert_allclose(np.array(shown(dock, "area (µm²)"), float), [42, 94.5], 0.05)
    table.sortByColumn(1, Qt.SortOrder.DescendingOrder)
    assert shown(dock, "label") == ["2", "1"]
    place = table.visualRect(table.model().index(0, 0)).center()
    qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=place)
    assert layer.selected_label == 2


def test_edits_and_their_undoing_are_followed(user, viewer, squares):
    viewer.add_image(squares(48, 56))
    dock = user.open("segment")
    layer = user.run(dock)["labels"]
    layer.paint((0, 50), 9)
    counts(user, dock, "3 objects (1 at the border)")
    assert layer.features["label"].tolist() == [1, 2, 9]
    layer.fill((12, 14), 0)
    counts(user, dock, "2 objects (1 at the border)")
    assert shown(dock, "label") == ["2", "9"]
    layer.undo()
    counts(user, dock, "3 objects (1 at the border)")
    viewer.layers.remove(layer)
    assert not dock.measurements.isVisibleTo(dock)


def test_split_channels_are_all_measured(user, viewer, squares):
    image = np.stack([np.full((48, 56), 7), squares(48, 56)])
    viewer.add_image(image, channel_axis=0, name=["green", "blue"])
    assert user.run(user.open("segment"))["labels"].features["mean_intensity_green"].tolist() == [
        7,
        7,
    ]


def test_seeds_are_points_or_labels(user, viewer, squares):
    viewer.add_image(squares(48, 56), scale=(2, 2))
    dock = user.open("segment")
    dock.seeds.layer.value = points = viewer.add_points([(64, 80)])
    assert user.preview(dock).data[25, 30] == 1
    layer = user.run(dock)["labels"]
    assert (layer.data[25, 30], layer.data[12, 14]) == (1, 0)
    points.data = np.empty((0, 2))
    assert "no points" in user.fail(dock)

    seeds = np.zeros((48, 56), int)
    seeds[10:13, 10:13] = 40
    dock.seeds.layer.value = nuclei = viewer.add_labels(seeds)
    assert "does not lie on" in user.fail(dock)
    nuclei.scale = 2, 2
    assert user.run(dock)["labels"].features["label"].tolist() == [40]


def test_linking_adds_tracks_that_follow_edits(user, viewer, squares):
    viewer.add_image(squares(3, 48, 56), axis_labels=tuple("tyx"), scale=(5, 0.5, 0.5))
    dock = user.open("segment")
    dock.link.value = True
    layers = user.run(dock)
    labels, tracks = layers["labels"], layers["tracks"]
    assert isinstance(tracks, Tracks)
    assert_allclose(tracks.scale, labels.scale)
    assert_allclose(tracks.data[:3], [(1, t, 11.5, 13.5) for t in range(3)], atol=0.3)
    assert labels.data[:, 30, 40].tolist() == [2, 2, 2]
    labels.fill((2, 30, 40), 0)
    user.until(lambda: len(tracks.data) == 5)


@pytest.mark.parametrize("link", [False, True])
def test_a_runs_own_columns_and_doubts_are_shown(user, viewer, squares, monkeypatch, link):
    own = {"t": [0, 0, 1, 1], "label": [1, 2, 1, 2], "confidence": [0.1, 0.2, 0.3, 0.4]}
    own |= {"parent_track": [0, 1, 0, 1]} if link else {}
    added = {"features": {k: np.array(v) for k, v in own.items()}, "notes": (Doubt("Unsure."),)}
    monkeypatch.setattr(request, "run_chain", lambda *given: replace(run_chain(*given), **added))
    viewer.add_image(squares(2, 48, 56), axis_labels=tuple("tyx"))
    dock = user.open("segment")
    dock.link.value = link
    layers = user.run(dock)
    assert layers["labels"].features["confidence"].tolist() == own["confidence"]
    assert dock.findings.is_error
    assert "Unsure." in dock.findings.text()
    if link:
        assert layers["tracks"].graph == {2: [1]}
