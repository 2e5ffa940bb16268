"""The learned method: its edge field, its doubts, and scenes that the classical one gets wrong."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage.segmentation import find_boundaries

import napari_pam as pam
from napari_pam.core.result import ResultWarning


def objects(image, **options):
    return pam.segment(image, labels="objects", **options)


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def texture(shape, sigma, seed):
    field = ndimage.gaussian_filter(noise(shape, seed), sigma)
    return field / field.std()


@pytest.fixture(scope="module")
def clump(scenes):
    """The true labels and the image of three textured discs, two of which touch."""
    truth = scenes.balls((96, 128), (30, 30, 16), (38, 58, 16), (66, 100, 14))
    grain = 1 + 0.2 * texture(truth.shape, 1.5, 1)
    return truth, ndimage.gaussian_filter((truth > 0) * grain, 1) + 0.05 * noise(truth.shape)


def test_the_edge_field_is_the_outlines(scenes, clump):
    truth, image = clump
    result = objects(image)
    scenes.assert_matched(result.labels, truth, 0.85)
    assert_array_equal(result.edge_field < 0.5, find_boundaries(result.labels))
    assert np.all(np.diff(result.energy) < 0)
    core = ndimage.binary_erosion(truth == 3, iterations=2)
    assert result.image[core].std() < image[core].std() / 2
    assert result.image[truth == 3].mean() == pytest.approx(image[truth == 3].mean(), rel=0.1)


def test_touching_objects_are_one_where_s_has_no_edge_between_them(clump):
    result = objects(clump[1], detail=0.01)
    one = ndimage.binary_erosion(result.labels == result.labels[30, 30], iterations=3)
    assert one[38, 58]
    assert result.edge_field[one].min() > 0.5


def test_each_label_has_a_confidence_and_a_clear_image_no_note(clump):
    result = objects(clump[1])
    assert result.features["label"].tolist() == [1, 2, 3]
    assert result.features["confidence"].min() > 0.7
    assert not result.notes
    assert result.relabel(1000).features["label"].tolist() == [1, 2]
    halved = objects(clump[1], seeds=[(66, 94), (66, 106)]).features["confidence"]
    assert halved.max() < result.features["confidence"].min()


def test_a_doubtful_frame_gets_advice():
    fibres = np.exp(-((texture((128, 128), 5, 0) / 0.2) ** 2))
    with pytest.warns(ResultWarning, match="doubtful.*diameter"):
        assert objects(fibres).notes


def test_a_given_model_keeps_the_classical_method(clump):
    model = pam.MumfordShah(200, 0.05, 0.25)
    assert "network" not in objects(clump[1], model=model).settings["labels"]
    with pytest.raises(ValueError, match="network"):
        objects(clump[1], model=model, network="outlines-1")


@pytest.mark.parametrize(
    ("part", "change", "named"),
    [
        ("labels", {"network": "outlines-99"}, "network"),
        ("labels", {"network": None}, "network"),
        ("channel", {"size": 0}, "size"),
        ("channel", {"stain": [0]}, "stain"),
        ("channel", {"stain": [1, 0, 0]}, "colour"),
    ],
)
def test_bad_settings_are_named(clump, part, change, named):
    settings = objects(clump[1]).settings
    (settings["labels"] if part == "labels" else settings["channels"][0]).update(change)
    with pytest.raises(ValueError, match=named):
        pam.replay(clump[1], settings)


@pytest.mark.parametrize("radius", [2.5, 6, 40])
def test_the_size_is_found(scenes, radius):
    centres = radius * np.array([2, 5.5, 9])
    side = int(11 * radius) + 8
    truth = scenes.balls((side, side), *((y, x, radius) for y in centres for x in centres))
    result = objects((truth > 0) + 0.1 * noise(truth.shape))
    scenes.assert_matched(result.labels, truth, 0.6)
    assert 0.6 < result.settings["channels"][0]["size"] / (2 * radius) < 1.6


def test_denoising_first_keeps_the_count(scenes, clump):
    truth, image = clump
    photons = np.random.default_rng(0).poisson(2 + 6 * image.clip(0))
    for version in photons, pam.denoise(photons).image:
        scenes.assert_matched(objects(version).labels, truth)


@pytest.mark.parametrize("contrast", [-10, 3])
@pytest.mark.slow
def test_nine_discs_in_an_empty_field(scenes, contrast):
    truth = np.zeros((2048, 2048), int)
    for k, (y, x) in enumerate(np.random.default_rng(1).integers(0, 2000, (9, 2))):
        truth[y : y + 32, x : x + 32] = (k + 1) * scenes.balls((32, 32), (16, 16, 12))
    image = 100 + np.float32(contrast) * (truth > 0) + noise(truth.shape)
    scenes.assert_matched(objects(image).labels, truth)


def test_dark_rings_are_whole_objects(scenes):
    rings = [(40 + k // 5 * 70, 40 + k % 5 * 65, 14 + k * 4 / 3) for k in range(10)]
    truth = scenes.balls((150, 340), *rings)
    walls = (truth > 0) & (ndimage.distance_transform_edt(truth) <= 4)
    scenes.assert_matched(objects(200 - 100 * walls + 5 * noise(truth.shape)).labels, truth)


@pytest.mark.parametrize("seed", range(8))
def test_a_textured_dark_disc_that_fills_half_of_the_frame(scenes, seed):
    truth = scenes.balls((200, 200), (100, 100, 80))
    grain = 15 * texture(truth.shape, 1.5 + seed / 2, seed)
    image = 200 + truth * (grain - 100) + 4 * noise(truth.shape, seed + 8)
    scenes.assert_matched(objects(image).labels, truth, 0.9)


def test_dark_rods_side_by_side_with_a_bright_halo(scenes):
    y, x = np.indices((128, 160))
    axes = [np.hypot(x - 40 - 11 * k, (abs(y - 56 - 4 * (k % 3)) - 20).clip(0)) for k in range(8)]
    truth = (1 + np.argmin(axes, axis=0)) * (np.min(axes, axis=0) < 5)
    phase = ndimage.gaussian_filter(1.0 * (truth > 0), 1.2)
    image = 100 - 70 * phase + 60 * ndimage.gaussian_filter(phase, 6) + 2 * noise(truth.shape)
    scenes.assert_matched(objects(image).labels, truth)


def test_blue_nuclei_in_pink_tissue_with_white_gaps(scenes, grid):
    gaps = (texture(grid.shape, 8, 1) > 0.8) & (grid == 0)
    colours = np.array([(230, 150, 190), (245, 243, 245), (80, 60, 150)], float)
    image = colours[gaps + 2 * (grid > 0)] + 8 * (texture(grid.shape, 1.5, 2) * ~gaps)[..., None]
    image = ndimage.gaussian_filter(image, (1, 1, 0)) + 3 * noise(image.shape)
    scenes.assert_matched(objects(image.clip(0, 255).astype(np.uint8)).labels, grid, 0.8)


def test_a_frame_too_large_for_the_network_gets_classical_labels_and_a_note(monkeypatch):
    image = np.random.default_rng(0).normal(100, 10, (64, 64))
    image[20:40, 20:40] += 100
    monkeypatch.setattr("napari_pam.tasks.segment.plan.LEARNED_BYTES", 1 << 50)
    with pytest.warns(UserWarning, match="classical method was used"):
        result = pam.segment(image, labels="objects")
    assert np.array_equal(result.labels, pam.segment(image, labels="objects", network=None).labels)
    assert pam.replay(image, result.settings).notes == result.notes
