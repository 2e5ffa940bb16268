"""PNG, JPEG and NPY, which say little about themselves."""

import numpy as np
import pytest
from PIL import ExifTags, Image

from napari_pam import io

INDICES = np.array([[0, 1, 2], [2, 1, 0]], np.uint8)


@pytest.mark.parametrize(
    "palette", [[[9, 0, 0], [0, 99, 0], [0, 0, 199]], [[200] * 3, [0] * 3, [100] * 3]]
)
def test_palette_indices_become_colours_or_greys(tmp_path, palette):
    picture = Image.fromarray(INDICES)
    picture.putpalette(np.ravel(palette).tolist())
    picture.save(tmp_path / "a.png")
    expected = np.array(palette)[INDICES]
    grey = len(set(palette[0])) == 1
    np.testing.assert_array_equal(
        io.read(tmp_path / "a.png")[0], expected[..., 0] if grey else expected
    )


@pytest.mark.parametrize(
    ("mode", "name", "shape"),
    [("1", "a.png", ()), ("LA", "a.png", (4,)), ("L", "a.JPG", ()), ("CMYK", "a.jpeg", (3,))],
)
def test_every_mode_comes_as_grey_or_colour(tmp_path, mode, name, shape):
    Image.new("L", (7, 5), 255).convert(mode).save(tmp_path / name)
    data, _ = io.read(tmp_path / name)
    np.testing.assert_array_equal(data, np.full((5, 7, *shape), 255))


def test_a_photograph_is_turned_upright(tmp_path):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    Image.new("L", (7, 5)).save(tmp_path / "a.jpg", exif=exif)
    found = io.describe(tmp_path / "a.jpg")
    assert found.shape == found.read().shape == (7, 5)


def test_an_animation_is_not_cut_to_its_first_frame(tmp_path):
    first, second = Image.new("L", (4, 4), 0), Image.new("L", (4, 4), 9)
    first.save(tmp_path / "a.png", save_all=True, append_images=[second])
    with pytest.raises(ValueError, match="animated"):
        io.read(tmp_path / "a.png")


@pytest.mark.parametrize(
    ("shape", "axes"),
    [((5, 6), "YX"), ((40, 40, 3), "YXS"), ((9, 9, 3), "ZYX"), ((2, 2, 2, 5, 6), "TCZYX")],
)
def test_npy_in_fortran_order(tmp_path, shape, axes):
    data = np.asfortranarray(np.random.default_rng(0).random(shape).astype(">f4"))
    np.save(tmp_path / "a.npy", data)
    (tmp_path / "a.npy.json").write_text('{"from": "another program"}')
    found, calibration = io.read(tmp_path / "a.npy")
    np.testing.assert_array_equal(found, data)
    assert calibration.axes == axes
