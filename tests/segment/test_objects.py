import numpy as np
import pytest
from scipy import ndimage

import napari_pam as pam


def objects(image, **options):
    return pam.segment(image, labels="objects", **options)


@pytest.mark.parametrize("sigma", [0, 0.1, 0.25])
@pytest.mark.parametrize(("sign", "polarity"), [(1, "bright"), (-1, "dark")])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_bright_and_dark_shapes_are_found(scenes, dimensions, sign, polarity, sigma):
    truth = scenes.shapes(dimensions)
    result = objects(sign * scenes.noisy(truth, sigma=sigma))
    assert result.settings["channels"][0]["polarity"] == polarity
    scenes.assert_found(result.labels, truth)
    assert result.labels.flat[0] == 0


def test_polarity_can_be_chosen(scenes):
    truth = scenes.shapes()
    image = scenes.noisy(truth, (0, 1, -1, 1))
    scenes.assert_found(objects(image, polarity="bright").labels, truth * (truth != 2))
    scenes.assert_found(objects(image, polarity="dark").labels, truth * (truth == 2))


@pytest.mark.parametrize(
    ("shape", "balls", "spacing"),
    [
        ((64, 96), [(32, 30, 14), (36, 52, 13)], None),
        ((32, 40, 60), [(16, 20, 20, 11), (16, 20, 38, 11)], None),
        ((24, 40, 40), [(24, 20, 20, 13), (45, 20, 20, 13)], (3, 1, 1)),
    ],
)
def test_touching_objects_are_split_and_merge_joins_them(scenes, shape, balls, spacing):
    truth = scenes.balls(shape, *balls, spacing=spacing)
    result = objects(scenes.noisy(truth, (0, 1, 1)), spacing=spacing)
    scenes.assert_found(result.labels, truth)
    np.testing.assert_array_equal(result.relabel(1000).labels, result.labels > 0)


def test_a_slight_neck_is_split_on_request(scenes):
    truth = scenes.balls((64, 96), (32, 40, 20), (32, 54, 20))
    result = objects(scenes.noisy(truth, (0, 1, 1), 0.02))
    assert result.labels.max() == 1
    assert result.relabel(0.25).labels.max() == 2


def test_long_and_flat_objects_stay_whole(scenes):
    z, y, x = np.indices((24, 72, 96))
    truth = (((z - 12) / 6) ** 2 + ((y - 36) / 14) ** 2 + ((x - 48) / 42) ** 2 < 1).astype(int)
    for shape in truth, truth[12]:
        scenes.assert_found(objects(scenes.noisy(shape)).labels, shape)


@pytest.mark.parametrize("radius", [7, 17])
def test_sparse_and_crowded_objects_under_uneven_light(scenes, radius):
    centres = range(20, 200, 40)
    truth = scenes.balls((200, 200), *((y, x, radius) for y in centres for x in centres))
    y, x = np.indices(truth.shape) / 200
    glow = 2 * np.exp(-8 * ((x - 0.4) ** 2 + (y - 0.6) ** 2))
    image = scenes.noisy(np.sign(truth), sigma=0.05) * (0.5 + 0.5 * x) + glow
    scenes.assert_found(objects(image).labels, truth)


@pytest.mark.parametrize("radius", [30, 45])
def test_one_large_object_is_not_taken_for_background(scenes, radius):
    truth = scenes.balls((112, 112), (56, 56, radius))
    scenes.assert_found(objects(scenes.noisy(truth)).labels, truth)


def test_small_holes_are_filled(scenes):
    truth = scenes.balls((64, 64), (32, 32, 20))
    image = scenes.noisy(truth) - scenes.balls((64, 64), (28, 34, 4))
    scenes.assert_found(objects(image).labels, truth)


def test_small_objects_are_dropped(scenes):
    truth = scenes.shapes()
    labels = objects(scenes.noisy(), min_size=400).labels
    scenes.assert_found(labels, truth * (truth != 2))
    assert labels.max() == 2


@pytest.mark.parametrize("blur", [0, 1])
def test_noise_alone_has_no_objects(blur):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(256, 256)), blur)
    assert not objects(noise).labels.any()


def test_an_empty_frame_of_a_series_has_no_objects(scenes):
    series = [scenes.noisy(), scenes.noisy(levels=(0, 0, 0, 0), seed=1), np.zeros((96, 112))]
    assert objects(np.array(series), axes="TYX").labels.max(axis=(1, 2)).tolist() == [3, 0, 0]


@pytest.mark.parametrize("padding", [200, ((0, 150), (30, 0))])
def test_a_frame_of_zeros_is_not_taken_for_the_background(scenes, padding):
    truth = scenes.shapes()
    result = objects(np.pad(2 + scenes.noisy(truth, sigma=0.1), padding))
    scenes.assert_found(result.labels, np.pad(truth, padding))


def test_a_cell_with_a_bright_nucleus_is_one_object(scenes):
    centres = [(40, 40), (40, 110), (110, 40), (110, 110)]
    cells = scenes.balls((150, 150), *((y, x, 28) for y, x in centres))
    nuclei = scenes.balls((150, 150), *((y, x, 12) for y, x in centres))
    image = scenes.noisy(cells, (0, 0.24, 0.27, 0.3, 0.33), 0.05) + 0.7 * (nuclei > 0)
    scenes.assert_found(objects(image).labels, cells)
