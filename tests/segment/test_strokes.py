"""Classes that follow painted strokes."""

import json

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_pam as pam
from napari_pam.steps.strokes.canvas import Canvas
from napari_pam.steps.strokes.step import Strokes

Y, X = np.indices((120, 130))
DISC = np.hypot(Y - 60, X - 65) < 45


def painted(shape, *regions):
    strokes = np.zeros(shape, np.uint8)
    for label, region in enumerate(regions, 1):
        strokes[region] = label
    return strokes


def noisy(clean, sigma):
    return np.random.default_rng(0).normal(clean, sigma).astype(np.float32)


def iou(found, truth):
    return np.sum(found & truth) / np.sum(found | truth)


STROKES = painted(DISC.shape, np.s_[58:61, 45:85], np.s_[5:8, 20:100])
IMAGE = noisy(DISC, 0.2)


def test_a_clean_shape_is_found_exactly():
    assert np.array_equal(pam.segment(DISC, strokes=STROKES).labels, 2 - DISC)


@pytest.mark.parametrize(
    ("image", "strokes", "least"),
    [
        (IMAGE, painted(DISC.shape, np.s_[55:66, 23:26], np.s_[55:66, 13:16]), 0.99),
        (noisy(DISC, 1), STROKES, 0.9),
        (noisy(abs(np.hypot(Y - 60, X - 65) - 45) < 1.5, 0.15), STROKES, 0.9),
        (noisy(20 * DISC, 3) + 2000 * (X > 120) - 1000 * (Y > 112), STROKES, 0.99),
        (noisy(np.dstack([DISC, ~DISC, 0 * DISC]), 0.3), STROKES, 0.99),
        (1e9 + 1e-3 * IMAGE.astype(float), STROKES, 0.99),
    ],
    ids=["two dabs at the rim", "faint", "only a wall", "between air and bone", "hue", "offset"],
)
def test_a_disc(image, strokes, least):
    assert iou(pam.segment(image, strokes=strokes).labels == 1, DISC) > least


def test_a_vessel_is_followed_to_its_end_and_the_far_side_stays_outside():
    vessel = abs(Y - 60 - 35 * np.sin(X / 14)) < 6
    image = noisy(ndimage.gaussian_filter(1.0 * vessel, 0.7), 0.15)
    strokes = painted(image.shape, np.s_[59:62, :2], np.s_[40:50, :3])
    assert iou(pam.segment(image, strokes=strokes).labels == 1, vessel) > 0.88


def test_what_only_looks_alike_is_left_out_and_a_hole_stays():
    ring = (abs(np.hypot(Y - 60, X - 40) - 22) < 8) & (X < 75)
    image = noisy(ring | (np.hypot(Y - 60, X - 105) < 15), 0.1)
    strokes = painted(image.shape, np.s_[50:70, 17:19], np.s_[5:8, 20:100])
    assert iou(pam.segment(image, strokes=strokes).labels == 1, ring) > 0.98


def test_classes_keep_their_numbers_and_the_edge_field_parts_them():
    truth = np.array([7, 300, 2**31 - 1, 5], np.int32)[2 * (Y > 50) + (X > 70)]
    image = noisy(np.unique(truth, return_inverse=True)[1], 0.15)
    result = pam.segment(image, strokes=truth * (Y % 80 == 20) * (X % 80 // 10 == 2))
    assert np.mean(result.labels != truth) < 0.002
    border = ndimage.morphological_gradient(truth, 3) > 0
    assert result.edge_field[border].mean() < 0.2 < 0.5 < result.edge_field[~border].mean()
    assert np.std(result.image - image) < 0.15
    assert np.all(np.diff(result.energy) <= 0)


def test_strokes_are_obeyed_against_the_image():
    strokes = STROKES.copy()
    strokes[90, 60:70], strokes[115, 3] = 2, 1
    labels = pam.segment(IMAGE, strokes=strokes).labels
    assert np.array_equal(labels[strokes > 0], strokes[strokes > 0])
    assert set(np.unique(labels)) == {1, 2}


def test_a_dab_does_not_outweigh_a_line():
    strokes = painted(DISC.shape, np.s_[60, 60:70], (Y == 5) | (np.hypot(Y - 110, X - 65) < 9))
    _, points, labels = Strokes.of(strokes)
    rows = Canvas(IMAGE[None], points, labels - 1, (1.0, 1.0)).marks[1][0]
    assert np.mean(points[0, labels == 2] > 5) > 0.6
    assert np.mean(rows > 5) < 0.35


def test_a_texture_is_a_look():
    image = noisy(0 * DISC, 0.3 + 0.7 * DISC)
    assert iou(pam.segment(image, strokes=STROKES).labels == 1, DISC) > 0.8


@pytest.mark.parametrize("depth", [1.0, 3.0])
def test_strokes_on_one_plane_fill_a_volume(depth):
    z, y, x = np.indices((round(60 / depth), 70, 70))
    ball = (depth * z - 30) ** 2 + (y - 35) ** 2 + (x - 35) ** 2 < 20**2
    middle = len(ball) // 2
    strokes = painted(ball.shape, np.s_[middle, 35, 25:45], np.s_[middle, 8, 15:55])
    labels = pam.segment(noisy(ball, 0.3), strokes=strokes, spacing=(depth, 1, 1)).labels
    assert iou(labels == 1, ball) > 0.97


def test_a_large_frame_has_a_fine_outline_and_equal_bits_on_any_threads():
    y, x = np.indices((801, 759))
    star = np.hypot(y - 400, x - 380) < 250 + 60 * np.sin(7 * np.arctan2(y - 400, x - 380))
    image, strokes = noisy(star, 0.2), painted(star.shape, np.s_[400, 300:460], np.s_[20, 50:700])
    one, two = (pam.segment(image, strokes=strokes, threads=n) for n in (1, 2))
    assert np.count_nonzero((one.labels == 1) != star) < 100
    assert np.array_equal(one.edge_field, two.edge_field)
    assert np.array_equal(one.labels, two.labels)


def test_only_the_surroundings_of_the_strokes_count():
    strokes = painted(DISC.shape, np.s_[60, 50:80], abs(np.hypot(Y - 60, X - 65) - 52) < 0.5)
    small, large = (
        pam.segment(np.pad(IMAGE, n, constant_values=-n), strokes=np.pad(strokes, n))
        for n in (0, 600)
    )
    assert iou(large.labels == 1, np.pad(small.labels == 1, 600)) > 0.99
    assert np.all(large.edge_field[:500] == 1)
    assert np.all(large.image[:500] == -600)


def test_missing_data_has_no_class():
    image = IMAGE.copy()
    image[70:80, 60:70], image[0, 0] = np.nan, np.inf
    result = pam.segment(image, strokes=STROKES)
    assert np.array_equal(result.labels == 0, ~np.isfinite(image))
    assert np.array_equal(np.isnan(result.image), ~np.isfinite(image))
    assert iou(result.labels == 1, DISC & np.isfinite(image)) > 0.99


def test_replay_is_exact_and_needs_the_strokes():
    result = pam.segment(IMAGE, strokes=STROKES, detail=2)
    settings = json.loads(json.dumps(result.settings))
    assert settings["format_version"] == 3
    for image in IMAGE, da.from_array(IMAGE, 50):
        again = pam.replay(image, settings, strokes=STROKES)
        for name in "image", "edge_field", "labels":
            assert np.array_equal(np.asarray(getattr(again, name)), getattr(result, name))
    with pytest.raises(ValueError, match="pass strokes="):
        pam.replay(IMAGE, settings)
    with pytest.raises(ValueError, match="a run that followed strokes"):
        pam.replay(IMAGE, pam.segment(IMAGE).settings, strokes=STROKES)


def test_a_series_shares_spatial_strokes_and_names_frames_without_any():
    movie = np.stack([IMAGE, np.roll(IMAGE, 5, 0)])
    labels = pam.segment(movie, axes="TYX", strokes=STROKES).labels
    assert iou(labels[1] == 1, np.roll(DISC, 5, 0)) > 0.99
    with pytest.warns(UserWarning, match=r"1 of 2 frames \(t = 1\): Nothing is painted"):
        labels = pam.segment(movie, axes="TYX", strokes=np.stack([STROKES, 0 * STROKES])).labels
    assert not labels[1].any()


@pytest.mark.parametrize("shape", [(1, 120, 130), (120, 1, 130)])
def test_a_volume_that_is_one_point_thick(shape):
    labels = pam.segment(IMAGE.reshape(shape), strokes=STROKES.reshape(shape), axes="ZYX").labels
    assert iou(labels.squeeze() == 1, DISC) > 0.99


def test_a_blank_image_is_divided_between_the_strokes():
    labels = pam.segment(np.zeros((9, 40)), strokes=painted((9, 40), np.s_[:, 0], np.s_[:, -1]))
    assert np.all(labels.labels[:, :18] == 1)
    assert np.all(labels.labels[:, 22:] == 2)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"strokes": STROKES == 1}, "Paint the outside"),
        ({"strokes": 0 * STROKES}, "Nothing is painted"),
        ({"strokes": STROKES[1:]}, r"strokes must have the shape \(120, 130\)"),
        ({"strokes": STROKES / 2}, "strokes must be whole numbers"),
        ({"strokes": -STROKES.astype(int)}, "strokes must lie from 0"),
        ({"strokes": STROKES, "labels": "objects"}, "neither seeds nor labels"),
        ({"strokes": STROKES, "min_size": 9}, "min_size does not apply"),
    ],
)
def test_bad_strokes(keywords, message):
    with pytest.raises(ValueError, match=message):
        pam.segment(IMAGE, **keywords)
