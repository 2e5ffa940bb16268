"""Linking, on label images whose tracks are known."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage.draw import disk

from napari_pam.core.axes import Layout
from napari_pam.execution.step import Context
from napari_pam.steps.link import Link


def movie(frames, shape=(96, 128), radius=8):
    """True tracks, from a {number: (y, x) or (y, x, radius)} for each frame."""
    truth = np.zeros((len(frames), *shape), np.int32)
    for out, discs in zip(truth, frames, strict=True):
        for number, (y, x, *own) in discs.items():
            out[disk((y, x), *own or [radius], shape=shape)] = number
    return truth


def link(labels, axes="TYX", spacing=None):
    """The linked labels, and the parent of each track that has one."""
    found, tracks = Link().run(Context(Layout.of(labels.shape, axes, spacing)), labels)
    return found, {track: parent for _, track, parent in np.hstack([*tracks.values()]).T if parent}


def shuffled(truth):
    """With other numbers in each frame."""
    random = np.random.default_rng(0)
    return np.array([np.r_[0, 1 + random.permutation(truth.max())][frame] for frame in truth])


def fused(truth):
    """With one label for objects that touch."""
    return np.array([ndimage.label(frame)[0] for frame in truth])


def numbers(found, truth):
    """The number that each true track got. They must correspond one to one."""
    pairs = np.unique(truth.astype(int) << 32 | found)
    true, own = pairs >> 32, pairs & 0xFFFFFFFF
    assert len(set(true)) == len(set(own)) == len(pairs)
    return dict(zip(true.tolist(), own.tolist(), strict=True))


def assert_followed(truth, **layout):
    found, parents = link(shuffled(truth), **layout)
    numbers(found, truth)
    assert not parents


@pytest.mark.parametrize("disorder", [0, 2])
@pytest.mark.parametrize("jump", [(0, 1.3), (0.9, -0.9), (-3, 4)], ids=str)
def test_a_jump_of_the_stage_changes_no_number(jump, disorder):
    random = np.random.default_rng(0)
    places = 70 + 24 * np.argwhere(np.ones((5, 6))) + random.uniform(-disorder, disorder, (30, 2))
    moves = [random.normal(0, 0.7, (30, 2)) + 16 * np.array(jump) * (t > 2) for t in range(6)]
    assert_followed(movie([dict(enumerate(places + move, 1)) for move in moves], (220, 280)))


def test_a_crowd_that_wanders_and_drifts_out_of_the_field():
    random = np.random.default_rng(0)
    places = 10 + 19 * np.argwhere(np.ones((8, 8)))
    moves = random.normal((0, 5), 1, (8, 64, 2)).cumsum(axis=0)
    assert_followed(movie([dict(enumerate(places + move, 1)) for move in moves], (160, 160), 7))


def test_spots_that_move_farther_than_their_size():
    places = 15 + 30 * np.argwhere(np.ones((3, 4)))
    moves = np.random.default_rng(0).integers(-3, 4, (8, 12, 2))
    assert_followed(movie([dict(enumerate(places + move, 1)) for move in moves], radius=1))


def test_a_volume_with_thick_planes(scenes):
    spacing = 4, 1, 1
    balls = [[(10 + 3 * t, 12, 12, 7), (38 - 3 * t, 14, 30, 7), (24, 32, 20, 6)] for t in range(6)]
    truth = np.array([scenes.balls((12, 44, 44), *own, spacing=spacing) for own in balls])
    assert_followed(truth, axes="TZYX", spacing=spacing)


@pytest.mark.parametrize(
    ("offsets", "aside"),
    [
        ([22, 18, 14, 10, 6, 2, -2, -6, -10, -14, -18], 0),
        ([22, 18, 14, 10, 6, 2, -2, -6, -10, -14, -18], 3),
        ([16, 13, 10, 7, 5, 5, 7, 10, 13, 16], 0),
        ([20, 15, 10, 6, 6, 6, 6, 10, 15, 20], 2),
        ([10, 9, 7, 7, 7, 7, 9, 10, 10], 1),
    ],
    ids=["cross", "pass", "rebound", "rest", "touch"],
)
@pytest.mark.parametrize("drift", [0, 3])
def test_two_that_share_a_label_for_four_frames_keep_their_numbers(offsets, aside, drift):
    frames = [
        {1: (20 + drift * t - aside, 64 - x), 2: (20 + drift * t + aside, 64 + x)}
        for t, x in enumerate(offsets)
    ]
    labels = fused(truth := movie(frames))
    apart = labels.max(axis=(1, 2)) == 2
    assert (~apart).sum() == 4
    found, parents = link(labels)
    numbers(found[apart], truth[apart])
    assert found.max() == 2
    assert not parents


@pytest.mark.parametrize(("missing", "tracks"), [(1, 1), (2, 1), (3, 2)])
def test_an_object_may_be_missing_from_two_frames(missing, tracks):
    frames = [{} if 3 <= t < 3 + missing else {1: (40, 10 + 9 * t)} for t in range(8)]
    assert link(movie(frames))[0].max() == tracks


@pytest.mark.parametrize(("radius", "first"), [(7, 8), (10, 11), (7, 16), (7, 3)])
@pytest.mark.parametrize("length", [8, 12])
def test_daughters_begin_new_tracks_and_know_their_parent(radius, first, length):
    frames = [{1: (48, 60, 10), 9: (12, 12)} for _ in range(3)]
    for t in range(length - 3):
        x = min(first + 3 * t, 24)
        frames.append({2: (48, 60 - x, radius), 3: (48, 60 + x, radius), 9: (12, 12)})
    for t, frame in enumerate(frames[10:]):
        y = frame.pop(3)[1]
        frame |= {4: (40 - 2 * t, y, 6), 5: (56 + 2 * t, y, 6)}
    found, parents = link(shuffled(truth := movie(frames)))
    own = numbers(found, truth)
    mothers = {2: 1, 3: 1, 4: 3, 5: 3}
    assert parents == {own[k]: own[mother] for k, mother in mothers.items() if k in own}


def test_cells_that_divide_at_once_and_alike_are_no_shift():
    places = 16 + np.argwhere(np.ones((3, 3))) * (30, 44) + (0, 4)
    daughters = np.r_[places - (0, 9), np.add(places, (0, 9))]
    frames = [dict(enumerate(places, 1))] * 2 + [dict(enumerate(daughters, 10))] * 3
    found, parents = link(shuffled(truth := movie(frames, radius=7)))
    own = numbers(found, truth)
    assert [parents[own[k]] for k in range(10, 28)] == 2 * [own[k] for k in range(1, 10)]


def test_a_newcomer_beside_a_cell_is_no_daughter():
    assert_followed(movie([{1: (48, 60)} | ({2: (48, 78)} if t > 2 else {}) for t in range(8)]))


@pytest.mark.parametrize(("width", "split"), [(10, slice(2, 8)), (22, slice(3, 5))])
def test_a_label_that_splits_for_a_while_has_not_divided(width, split):
    y, x = np.ogrid[-20:20, -30:30]
    labels = np.repeat([np.hypot(y / 10, x / width) < 1], 10, axis=0).astype(int)
    labels[split, :, 30:] *= 2
    found, parents = link(labels)
    assert_array_equal(found[-1], found[0])
    assert not parents


def test_channels_are_linked_apart_and_lazy_labels_stay_lazy():
    truth = movie([{1: (20, 20 + 5 * t)} | ({2: (70, 90)} if t else {}) for t in range(4)])
    labels = np.stack([shuffled(truth), 1_000_000 * (truth == 2)], axis=1)
    before = labels.copy()
    eager, lazy = (link(x, "TCYX")[0] for x in (labels, da.from_array(labels)))
    assert isinstance(lazy, da.Array)
    assert eager.dtype == lazy.dtype == np.int32
    assert_array_equal(eager, np.stack([truth, truth == 2], axis=1))
    assert_array_equal(lazy, eager)
    assert_array_equal(labels, before)


@pytest.mark.parametrize("shape", [(3, 5, 5), (1, 5, 5), (3, 1, 1), (2, 1, 7)])
@pytest.mark.parametrize("value", [0, 1])
def test_a_series_of_nothing_or_of_one_label(shape, value):
    assert_array_equal(link(np.full(shape, 7 * value))[0], value)


def test_memory_is_linear_in_the_objects():
    def peak(side):
        frame = np.kron(1 + np.arange(side**2).reshape(side, side), np.pad(np.ones((3, 3), int), 1))
        tracemalloc.start()
        try:
            assert link(np.array([frame, frame]))[0].max() == side**2
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(50) < 4.4 * peak(25)
