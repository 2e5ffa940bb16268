import numpy as np
import pytest
from napari.layers import Labels
from numpy.testing import assert_allclose, assert_array_equal

import napari_pam as pam
from napari_pam.data import cells
from napari_pam.widgets.running import request


def planned(dock):
    return dock.request().settle(lambda: False).to_json()


def test_run_adds_what_segment_returns(user, viewer, squares):
    expected = pam.segment(viewer.add_image(squares(48, 56)).data, labels="objects")
    layers = user.run(user.open("segment"))
    assert list(layers) == ["smooth", "edges", "lines", "labels"]
    assert_array_equal(layers["smooth"].data, expected.image)
    assert_array_equal(layers["edges"].data, expected.edge_field)
    assert_array_equal(layers["labels"].data, expected.labels)
    assert isinstance(layers["labels"], Labels)


def test_the_controls_reach_the_call(user, viewer, squares):
    image = viewer.add_image(3000 - squares(48, 56)).data
    dock = user.open("segment")
    dock.labels.value, dock.polarity.value, dock.min_size.value = "objects", "dark", "30"
    dock.amount.value, dock.network.value = 0.5, None
    expected = pam.segment(
        image, detail=0.5, labels="objects", polarity="dark", min_size=30, network=None
    )
    assert user.run(dock)["labels"].metadata["settings"] == expected.settings

    dock.labels.value, dock.amount.value = None, 1
    dock.presets.box.value = "paper: grey picture (Man)"
    expected = pam.segment(image, labels=None, model=pam.MumfordShah(5000, 0.1, 0.02))
    layers = user.run(dock)
    assert list(layers) == ["smooth", "edges", "lines"]
    assert_array_equal(layers["edges"].data, expected.edge_field)


def test_each_label_of_a_time_series_has_its_own_row_in_physical_units(user, viewer, squares):
    image = squares(3, 48, 56)
    viewer.add_image(image, axis_labels=tuple("tyx"), scale=(1, 0.5, 0.25))
    dock = user.open("segment")
    dock.labels.value = "objects"
    layer = user.run(dock)["labels"]
    assert np.unique(layer.data).tolist() == list(range(7))
    assert layer.features["t"].tolist() == [0, 0, 1, 1, 2, 2]
    for row in layer.features.to_dict("records"):
        t, y, x = np.nonzero(layer.data == row["index"])
        assert set(t) == {row["t"]}
        assert_allclose(
            [row["size"], row["centroid_y"], row["centroid_x"], row["mean_intensity"]],
            [len(t) / 8, y.mean() / 2, x.mean() / 4, image[t, y, x].mean()],
        )


def test_the_slider_merges_and_splits_without_solving(user, viewer, monkeypatch):
    image = viewer.add_image(cells(160).noisy).data
    dock = user.open("segment")
    dock.labels.value = "regions"
    assert dock.merge.native.isVisibleTo(dock) is False
    layer = user.run(dock)["labels"]
    assert dock.merge.native.isVisibleTo(dock)
    monkeypatch.setattr(request, "run_chain", lambda *_, **__: pytest.fail("solved again"))
    counts = []
    for merge in (0.1, 10):
        with user.wait(dock.merger.finished):
            dock.merge.value = merge
        assert_array_equal(layer.data, pam.replay(image, layer.metadata["settings"]).labels)
        assert len(layer.features) == layer.data.max()
        counts.append(layer.data.max())
    assert counts[0] > counts[1]
    assert planned(dock) == layer.metadata["settings"]

    viewer.layers.remove(layer)
    assert not dock.merge.native.isVisibleTo(dock)
    assert planned(dock)["labels"]["merge"] == 1


def test_the_slider_does_not_carry_over_to_another_image(user, viewer, squares):
    viewer.add_image(squares(40, 48))
    dock = user.open("segment")
    user.run(dock)
    with user.wait(dock.merger.finished):
        dock.merge.value = 10
    dock.picker.layer.value = viewer.add_image(squares(48, 40))
    assert user.run(dock)["labels"].metadata["settings"]["labels"]["merge"] == 1
