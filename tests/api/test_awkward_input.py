"""Odd arrays get the right result, and wrong arguments an error that names them."""

from functools import cache, partial

import numpy as np
import pytest
import xarray
import zarr
from images import blobs, noisy, rms

import napari_pam as pam
from napari_pam import io
from napari_pam.core import memory

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CLEAN = 100 * blobs((64, 72))
IMAGE = np.round(np.clip(noisy(CLEAN, 6), 0, 127))
MODEL = pam.HebertLeahy(50, 10)


CALLS = {
    "denoise": pam.denoise,
    "segment": pam.segment,
    "minimize": partial(pam.minimize, model=MODEL, max_iter=5),
    "deconvolve": partial(pam.deconvolve, psf=pam.GaussianPSF(0.7), max_iter=2),
}


@pytest.fixture(params=CALLS)
def call(request):
    return CALLS[request.param]


@cache
def plain(call, dtype="f8"):
    """What `call` makes of IMAGE."""
    return call(IMAGE.astype(dtype)).image


@pytest.mark.parametrize(
    "dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", ">u2", ">f4", ">f8", "g"]
)
def test_every_type(call, dtype):
    result = call(IMAGE.astype(dtype))
    wide = np.dtype(dtype).kind == "f" and np.dtype(dtype).itemsize >= 8
    assert result.image.dtype == result.edge_field.dtype == (np.float64 if wide else np.float32)
    np.testing.assert_allclose(result.image, plain(call, "f4"), atol=0.02)


def test_bool(call):
    mask = CLEAN > 50
    np.testing.assert_allclose(call(mask).image, call(mask.astype("f4")).image, atol=1e-6)


def test_every_container(call, tmp_path):
    np.save(tmp_path / "image.npy", IMAGE)
    frozen = IMAGE.copy()
    frozen.flags.writeable = False
    expected = plain(call)
    for image in (
        np.asfortranarray(IMAGE),
        np.repeat(IMAGE, 2, axis=1)[:, ::2],
        IMAGE[::-1].copy()[::-1],
        frozen,
        np.load(tmp_path / "image.npy", mmap_mode="r"),
        xarray.DataArray(IMAGE, dims=("y", "x")),
        np.ma.array(IMAGE),
        IMAGE.tolist(),
    ):
        result = call(image).image
        assert type(result) is np.ndarray
        np.testing.assert_array_equal(result, expected)
        np.testing.assert_array_equal(image, IMAGE)


@pytest.mark.parametrize("call", ["denoise", "segment", "deconvolve"], indirect=True)
@pytest.mark.parametrize(
    ("scale", "offset", "dtype"),
    [(1e-14, 0, "f4"), (1e-14, 0, "f8"), (1e25, 0, "f4"), (1, 1e9, "f8"), (1, -500, "i2")],
)
def test_extreme_units(call, scale, offset, dtype):
    result = call((IMAGE * scale + offset).astype(dtype)).image
    np.testing.assert_allclose((result - offset) / scale, plain(call), atol=0.05)


@pytest.mark.parametrize("masked", [False, True])
def test_missing_values_carry_no_weight_and_do_not_spread(call, masked):
    missing = np.random.default_rng(0).random(IMAGE.shape) < 0.01
    missing[10:20, 30:45] = True
    if masked:
        image = np.ma.array(np.where(missing, 1e6, IMAGE), mask=missing)
    else:
        image = np.where(missing, np.resize([np.nan, np.inf, -np.inf], IMAGE.shape), IMAGE)
    result = call(image)
    np.testing.assert_array_equal(np.isnan(result.image), missing)
    assert np.isfinite(result.edge_field).all()
    assert np.isfinite(result.energy).all()
    assert rms((result.image - plain(call))[~missing]) < 2


def test_nothing_but_missing_values(call):
    assert np.isnan(call(np.full((9, 9), np.nan)).image).all()


@pytest.mark.parametrize("value", [0, 7, -3.5, 1e-12, 1e9])
@pytest.mark.parametrize("shape", [(20, 30), (5, 6, 7), (40, 40, 3)])
def test_a_constant_stays(call, value, shape):
    result = call(np.full(shape, float(value)))
    np.testing.assert_allclose(result.image, value, rtol=1e-12)
    np.testing.assert_allclose(result.edge_field, 1, atol=1e-6)


@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (50, 1), (2, 2), (50,), (1, 1, 1), (2, 2, 2)])
def test_tiny_images(call, shape):
    image = noisy(np.full(shape, 50.0), 5)
    result = call(image)
    assert result.image.shape == result.edge_field.shape == shape
    assert image.min() - 0.1 <= result.image.min() <= result.image.max() <= image.max() + 0.1


def test_a_line_is_denoised():
    clean = np.repeat([0.0, 1, 0.3], 200)[None]
    assert rms(pam.denoise(noisy(clean)).image - clean) < 0.04


def test_deconvolution_takes_one_plane_but_no_side_view():
    call = CALLS["deconvolve"]
    np.testing.assert_allclose(call(IMAGE[None, None]).image[0, 0], plain(call), atol=1e-3)
    with pytest.raises(ValueError, match="drop that axis"):
        call(IMAGE[:, None], axes="ZYX")


@pytest.mark.parametrize("call", ["denoise", "segment", "minimize"], indirect=True)
def test_axes_of_length_one_change_nothing(call):
    expected = plain(call)
    np.testing.assert_array_equal(call(IMAGE[None, None]).image[0, 0], expected)
    np.testing.assert_array_equal(call(IMAGE[None], spacing=(0.01, 1, 1)).image[0], expected)
    np.testing.assert_array_equal(call(IMAGE[:, None], axes="ZYX").image[:, 0], expected)
    np.testing.assert_array_equal(call(IMAGE[..., None], axes="YXS").image[..., 0], expected)


def test_a_volume_that_looks_like_rgba(call):
    image = noisy(100 * blobs((40, 40, 4)), 6)
    result = call(image, axes="ZYX")
    assert result.edge_field.shape == (40, 40, 4)
    assert np.diff(result.image[..., 3]).std() < 0.9 * np.diff(image[..., 3]).std()


def test_alpha_passes_through(call):
    rgb = noisy(np.dstack([CLEAN, CLEAN[::-1], CLEAN]), 6)
    alpha = np.random.default_rng(0).random(CLEAN.shape)
    result = call(np.dstack([rgb, alpha]))
    np.testing.assert_array_equal(result.image, np.dstack([call(rgb).image, alpha]))
    assert result.edge_field.shape == CLEAN.shape


def test_a_specimen_in_a_wide_frame_of_zeros():
    result = pam.denoise(np.pad(IMAGE, 400)).image
    assert rms(result[400:-400, 400:-400] - CLEAN) < 1.2 * rms(pam.denoise(IMAGE).image - CLEAN)
    np.testing.assert_allclose(result[:380], 0, atol=1e-6)


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (IMAGE + 1j, "complex"),
        (IMAGE.astype(object), "object"),
        (np.array([["a"]]), "real numbers"),
        (np.empty((0, 5)), "empty"),
        (3.0, "single number"),
    ],
)
def test_arrays_that_are_refused(call, image, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        call(image)


@pytest.mark.parametrize(
    "arguments",
    [
        *({name: bad} for name in ("sweeps", "max_iter", "threads") for bad in (0, -1, 1.5)),
        *({"tol": bad} for bad in (-1, np.nan)),
        *({"relaxation": bad} for bad in (0, 2)),
        *({"axes": bad} for bad in ("ZYX", "XX", "TC", "Y?", 3)),
        *({"spacing": bad} for bad in ([1], [1, 1, 1], [0, 1], [-1, 1], [np.nan, 1], 2)),
        {"scheme": "central"},
        {"pooling": True, "scheme": "nffd"},
        {"callback": 3},
        {"sweps": 3},
    ],
    ids=str,
)
def test_arguments_that_are_refused(call, arguments):
    with pytest.raises((TypeError, ValueError), match=next(iter(arguments))):
        call(IMAGE, **arguments)


@pytest.mark.parametrize("bad", [0, -1, np.nan, np.inf, "much"])
def test_parameters_must_be_positive(bad):
    for name in "strength", "noise", "data_range":
        with pytest.raises((TypeError, ValueError), match=name):
            pam.denoise(IMAGE, **{name: bad})
    with pytest.raises((TypeError, ValueError), match="lam"):
        pam.GemanYang(1, bad)
    with pytest.raises((TypeError, ValueError), match="epsilon"):
        pam.MumfordShah(1, 1, bad)


@pytest.mark.parametrize("model", ["tv", pam.MumfordShah(1, 1, 1), pam.HebertLeahy])
def test_a_model_that_does_not_denoise(model):
    with pytest.raises((TypeError, ValueError), match="hebert-leahy"):
        pam.denoise(IMAGE, model=model)


def test_a_job_that_cannot_fit_is_refused_with_its_size(call, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2**30)
    huge = np.broadcast_to(IMAGE[:, :1, None], (64, 100_000, 100_000))
    with pytest.raises(MemoryError, match=r"needs about [\d,.]+ GiB"):
        call(huge)


def test_a_file_in_place_of_an_array(tmp_path):
    path = tmp_path / "image.ome.zarr"
    io.write(path, IMAGE, io.Calibration("YX"))
    for wrong in path, str(path), io.read(path), zarr.open(path):
        with pytest.raises(TypeError, match=r"io\.read"):
            pam.denoise(wrong)
