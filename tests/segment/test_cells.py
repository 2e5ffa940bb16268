import numpy as np
import pytest

import napari_pam as pam


@pytest.mark.parametrize(("sign", "polarity"), [(1, "bright"), (-1, "dark")])
@pytest.mark.parametrize(
    ("shape", "side", "spacing"),
    [((96, 128), 16, None), ((180, 240), 60, None), ((20, 60, 60), 20, (2, 1, 1))],
)
def test_every_cell_is_found(scenes, tissue, shape, side, spacing, sign, polarity):
    image, truth, _ = tissue(shape, side, spacing)
    result = pam.segment(sign * image, labels="cells", spacing=spacing)
    assert result.settings["channels"][0]["polarity"] == polarity
    scenes.assert_matched(result.labels, truth)
    assert result.labels.all()


def test_a_gap_in_a_wall_is_closed_and_a_bright_spot_changes_nothing(scenes, tissue):
    image, truth, centres = tissue((120, 120), 30)
    image[tuple(slice(k - 3, k + 3) for k in centres[[5, 6]].mean(axis=0).astype(int))] = 0.3
    image[tuple(slice(k - 1, k + 2) for k in centres[10].astype(int))] = 20
    scenes.assert_matched(pam.segment(image, labels="cells").labels, truth)


def test_the_space_around_the_tissue_is_no_cell(scenes, tissue):
    image, truth, _ = tissue((100, 100), 25, sigma=0)
    image[:2] = image[-2:] = image[:, :2] = image[:, -2:] = 1.2
    image = np.pad(image, 50, constant_values=0.1)
    image += np.random.default_rng(0).normal(0, 0.1, image.shape)
    scenes.assert_matched(pam.segment(image, labels="cells").labels, np.pad(truth, 50))


def test_noise_has_no_cells():
    noise = np.random.default_rng(0).normal(size=(128, 128))
    assert not pam.segment(noise, labels="cells").labels.any()
