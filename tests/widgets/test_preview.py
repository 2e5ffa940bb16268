import dask.array as da
import numpy as np
import pytest
from napari.layers import Labels
from numpy.testing import assert_allclose, assert_array_equal

import napari_pam as pam
from napari_pam.core.axes import Layout
from napari_pam.engine import Recipe
from napari_pam.steps.solve import Solve
from napari_pam.widgets import versions
from napari_pam.widgets.layers.view import Crop

#: A tenth of the noise in `squares`.
CLOSE = 6


def covered(preview, source):
    """The region of the source on which the preview lies."""
    corner = source.world_to_data(preview.data_to_world([0] * preview.ndim))
    assert_allclose(corner, np.round(corner), atol=1e-6)
    spans = zip(np.round(corner).astype(int), preview.data.shape, strict=False)
    return tuple(slice(start, start + length) for start, length in spans)


def test_it_shows_what_run_would_give_and_follows_the_slider(user, viewer, squares):
    source = viewer.add_image(squares(48, 56))
    dock = user.open("denoise")
    layer = user.preview(dock)
    assert_array_equal(layer.data, pam.denoise(source.data).image)
    with user.wait(dock.preview.updated):
        dock.amount.value = 3
    assert list(viewer.layers) == [source, layer]
    assert viewer.layers.selection.active is source
    assert dock.picker.layer.choices == (source,)
    source.contrast_limits = (800, 1500)
    assert layer.contrast_limits == source.contrast_limits
    assert_array_equal(layer.data, user.run(dock)["denoised"].data)
    assert layer not in viewer.layers


@pytest.mark.parametrize("options", [{}, {"scale": (2, -2), "translate": (9, 4), "rotate": 25}])
def test_it_follows_the_camera(user, viewer, squares, options):
    source = viewer.add_image(squares(300, 320), **options)
    whole = pam.denoise(source.data).image
    dock = user.open("denoise")
    layer, camera = user.preview(dock), versions.camera(viewer)
    for centre in [(100, 110), (201, 163)]:
        with user.wait(dock.preview.updated):
            camera.zoom, camera.center = (
                max(versions.canvas_size(viewer)) / 60,
                source.data_to_world(centre),
            )
        region = covered(layer, source)
        assert max(layer.data.shape) < 70
        assert_allclose([(span.start + span.stop - 1) / 2 for span in region], centre, atol=1)
        assert_allclose(layer.data, whole[region], atol=CLOSE)

    camera.center = (9000, 9000)
    user.until(lambda: list(viewer.layers) == [source])
    assert dock.preview_switch.value


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array], ids=["numpy", "dask"])
def test_it_follows_the_sliders_of_a_hyperstack(user, viewer, squares, wrap):
    image = squares(16, 2, 32, 40) * np.array([1, 3], np.uint16)[:, None, None]
    source = viewer.add_image(wrap(image), axis_labels=tuple("ZCYX"), scale=(2, 1, 1, 1))
    whole = pam.denoise(image, axes="ZCYX", spacing=(2, 1, 1)).image
    dock = user.open("denoise")
    layer = user.preview(dock)
    for z, c in [(9, 1), (0, 0)]:
        with user.wait(dock.preview.updated):
            viewer.dims.set_current_step((0, 1), (z, c))
        assert covered(layer, source)[:2] == (slice(z, z + 1), slice(c, c + 1))
        error = layer.data[0, 0] - whole[z, c]  # a slab is not quite the volume
        assert np.sqrt(np.mean(error**2)) < CLOSE / 2 * (1 + 2 * c)

    with user.wait(dock.preview.updated):
        viewer.dims.order = (2, 1, 0, 3)
    assert layer.data.shape == (16, 1, 1, 40)
    with user.wait(dock.preview.updated):
        viewer.dims.ndisplay = 3
    assert layer.data.shape == (16, 2, 1, 40)


def test_it_lands_on_a_coarse_level_and_on_a_layer_in_other_units(user, viewer, squares):
    viewer.add_image(squares(8, 8), units="nm")
    if versions.world_units(viewer) is None:
        pytest.skip("this napari draws each layer in its own units")
    fine = squares(256, 256)
    source = viewer.add_image([fine, fine[::4, ::4]], units="um")
    dock = user.open("denoise")
    dock.picker.level.value = 1
    versions.camera(viewer).center = (129_500, 65_500)
    versions.camera(viewer).zoom = max(versions.canvas_size(viewer)) / 80_000
    layer = user.preview(dock)
    middle = layer.data_to_world((np.array(layer.data.shape) - 1) / 2)
    assert_allclose(source.world_to_data(middle), (129.5, 65.5), atol=2)
    assert max(layer.data.shape) < 25


def test_segmentation_shows_its_labels_or_else_its_edges(user, viewer, squares):
    image = viewer.add_image(np.moveaxis(squares(3, 48, 56), 0, -1)).data
    dock = user.open("segment")
    layer, expected = user.preview(dock), pam.segment(image, labels="objects")
    assert isinstance(layer, Labels)
    assert_array_equal(layer.data, expected.labels)
    with user.wait(dock.preview.updated):
        dock.labels.value = None
    assert len(viewer.layers) == 2
    assert_array_equal(viewer.layers[1].data, pam.segment(image, labels=None).edge_field)


def test_changes_are_gathered_and_stale_requests_dropped(user, viewer, squares, gate):
    viewer.add_image(squares(40, 48))
    dock = user.open("denoise")
    shown = []
    dock.preview.updated.connect(lambda settings, _: shown.append(settings["strength"]))
    dock.preview_switch.value = True
    user.until(lambda: len(gate.held) == 1)
    for strength in (1.2, 1.5, 2):
        dock.amount.value = strength
    user.until(lambda: len(gate.held) == 2)
    with user.wait(dock.preview.updated):
        gate.open()
    assert [settings.strength for settings in gate.held] == [
        1,
        2,
    ]  # the final result reuses the draft's solve
    assert (gate.ended, shown) == (["Cancelled", "done", "done"], [2])


def test_switching_off_during_a_solve_leaves_nothing(user, viewer, squares, gate):
    source = viewer.add_image(squares(40, 48))
    dock = user.open("denoise")
    dock.preview_switch.value = True
    user.until(lambda: len(gate.held) == 1)
    dock.preview_switch.value = False
    user.until(lambda: gate.ended == ["Cancelled"])
    assert list(viewer.layers) == [source]
    assert dock.status.text() == ""


ENDINGS = {
    "switch": lambda user, dock: dock.preview_switch.native.click(),
    "delete layer": lambda user, dock: user.viewer.layers.remove(dock.preview.layer),
    "delete source": lambda user, dock: user.viewer.layers.pop(0),
    "close dock": lambda user, dock: dock.parent().destroyOnClose(),
    "other dock": lambda user, dock: user.preview(user.open("segment")),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_every_way_of_ending_it_removes_the_layer(user, viewer, squares, ending):
    viewer.add_image(squares(40, 48))
    dock = user.open("denoise")
    layer = user.preview(dock)
    ENDINGS[ending](user, dock)
    user.until(lambda: not dock.preview_switch.value)
    assert layer not in viewer.layers
    assert dock.preview.layer is None


def test_it_recovers_from_a_bad_parameter(user, viewer, squares):
    viewer.add_image(squares(40, 48))
    dock = user.open("denoise")
    user.preview(dock)
    with user.wait(dock.preview.failed):
        dock.noise.value = "-1"
    assert (len(viewer.layers), dock.status.is_error) == (1, True)
    with user.wait(dock.preview.updated):
        dock.noise.value = ""
    assert (len(viewer.layers), dock.status.is_error) == (2, False)


def test_the_fast_result_shows_first(user, viewer, squares):
    image = viewer.add_image(squares(64, 64)).data
    dock, drafts = user.open("denoise"), []
    dock.preview.drafted.connect(lambda: drafts.append(dock.preview.layer.data))
    assert_allclose(user.preview(dock).data, pam.denoise(image).image)
    assert_allclose(drafts[0], pam.denoise(image, refine=False).image)


def test_a_huge_view_is_cut_down_to_a_thin_slab_of_its_middle():
    layout = Layout.of((500, 9000, 9000), "ZYX", None)
    crop = Crop.around(
        (slice(101, 102), slice(0, 9000), slice(0, 9000)),
        layout,
        Recipe(((Solve(None, "", reach=64),),)),
        10**7,
    )
    assert not crop.complete
    assert crop.solved[0] == slice(96, 106)
    assert 5e6 < np.prod([span.stop - span.start for span in crop.solved]) <= 1e7
    assert [span.start + span.stop for span in crop.shown[1:]] == [9000, 9000]
