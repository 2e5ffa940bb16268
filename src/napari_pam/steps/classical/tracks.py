"""Linking the labels of a time series, with laptrack's assignment method (Jaqaman et al. 2008)."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...core.axes import SPATIAL, Layout
from ...core.frames import Index, renumbered
from ...core.label_sums import LabelSums
from ...core.progress import CancelCheck, cancellable
from ...core.types import Array
from ..merging.frame import ball_radius

#: From one frame to the next an object moves at most this many diameters, or half the usual way
#: to its nearest neighbour if that is further.
REACH = 1.5
#: The frames in a row from which it may be missing.
GAP = 1


def tracker() -> Any:
    """laptrack's class, or an ImportError that says how to get it."""
    try:
        from laptrack import LapTrack
    except ImportError as error:
        raise ImportError(
            'linking needs the laptrack package: pip install "napari-pam[track]"'
        ) from error
    return LapTrack


def linked(labels: Array, layout: Layout, check_cancel: CancelCheck) -> Array:
    """`labels` with one number for each track along the last T, from 1 in order of appearance."""
    letters = [letter for letter in layout.axes if letter not in SPATIAL]
    time = "".join(letters).rindex("T")
    frames = layout.frames(labels)
    series: dict[Index, dict[Index, LabelSums]] = {}
    for index in cancellable(np.ndindex(layout.stack_shape), check_cancel):
        found = LabelSums.of(np.asarray(frames[index][0]))
        series.setdefault(index[:time] + index[time + 1 :], {})[index] = found

    numbers = {}
    for members in cancellable(series.values(), check_cancel):
        tracks = _track(list(members.values()), layout.steps)
        for (index, found), track in zip(members.items(), tracks, strict=True):
            numbers[index] = np.array([np.r_[0, found.names], np.r_[0, track]])
    return renumbered(labels, numbers, layout, check_cancel)


def _track(frames: list[LabelSums], steps: tuple[float, ...]) -> list[np.ndarray]:
    """For each frame, the track of each of its labels."""
    tracks = [np.zeros(len(frame.names), int) for frame in frames]
    sizes = np.concatenate([frame.count for frame in frames])
    if not sizes.size:
        return tracks
    points = [frame.centroid * steps for frame in frames]
    gaps = [KDTree(p).query(p, [2])[0].ravel() for p in points if len(p) > 1]
    room = np.median(np.concatenate(gaps)) / 2 if gaps else 0
    cutoff = max(2 * REACH * ball_radius(np.median(sizes), steps), room) ** 2
    # Left to itself it prices an end by the links that it sees, and breaks the fastest track.
    ends = {
        f"{part}_{end}_cost": cutoff for part in ("track", "segment") for end in ("start", "end")
    }
    links = tracker()(
        cutoff=cutoff, gap_closing_cutoff=cutoff, gap_closing_max_frame_count=GAP + 1, **ends
    ).predict(points)

    count = 0
    for t, track in enumerate(tracks):
        for k in range(len(track)):
            before = next(links.predecessors((t, k)), None)
            count += before is None
            track[k] = count if before is None else tracks[before[0]][before[1]]
    return tracks
