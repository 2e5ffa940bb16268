import numpy as np
import pytest
from skimage.segmentation import expand_labels
from teaching_scenes import phase_contrast

import napari_pam as pam
from napari_pam.core.stack import Stack
from napari_pam.teaching.lessons import lessons_of
from napari_pam.teaching.scoring import Outlined, score


def test_a_corrected_corner_teaches_other_images(scenes, brief_course):
    brief_course(80)
    (image, truth), (other, wanted) = phase_contrast(0, 288), phase_contrast(1)
    labels = np.full_like(truth, -1)
    labels[:216, :216] = truth[:216, :216]
    given, told = (image.copy(), labels.copy()), []
    network = pam.teach(image, labels, callback=told.append)

    assert pam.segment(other, labels="objects").labels.max() == 2 * wanted.max()
    scenes.assert_matched(pam.segment(other, network=network).labels, wanted)
    taught = network.teaching
    assert (taught.objects, taught.appearance.polarity) == (len(np.unique(labels)) - 2, "dark")
    assert taught.before.wrong > 3 * taught.after.wrong
    assert taught.after.found == taught.after.objects > 0
    assert np.array_equal(given, (image, labels))
    fractions = [progress.fraction for progress in told]
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


def test_right_objects_alone_do_no_harm(scenes, grid, brief_course):
    brief_course(20)
    image = scenes.noisy(grid > 0, (0, 1), 0.2).astype(np.float32)
    network = pam.teach(image, np.where((grid > 0) & (grid <= 10), grid, -1))
    assert network.summary().startswith("Nothing was changed")
    scenes.assert_matched(pam.segment(image, network=network).labels, grid, 0.85)


def test_wider_outlines_are_learned(scenes, grid, brief_course):
    brief_course(60)
    image, wider = scenes.noisy(grid > 0, (0, 1), 0.2), expand_labels(grid, 3.5)
    network = pam.teach(image, wider)
    scenes.assert_matched(pam.segment(image.T, network=network).labels, wider.T, 0.8)


def test_one_plane_of_a_stack_is_enough(scenes, brief_course):
    brief_course(80)
    (plane, truth), profile = phase_contrast(0, 144), np.exp(-(np.linspace(-2, 2, 9) ** 4))
    noise = np.random.default_rng(0).normal(0, 25, (9, *plane.shape))
    image, labels = profile[:, None, None] * (plane - 2000.0) + noise, np.full(noise.shape, -1)
    labels[4] = truth
    network = pam.teach(image, labels, spacing=(4, 1, 1))
    found = pam.segment(image, network=network, spacing=(4, 1, 1)).labels
    assert found.max() == truth.max()
    scenes.assert_matched(found[3], truth, 0.6)


def test_a_stain_is_imposed_only_where_the_corrections_need_it(scenes, grid, brief_course):
    brief_course(4)
    brown = (grid + (grid - 1) // 4) % 2 * (grid > 0)
    colours = np.array([(235, 230, 235), (90, 100, 190), (170, 110, 70)])
    noise = np.random.default_rng(0).normal(0, 5, (*grid.shape, 3))
    both, blue = (colours[(grid > 0) + x] + noise for x in (brown, 0))
    assert not pam.teach(blue, grid).teaching.fixed_stain
    brief_course(60)
    network = pam.teach(both, grid * brown)
    assert network.teaching.fixed_stain
    scenes.assert_matched(pam.segment(both[::-1], network=network).labels, (grid * brown)[::-1])
    brief_course(4)
    assert pam.teach(both, grid * brown, network=network).teaching.fixed_stain


def test_it_is_seeded_and_leaves_torch_as_it_was(brief_course, monkeypatch):
    import torch

    brief_course(4)
    monkeypatch.setattr("napari_pam.teaching.course.KEPT", [0.0])  # however little is gained
    state, threads = torch.get_rng_state(), torch.get_num_threads()
    first, again, other = (pam.teach(*phase_contrast(0, 72), seed=k, threads=1) for k in (0, 0, 1))
    assert first == again != other
    assert torch.equal(torch.get_rng_state(), state)
    assert torch.get_num_threads() == threads
    assert "too few to test it on" in first.summary()
    assert pam.teach(*phase_contrast(0, 72), network=first, threads=1) not in (first, other)


@pytest.mark.teaching
def test_it_can_be_cancelled():
    with pytest.raises(pam.Cancelled):
        pam.teach(*phase_contrast(0, 72), callback=lambda progress: progress.iteration == 2)


IMAGE, LABELS = phase_contrast(0, 72)
FAULTS = {
    r"labels\[1\] must have the shape \(72, 72\)": ([IMAGE] * 2, [LABELS, LABELS[1:]]),
    "are 1 arrays, for 2 image": ([IMAGE] * 2, LABELS),
    "whole number for each object": (IMAGE, LABELS / 1),
    "no object to learn from": (IMAGE, -LABELS),
    "all grey or all in colour": ([IMAGE, np.dstack([IMAGE] * 3)], [LABELS] * 2),
    "no object": (IMAGE * np.nan, LABELS),
}


@pytest.mark.teaching
@pytest.mark.parametrize("message", FAULTS)
def test_bad_input_is_named(message):
    with pytest.raises(ValueError, match=message):
        pam.teach(*FAULTS[message])


def test_the_test_objects_are_whole_and_are_not_shown():
    (lesson,) = lessons_of(Stack.of((scene := phase_contrast(0))[0]), scene[1])
    shown, tested = lesson.split()
    assert np.array_equal(shown.labels < 0, tested.labels >= 0)
    kept_back = set(tested.labels[tested.labels > 0])
    assert 3 <= len(kept_back) <= 4
    assert kept_back.isdisjoint(shown.labels.ravel())


def test_only_what_is_known_is_scored():
    truth = np.repeat([[1, 0, 2, 0, 0, 0, -1, -1]], 4, axis=1).repeat(4, axis=0)
    found = np.repeat([[7, 0, 0, 0, 3, 0, 0, 5]], 4, axis=1).repeat(4, axis=0)
    (lesson,) = lessons_of(Stack.of(truth), truth)
    result = score([lesson], [Outlined(found[None], None)])
    assert (result.objects, result.found, result.wrong) == (2, 1, 1)
