import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

import napari_pam as pam
from napari_pam.widgets.layers.outputs import LOOK

TRANSFORMS = [
    {"affine": [[3, 0, 0, 5], [0, 1, 0.2, -7], [0, 0, 1, 2], [0, 0, 0, 1]]},
    {"scale": (-2, 1, -1), "translate": (4, 5, 6)},
    {"scale": (0.3, 100, 100), "units": ("um", "nm", "nm"), "axis_labels": tuple("zyx")},
    {"scale": (2, 1, 0.5), "rotate": 30, "shear": (0, 0, 0.3)},
]


def assert_sits_on(layer, source):
    for point in np.random.default_rng(0).uniform(0, 30, (5, source.ndim)):
        assert_allclose(layer.data_to_world(point)[-source.ndim :], source.data_to_world(point))
    assert layer.units[-source.ndim :] == source.units


def test_results_sit_on_their_source(user, viewer, squares, task):
    dock = user.open(task)
    for options in TRANSFORMS:
        viewer.layers.clear()
        source = viewer.add_image(squares(5, 24, 32), **options)
        if task == "deconvolve":
            dock.psf.sigma.value = dock.picker.spacing.value  # a voxel, in any unit
        for layer in user.run(dock).values():
            assert_sits_on(layer, source)
            assert layer.axis_labels == source.axis_labels
            assert not np.shares_memory(layer.affine.linear_matrix, source.affine.linear_matrix)


def test_a_result_looks_like_its_source_and_edges_glow(user, viewer, squares):
    look = {"colormap": "green", "gamma": 0.7, "contrast_limits": (900, 2000), "opacity": 0.8}
    source = viewer.add_image(squares(48, 56), interpolation2d="cubic", **look)
    layers = user.run(user.open("segment"))
    for name in (*LOOK, "contrast_limits_range"):
        np.testing.assert_equal(getattr(layers["smooth"], name), getattr(source, name))
    edges = layers["edges"]
    shown = np.clip(edges.data / edges.contrast_limits[1], 0, 1)
    light = edges.colormap.map(shown.ravel())[:, :3].max(axis=1).reshape(shown.shape)
    assert edges.blending == "additive"
    assert light[23:25, 30:45].max(axis=0).min() > 0.5  # the top of a square
    assert light[30:36, 4:20].max() == 0


@pytest.mark.parametrize("samples", [3, 4])
def test_colour_has_grey_edges_and_labels(user, viewer, squares, samples):
    image = np.moveaxis(squares(samples, 40, 48) // 12, 0, -1).astype(np.uint8)
    source = viewer.add_image(image, scale=(2, 3), translate=(5, 1), rotate=10)
    layers = user.run(user.open("segment"))
    assert layers["smooth"].rgb
    assert_array_equal(layers["smooth"].data[..., 3:], image[..., 3:])
    assert layers["edges"].data.shape == layers["labels"].data.shape == (40, 48)
    for layer in layers.values():
        assert_sits_on(layer, source)


def test_channels_shown_as_colour_and_colours_shown_on_a_slider(user, viewer, squares):
    planes = squares(3, 40, 48)
    source = viewer.add_image(np.moveaxis(planes, 0, -1), scale=(2, 3), rotate=10, shear=[0.2])
    dock = user.open("segment")
    dock.picker.axes.value = "YXC"
    edges = user.run(dock)["edges"]
    assert_array_equal(
        edges.data, pam.replay(planes, edges.metadata["settings"], axes="CYX").edge_field
    )
    assert_sits_on(edges, source)

    viewer.layers.clear()
    source = viewer.add_image(planes, scale=(1, 2, 3))
    dock.picker.axes.value, dock.labels.value = "SYX", "regions"
    assert_sits_on(user.preview(dock), source)
    labels = user.run(dock)["labels"]
    assert_array_equal(labels.data, [pam.segment(planes, axes="SYX", spacing=(2, 3)).labels] * 3)
    assert_sits_on(labels, source)


def test_a_multiscale_layer_is_processed_at_the_chosen_level(user, viewer, squares):
    fine = squares(64, 96)
    options = {"scale": (2, -3), "translate": (10, 20), "rotate": 20}
    source = viewer.add_image([fine, fine[::2, ::2], fine[::4, ::4]], **options)
    dock = user.open("segment")
    assert dock.picker.level.current_choice == "64 × 96"
    assert_array_equal(
        user.run(dock)["smooth"].data, pam.segment(fine, spacing=(2, 3), labels="objects").image
    )

    dock.picker.level.value, dock.labels.value = 2, "regions"
    layers = user.run(dock)
    assert layers["labels"].features["size"].sum() == pytest.approx(fine.size * 6)
    for layer in layers.values():
        assert layer.data.shape == (16, 24)
        assert_allclose(layer.data_to_world((-0.5, -0.5)), source.data_to_world((-0.5, -0.5)))
        assert_allclose(layer.data_to_world((15.5, 23.5)), source.data_to_world((63.5, 95.5)))


@pytest.mark.parametrize("wrap", [da.from_array, zarr.array], ids=["dask", "zarr"])
def test_lazy_layers_give_lazy_results(user, viewer, squares, task, call, wrap):
    image = squares(3, 32, 40)
    viewer.add_image(wrap(image, chunks=(1, 32, 40)), axis_labels=tuple("TYX"))
    dock = user.open(task)
    if task == "denoise":
        dock.residual.value = True
    layers = user.run(dock)
    assert all(isinstance(layer.data, da.Array) for layer in layers.values())
    assert_array_equal(next(iter(layers.values())).data, call(image, axes="TYX").image)
    if "edges" in layers:
        assert_array_equal(layers["edges"].data, call(image, axes="TYX").edge_field)
    assert "as you view" in dock.status.text()


def awkward_images(image, folder):
    read_only = image.copy()
    read_only.flags.writeable = False
    np.save(folder / "mapped.npy", image)
    holed = image.astype(np.float32)
    holed[3, 4], holed[10, 11] = np.nan, np.inf
    kinds = ["u1", "i1", "i2", "u4", "i4", "u8", "i8", "f2", ">u2", ">f4"]
    return {
        **{kind: (image // 30).astype(kind) for kind in kinds},
        "bool": image > 1500,
        "Fortran": np.asfortranarray(image),
        "read-only": read_only,
        "mapped": np.load(folder / "mapped.npy", mmap_mode="r"),
        "xarray": xr.DataArray(image, dims=("y", "x")),
        "masked": np.ma.masked_greater(image, 2550),
        "missing": holed,
        "tiny": image * 1e-15,
        "offset": image + 1e9,
        "constant": np.full((16, 16), 7, np.uint8),
        "1×1": image[:1, :1],
        "1×N": image[:1],
        "2×2": image[:2, :2],
        "idle axes": image[None, None],
        "padded": np.pad(image, 40),
    }


#: These get a new layer. The others replace the data of the last one, which is much quicker.
OWN_LAYER = {"u1", "bool", "xarray", "missing", "tiny", "offset", "constant", "1×1", "idle axes"}


def test_awkward_images_give_what_the_call_gives(
    user, viewer, squares, task, call, tmp_path, subtests
):
    dock = user.open(task)
    for name, image in awkward_images(squares(24, 32), tmp_path).items():
        with subtests.test(name):
            if name in OWN_LAYER:
                viewer.layers.clear()
                viewer.add_image(image)
            else:
                viewer.layers[0].data = image
            result = next(iter(user.run(dock).values()))
            assert_array_equal(result.data, call(image).image)


def test_a_thin_volume_is_not_taken_for_colour(user, viewer, squares):
    volume = viewer.add_image(squares(40, 40, 4), rgb=False).data
    layers = user.run(user.open("denoise"))
    assert [(layer.rgb, layer.ndim) for layer in layers.values()] == [(False, 3)]
    assert_array_equal(layers["denoised"].data, pam.denoise(volume, axes="ZYX").image)


def test_a_job_that_cannot_fit_is_refused_with_its_size(user, viewer, squares):
    huge = np.broadcast_to(squares(64, 64), (10**4, 10**4, 64, 64))  # a view, of no size
    viewer.add_image(huge, contrast_limits=(0, 3000), axis_labels=tuple("TQYX"))
    assert "GiB" in user.fail(user.open("denoise"))
