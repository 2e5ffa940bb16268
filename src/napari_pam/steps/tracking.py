"""Following labelled objects from frame to frame, through gaps, contacts and divisions.

Each track's last shape is moved on by its velocity and by the shift that all objects share, and is
matched to a label of the next frame. A shape is a fixed number of points, so memory grows with
the number of objects and not with their size. Positions are in units of the smallest voxel size.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

#: The points that stand for an object's shape.
SAMPLES = 128
#: An object may be this many diameters from where it was expected, or half the median distance
#: between neighbours if that is more.
REACH = 1.5
#: The frames in a row for which an object may be missing, and may share a label with others.
MISSING, MERGED = 2, 12
#: Two daughters must last for so many frames, so that a label that splits briefly is no division.
DAUGHTER_FRAMES = 3


@dataclass(eq=False)
class Shape:
    points: np.ndarray  # (SAMPLES, axes)
    size: int  # in voxels
    centre: np.ndarray
    radius: float  # of a disc with the same moment of inertia

    def moved(self, by: np.ndarray) -> "Shape":
        return Shape(self.points + by, self.size, self.centre + by, self.radius)


@dataclass(eq=False)
class Track:
    number: int
    start: int  # its first frame
    shape: Shape
    velocity: np.ndarray  # less the common shift
    unseen: int = 0  # frames since it last had a label to itself
    #: The track that it may have divided from, until that is confirmed.
    sister: "Track | None" = None


class Tracker:
    """Takes the frames of one series in turn."""

    def __init__(self, spacing: Sequence[float]) -> None:
        self._spacing = np.array(spacing)
        self._tracks: list[Track] = []  # those that may go on
        self._parents = [0]  # of each number that was given out
        self._frames: list[np.ndarray] = []  # two rows each: its labels, and their tracks' numbers

    def add(self, labels: np.ndarray) -> None:
        names, shapes = _shapes(labels, self._spacing)
        self._frames.append(np.array([np.r_[0, names], np.zeros(len(names) + 1)], np.int64))
        members, missing = self._assign(labels, names, shapes)
        expected = {track: track.shape for track in self._tracks}
        self._tracks = [track for track in missing if track.unseen < MISSING]
        for track in self._tracks:
            track.unseen += 1
        owners = [self._follow(members[k], shape) for k, shape in enumerate(shapes)]
        self._frames[-1][1, 1:] = [track.number for track in owners]
        _find_sisters(owners, expected)
        self._confirm_divisions(DAUGHTER_FRAMES)

    def finish(self) -> list[np.ndarray]:
        """Three rows for each frame: 0 and its labels, their tracks, and their parents or 0."""
        self._confirm_divisions(1)
        used, first = np.unique(np.hstack(self._frames)[1], return_index=True)
        used = used[np.argsort(first)]
        final = np.zeros(len(self._parents), np.int32)
        final[used] = np.arange(len(used))
        parents = final[self._parents]
        return [np.array([names, final[own], parents[own]]) for names, own in self._frames]

    def _assign(
        self, labels: np.ndarray, names: np.ndarray, shapes: list[Shape]
    ) -> tuple[dict[int, list[Track]], list[Track]]:
        """Move the tracks to where they are expected. Those in each label, and those in none."""
        members: dict[int, list[Track]] = defaultdict(list)
        tracks, missing = self._tracks, []
        for track in tracks:
            track.shape = track.shape.moved(track.velocity)
        if not (tracks and shapes):
            return members, tracks
        tree = KDTree([shape.centre for shape in shapes])
        room = np.median(tree.query(tree.data, [2])[0]) / 2 if len(shapes) > 1 else 0.0
        shift = _common_shift(np.array([track.shape.centre for track in tracks]), tree, room)
        for track in tracks:
            track.shape = track.shape.moved(shift)

        cover = _cover([track.shape.points / self._spacing for track in tracks], labels, names)
        matches = _best_matching(_affinity(tracks, shapes, cover, tree, room))
        # A track without a label of its own has merged with another if it lies mostly in that one.
        hosts = dict(zip(*(cover > 0.5).nonzero(), strict=True))
        for k, track in enumerate(tracks):
            if k in matches:
                members[matches[k]].append(track)
            elif k in hosts and track.unseen < MERGED:
                members[hosts[k]].append(track)
            else:
                missing.append(track)
        return members, missing

    def _follow(self, tracks: list[Track], shape: Shape) -> Track:
        """Update the tracks that lie in one label, or begin one. Returns the label's owner."""
        tracks = [track for track in tracks if track.sister not in tracks]  # fragments rejoin
        if not tracks:
            start, rest = len(self._frames) - 1, np.zeros_like(shape.centre)
            tracks = [Track(self._new_number(), start, shape, rest)]
        merged = len(tracks) > 1
        found = _fit_into(shape, [track.shape for track in tracks]) if merged else [shape]
        for track, own in zip(tracks, found, strict=True):
            track.velocity = track.velocity + (own.centre - track.shape.centre) / 2
            track.shape, track.unseen = own, (track.unseen + 1) * merged
        self._tracks += tracks
        largest = max(own.size for own in found)
        return min(tracks, key=lambda track: (track.shape.size < largest / 2, track.number))

    def _confirm_divisions(self, least_frames: int) -> None:
        """Where two sisters have lasted and have parted, end their mother's track."""
        alone = {track for track in self._tracks if not track.unseen}
        for track in self._tracks:
            sister, since = track.sister, self._frames[track.start :] if track.sister else []
            if sister is None or len(since) < least_frames or not {track, sister} <= alone:
                continue
            if sister.start < track.start and _are_daughters(track.shape, sister.shape):
                mother, sister.number = sister.number, self._new_number()
                self._parents[track.number] = self._parents[sister.number] = mother
                for _, numbers in since:
                    numbers[numbers == mother] = sister.number
                sister.start, sister.sister, track.sister = track.start, None, None

    def _new_number(self) -> int:
        self._parents.append(0)
        return len(self._parents) - 1


def _shapes(labels: np.ndarray, spacing: np.ndarray) -> tuple[np.ndarray, list[Shape]]:
    """The labels above 0 in rising order, and their shapes."""
    inside = np.flatnonzero(labels)
    values = labels.reshape(-1)[inside]
    names, sizes = np.unique(values, return_counts=True)
    # One point from each equal share of an object's voxels. The golden ratio varies its place in
    # the share, so that the points do not line up in columns.
    k = np.arange(SAMPLES)
    ranks = (sizes[:, None] * (k + k * 0.618034 % 1) / SAMPLES).astype(int)
    chosen = inside[np.argsort(values, kind="stable")[(sizes.cumsum() - sizes)[:, None] + ranks]]
    points = np.stack(np.unravel_index(chosen, labels.shape), axis=-1) * spacing
    radii = np.sqrt(2 * points.var(axis=1).sum(axis=1)).clip(1)
    return names, list(map(Shape, points, sizes, points.mean(axis=1), radii))


def _common_shift(centres: np.ndarray, tree: KDTree, room: float) -> np.ndarray:
    """The translation that brings most `centres` within `room` of those in the tree, or none.

    The candidates take one of a few centres exactly to one of the 64 nearest to it in the tree.
    """
    if tree.n > 1.5 * len(centres):  # most have divided, and a shift would lead to one daughter
        return np.zeros(tree.m)
    probes, voters = (centres[:: -(-len(centres) // most)] for most in (8, 256))
    nearest = tree.query(probes, range(1, min(tree.n, 64) + 1))[1]
    shifts = np.vstack([np.zeros(tree.m), *(tree.data[nearest] - probes[:, None])])
    distances = tree.query(voters + shifts[:, None], distance_upper_bound=room)[0]
    votes = (1 - distances / (room or 1)).clip(0).sum(axis=1)
    votes[0] += 1.5  # a shift must explain more than the one object that it was made from
    return shifts[votes.argmax()]


def _cover(points: list[np.ndarray], labels: np.ndarray, names: np.ndarray) -> sparse.csr_array:
    """The share of each set of points that lies in each label."""
    voxels = np.rint(points).astype(int)
    rows, columns = np.nonzero(((voxels >= 0) & (voxels < labels.shape)).all(axis=-1))
    hit = labels[tuple(voxels[rows, columns].T)]
    pairs = rows[hit > 0], np.searchsorted(names, hit[hit > 0])
    return sparse.csr_array((np.full(len(pairs[0]), 1 / SAMPLES), pairs), (len(points), len(names)))


def _affinity(
    tracks: list[Track], shapes: list[Shape], cover: sparse.csr_array, tree: KDTree, room: float
) -> sparse.csr_array:
    """Of each track to each label: their intersection over union, plus up to ½ for being near.

    Nearness counts between similar sizes only. A track that was not seen last time counts less.
    """
    old, new = np.array([t.shape.size for t in tracks]), np.array([s.size for s in shapes])
    overlap = cover.tocoo()
    common = np.minimum(overlap.data * old[overlap.row], new[overlap.col])
    overlap.data = common / (old[overlap.row] + new[overlap.col] - common)

    centres = [track.shape.centre for track in tracks]
    distances, columns = tree.query(centres, range(1, min(tree.n, 6) + 1))
    reach = np.array([[max(2 * REACH * track.shape.radius, room)] for track in tracks])
    ratio = np.minimum(old[:, None], new[columns]) / np.maximum(old[:, None], new[columns])
    near = (1 - distances / reach).clip(0) * ratio * (ratio > 0.15) / 2
    pairs = np.indices(near.shape)[0].ravel(), columns.ravel()
    weights = np.array([[0.8 if track.unseen else 1] for track in tracks])
    return (overlap + sparse.csr_array((near.ravel(), pairs), cover.shape)).multiply(weights)


def _best_matching(affinity: sparse.csr_array) -> dict[int, int]:
    """The column of each matched row, for the greatest total affinity."""
    rows, columns = affinity.shape
    # A further column for each row leaves it unmatched. With fractions the solver may not end.
    weights = sparse.hstack([(1e6 * affinity).floor(), sparse.identity(rows)], "csr")
    weights.eliminate_zeros()
    pairs = zip(*min_weight_full_bipartite_matching(weights, maximize=True), strict=True)
    return {row: column for row, column in pairs if column < columns}


def _fit_into(whole: Shape, parts: list[Shape]) -> list[Shape]:
    """Move the parts of a merged label so that together they fill its bounding box."""
    below = whole.points.min(axis=0) - [part.points.min(axis=0) for part in parts]
    above = whole.points.max(axis=0) - [part.points.max(axis=0) for part in parts]
    # Along each axis the outermost parts go to the box's sides, and others only if they stick out.
    first, last = below >= below.max(axis=0).clip(max=0), above <= above.min(axis=0).clip(min=0)
    moves = (first * below + last * above) / np.maximum(1, 1 * first + last)
    return [part.moved(move) for part, move in zip(parts, moves, strict=True)]


def _find_sisters(tracks: list[Track], expected: dict[Track, Shape]) -> None:
    """Pair each new track with an old one, if that was expected midway between the two."""
    old = [track for track in tracks if track in expected]
    new = [track for track in tracks if track not in expected]
    if not (old and new):
        return
    # Mirrored in where the mother was expected, one daughter lands on the other.
    tree = KDTree([2 * expected[track].centre - track.shape.centre for track in old])
    for track, miss, k in zip(new, *tree.query([t.shape.centre for t in new]), strict=True):
        if miss < 2 / 3 * np.linalg.norm(track.shape.centre - old[k].shape.centre):
            track.sister, old[k].velocity = old[k], track.velocity


def _are_daughters(a: Shape, b: Shape) -> bool:
    """Whether they are of similar size, and farther apart than the halves of one round object."""
    apart = np.linalg.norm(a.centre - b.centre) > 0.75 * (a.radius + b.radius)
    return bool(apart and 1 / 3 < a.size / b.size < 3)
