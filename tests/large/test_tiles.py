"""Tiles cover a frame exactly, and denoising them gives what the whole frame gives."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from skimage.metrics import adapted_rand_error

import napari_pam as pam
from napari_pam.core.axes import Layout
from napari_pam.execution import tiles
from napari_pam.execution.tiles import Tiling
from napari_pam.solver.models import DENOISERS
from napari_pam.tasks.settings import parse_settings

TOLERANCE = 0.02 * 10  # of the noise in `blobs`

evens = st.integers(1, 5).map(lambda half: 2 * half)


@given(st.lists(st.tuples(st.integers(1, 23), evens, evens), min_size=2, max_size=3))
def test_tiles_cover_each_point_once_and_keep_its_parity(sides):
    tiling = Tiling(*zip(*sides, strict=True))
    points = np.arange(np.prod(tiling.shape)).reshape(1, *tiling.shape)
    covered = np.zeros_like(points)
    for tile in tiling.tiles():
        covered[tile.inner] += 1
        assert_array_equal(points[tile.outer][tile.trim], points[tile.inner])
        assert points[tile.outer].size <= tiling.largest
        assert all(span.start % 2 == 0 for span in tile.outer[1:])
    assert (covered == 1).all()


def test_a_refined_volume_is_cut_so_that_the_network_sees_little_twice(blobs):
    recipe = parse_settings(pam.denoise(blobs((24, 64, 64))).settings).recipe()
    tiling = Tiling.of(Layout.of((1024, 2048, 2048), "ZYX", None), recipe, lazy=True)
    sides = np.array(tiling.size[1:])
    assert np.prod(1 + 2 * np.array(tiling.overlap[1:]) / sides) < 2  # 3 if all axes count alike
    assert tiling.largest <= tiles.LAZY_PADDED


def check_against_whole(image, values, tile_size, solved, **options):
    whole = pam.denoise(image, **options)
    tile_size(values)
    parts = set()
    eager = pam.replay(image, whole.settings, callback=lambda progress: parts.add(progress.part))
    lazy = pam.replay(da.from_array(image, (37, 51, 23, 2)[: image.ndim]), whole.settings)
    lazy_image, lazy_edges = da.compute(lazy.image, lazy.edge_field)

    assert len(parts) == len(solved) >= 4
    assert max(map(np.prod, solved)) < whole.edge_field.size, "no tile was cut short"
    assert_array_equal(lazy_image, eager.image, strict=True)
    assert_array_equal(lazy_edges, eager.edge_field, strict=True)
    assert_allclose(eager.image, whole.image, rtol=0, atol=TOLERANCE)
    assert_allclose(eager.edge_field, whole.edge_field, rtol=0, atol=0.05)


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((257, 301), {}),
        ((41, 67, 71), {"spacing": (2, 1, 1)}),
        ((201, 2, 157, 3), {"axes": "YCXS"}),
        ((60, 40, 48), {"temporal": True}),
    ],
)
@pytest.mark.slow
def test_the_settings_depend_on_neither_tiles_nor_chunks(blobs, tile_size, shape, options):
    image = blobs(shape)
    lazy = da.from_array(image, (37, 51, 23, 2)[: image.ndim])
    whole = pam.denoise(image, **options).settings
    tile_size(128**2)
    assert pam.denoise(lazy, **options).settings == whole


@pytest.mark.slow
@pytest.mark.parametrize("strength", [0.5, 1, 4])
@pytest.mark.parametrize("model", DENOISERS)
def test_plane(blobs, tile_size, solved, model, strength):
    """Without the refinement the overlap is the model's own, which is the harder case."""
    options = {"model": model, "strength": strength, "refine": model == "hebert-leahy"}
    check_against_whole(blobs((257, 301)), 128**2, tile_size, solved, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"strength": 3}, {"spacing": (4, 1, 1), "strength": 4}, {"spacing": (1, 2, 2)}]
    + [{"model": model, "refine": False} for model in DENOISERS if model != "hebert-leahy"],
    ids=str,
)
def test_volume(blobs, tile_size, solved, options):
    check_against_whole(blobs((71, 97, 101), "uint16"), 64**3, tile_size, solved, **options)


@pytest.mark.parametrize(
    ("shape", "axes"), [((201, 157, 3), "YXS"), ((201, 157, 4), "YXS"), ((201, 2, 157), "YCX")]
)
@pytest.mark.slow
def test_colours_and_channels(blobs, tile_size, solved, shape, axes):
    check_against_whole(blobs(shape), 128**2, tile_size, solved, axes=axes)


@pytest.mark.slow
def test_a_long_movie_streams_through_windows(blobs, tile_size, solved):
    movie = blobs((150, 40, 48))
    check_against_whole(movie, 32 * 40 * 48, tile_size, solved, temporal=True)
    assert {shape[1:] for shape in solved} == {(40, 48)}


def test_a_plane_is_binned_alike_in_every_tile(blobs, tile_size):
    image = blobs((513, 601))
    settings = pam.denoise(image, refine=False).settings
    settings["channels"][0]["binning"] = {"factor": 4}
    whole = pam.replay(image, settings).image
    tile_size(128**2)
    assert_allclose(pam.replay(image, settings).image, whole, rtol=0, atol=TOLERANCE)


def test_hot_pixels_in_overlaps_count_once(blobs, tile_size):
    image = blobs((257, 301))
    image[::16, ::16] = 5000
    tile_size(128**2)
    assert pam.denoise(image).hot_pixels == image[::16, ::16].size


@pytest.mark.slow
def test_missing_values(blobs, tile_size, solved):
    image = blobs((257, 301), "float64")
    image[np.random.default_rng(1).random(image.shape) < 0.05] = np.nan
    image[100:140, 120:200] = image[200:, :] = np.nan  # across cuts, and whole tiles
    check_against_whole(image, 64**2, tile_size, solved)


def test_a_result_in_tiles_does_not_depend_on_the_threads(blobs, tile_size):
    image = blobs((150, 201))
    tile_size(64**2)
    one, three = (pam.denoise(image, threads=threads) for threads in (1, 3))
    assert_array_equal(one.image, three.image)
    assert_array_equal(one.energy, three.energy)


@pytest.mark.parametrize("shape", [(257, 301), (20, 171, 165)])
@pytest.mark.slow
def test_segmentation_in_tiles(blobs, tile_size, solved, shape):
    image = blobs(shape)
    whole = pam.segment(image)
    tile_size(128**2 * (shape[0] if len(shape) == 3 else 1))
    tiled, lazy = pam.segment(image), pam.segment(da.from_array(image, 45), labels=None)
    assert_array_equal(lazy.edge_field.compute(), tiled.edge_field)
    assert len(solved) >= 4
    assert_allclose(tiled.image, whole.image, rtol=0, atol=TOLERANCE)
    assert_allclose(tiled.edge_field, whole.edge_field, rtol=0, atol=0.01)
    assert adapted_rand_error(whole.labels, tiled.labels)[0] < 0.01


def test_a_large_plane_is_denoised_in_small_tiles(blobs, monkeypatch):
    image, parts = blobs((700, 900)), set()
    whole = pam.denoise(image, refine=False)
    monkeypatch.setattr(tiles, "LAZY_TILE", 1 << 19)
    one, two = (
        pam.denoise(image, refine=False, threads=n, callback=lambda p: parts.add(p.parts))
        for n in (1, 2)
    )
    assert parts == {2}
    assert_array_equal(one.image, two.image)
    assert_array_equal(one.energy, two.energy)
    assert_allclose(one.image, whole.image, atol=TOLERANCE)
