"""labels="spots": the count, the centres and the heights, and what is no spot."""

import json

import dask.array as da
import numpy as np
import pytest
from images import discs, spotted
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import cdist

import napari_pam as pam
from napari_pam.core.result import ResultWarning

IMAGE, CENTRES = spotted((96, 128), 20)
quietly = pytest.mark.filterwarnings("ignore::napari_pam.core.result.ResultWarning")


def spots(image, **options):
    return pam.segment(image, labels="spots", **options)


def errors(result, centres, axes="yx"):
    """From each true centre to the nearest that was found. There must be as many."""
    found = np.column_stack([result.features[f"centre_{axis}"] for axis in axes])
    assert len(found) == len(centres) == len(np.unique(result.labels)) - 1
    return cdist(centres, found).min(axis=1)


def search(result):
    return result.settings["channels"][0]["spots"]


@pytest.mark.parametrize("sigma", [0.9, 1.5, 2.5, 4])
def test_the_size_the_centres_and_the_heights_are_found_on_a_slope(sigma):
    image, centres = spotted((160, 160), 12, sigma, 400, np.linspace(20, 120, 160), gap=6)
    result = spots(image)
    assert errors(result, centres).max() < 0.25
    assert not result.notes
    assert search(result)["diameter"] == pytest.approx(2.83 * sigma, rel=0.08)
    assert np.median(result.features["height"]) == pytest.approx(400, rel=0.05)
    true = 20 + 100 * result.features["centre_x"] / 159
    assert abs(np.median(result.features["background"] - true)) < 0.08 * 400


@pytest.mark.parametrize("order", ["ZYX", "XYZ"])
def test_a_volume_has_its_own_depth_and_centres_in_the_unit_of_its_spacing(order):
    image, centres = spotted((18, 56, 56), 10, (2, 1.3, 1.3), 200)
    spacing = np.array([0.3, 0.1, 0.1])
    axes = ["ZYX".index(letter) for letter in order]
    result = spots(image.transpose(axes), axes=order, spacing=spacing[axes])
    assert errors(result, centres * spacing, "zyx").max() < 0.12
    assert search(result)["depth"] == pytest.approx(2.83 * 2 * 3, rel=0.15)
    assert np.median(result.features["height"]) == pytest.approx(200, rel=0.1)


@quietly
@pytest.mark.parametrize("photons", [0.01, 0.3, 5, 200])
def test_a_blank_field_has_none(photons):
    result = spots(np.random.default_rng(0).poisson(photons, (300, 300)))
    assert not result.labels.any()
    assert "Nothing was found" in result.notes[0]


@quietly
def test_edges_filaments_and_correlated_noise_are_no_spots():
    x = np.arange(256)
    clean = 20 + 300 * gaussian_filter(discs(22), 1.2) + 200 * np.exp(-((x - 127) ** 2) / 8)
    image = np.random.default_rng(0).poisson(clean).astype(float)
    assert not spots(image).labels.any()
    assert not spots(gaussian_filter(image, 1)).labels.any()


def test_spots_without_any_noise_are_found():
    points = np.zeros(IMAGE.shape)
    points[*CENTRES[:6].round().astype(int).T] = 1
    assert errors(spots(gaussian_filter(points, 1.5)), CENTRES[:6].round()).max() < 0.5


def test_hot_pixels_are_no_spots_and_hide_none():
    image, hot = IMAGE.copy(), np.random.default_rng(0).integers(96, size=(30, 2))
    image[*hot[cdist(hot, CENTRES).min(axis=1) > 4].T] += 2000
    assert errors(spots(image), CENTRES).max() < 0.6


@pytest.mark.slow
def test_a_denoised_image_has_the_same():
    assert errors(spots(pam.denoise(IMAGE).image), CENTRES).max() < 0.6


def test_a_few_aggregates_do_not_oust_the_spots():
    image, centres = spotted((200, 200), 66, height=[500] * 6 + [70] * 60, gap=7)
    assert errors(spots(image), centres).max() < 1


def test_faint_specks_are_left_out_unless_the_detail_is_raised():
    specks = np.geomspace(200, 1200, 40)
    image, _ = spotted((200, 200), 80, height=[*[5000] * 40, *specks], gap=7)
    result = spots(image)
    assert 40 <= result.labels.max() < 50
    more = spots(image, detail=8)
    assert more.labels.max() > 70
    assert np.array_equal(result.relabel(1 / 8).labels, more.labels)


def test_a_count_that_hangs_on_the_threshold_gets_a_note():
    with pytest.warns(ResultWarning, match="only just pass or fail"):
        spots(spotted((200, 200), 80, height=13)[0])


def test_settings_that_miss_the_dimmer_spots_of_another_image_say_so():
    bright, dim = (spotted((128, 128), 20, height=h)[0] for h in (1000, [1000] + [80] * 19))
    result = pam.replay(dim, spots(bright).settings)
    assert "left out as too faint" in result.notes[0]


def test_things_that_are_larger_than_the_spots_sought_get_a_note():
    with pytest.warns(ResultWarning, match="larger"):
        spots(spotted((128, 128), 5, 4, 2000)[0], diameter=6)


def test_dark_spots_are_found_on_a_bright_field():
    result = spots(500 - IMAGE)
    assert search(result)["polarity"] == "dark"
    assert errors(result, CENTRES).max() < 0.6
    assert np.median(result.features["background"]) == pytest.approx(480, abs=3)
    assert np.median(result.features["height"]) == pytest.approx(80, rel=0.1)


def test_units_do_not_matter_and_missing_data_has_no_label():
    assert np.array_equal(spots(1e-9 * IMAGE.astype(float) + 1).labels > 0, spots(IMAGE).labels > 0)
    image = IMAGE.copy()
    image[:, 70:] = np.nan
    result = spots(image)
    assert not result.labels[:, 70:].any()
    assert errors(result, CENTRES[CENTRES[:, 1] < 70]).max() < 1


def test_stored_settings_and_lazy_input_give_the_same_labels():
    series = np.stack([IMAGE, IMAGE[::-1]])
    result = spots(series, axes="TYX")
    again = pam.replay(series, json.loads(json.dumps(result.settings)))
    lazy = spots(da.from_array(series, chunks=40), axes="TYX")
    assert np.array_equal(again.labels, result.labels)
    assert np.array_equal(lazy.labels, result.labels)
    assert result.features["t"].tolist() == [0] * 20 + [1] * 20


def test_linked_spots_keep_their_numbers_and_their_features():
    result = spots(np.stack([IMAGE, np.roll(IMAGE, 1, 1)]), axes="TYX", link=True)
    before, after = result.features["centre_x"].reshape(2, 20)
    assert np.allclose(after - before, 1, atol=0.1)


@quietly
@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (300,), (1, 40, 40), (2, 40, 40)])
@pytest.mark.parametrize("value", [0, np.nan])
def test_an_image_without_content_has_none(shape, value):
    result = spots(np.full(shape, value))
    assert not result.labels.any()
    assert not len(result.features["height"])


def test_what_does_not_apply_is_refused():
    with pytest.raises(ValueError, match="min_size does not apply to spots"):
        spots(IMAGE, min_size=3)
    with pytest.raises(ValueError, match="spots do not grow from seeds"):
        spots(IMAGE, seeds=[(5, 5)])
    settings = spots(IMAGE).settings
    del settings["channels"][0]["spots"]
    with pytest.raises(ValueError, match="say what spots to look for"):
        pam.replay(IMAGE, settings)
