"""A look at one finished image: its counts, a picture, and figures that show a poor image."""

import math
from base64 import b64encode
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .. import io
from ..engine import Array, saturated_points
from .entries import Entry
from .jobs import Job
from .process import Processing
from .table import read_labels
from .thumbnails import before_and_after, outlined

#: A picture shows at most so many channels.
MOST_PANELS = 4
#: A plane is read with steps that leave a side at most this long. Its figures are of a crop.
SIDE = 1024
#: A smaller plane has no coarse detail to judge its focus by.
LEAST_SIDE = 32


def with_look(entry: Entry, job: Job, processing: Processing) -> Entry:
    """`entry` with all that the job's input and outputs show."""
    paths, source = processing.outputs(job), processing.open(job)
    (whole, own), axes = processing.measured(job), source.calibration.axes
    image, grey = whole.read(), axes.replace("S", "")
    place = {a: n // 2 for a, n in zip(axes, source.shape, strict=True) if a not in "CYXS"}

    counts = {}
    panels: list[tuple[int, Array]] = []  # a channel of `image`, and a plane of its result
    for role, analysis in processing.labellings.items():
        labels, stored = read_labels(paths[role], source, "S"), io.describe(paths[role])
        run = stored.calibration.settings or {"axes": processing.seen(source).axes}
        counts[role], fullest = _count(labels, grey, "Z" in run["axes"] and "Z" in grey)
        place = place if panels else {a: fullest[a] for a in place}
        channels = [analysis.channel.index] if panels and analysis.channel else own
        panels += [(k, _plane(labels, grey, place | {"C": j})) for j, k in enumerate(channels)]
    if not panels:
        after = read_labels(job.output, source, "")  # an image too, in the input's axes and slices
        panels = [(k, _plane(after, axes, place | {"C": j})) for j, k in enumerate(own)]

    pairs = [(_plane(image, axes, place | {"C": k}), other) for k, other in panels[:MOST_PANELS]]
    draw = outlined if counts else before_and_after
    picture = draw([(_thinned(plane), _thinned(other)) for plane, other in pairs])
    greys = [_grey(plane) for plane, _ in pairs]
    # Unless all channels are measured, `whole` has only the chosen ones.
    in_file = dict(zip(own, processing.channels or own, strict=False))
    numbers = ", ".join(str(in_file.get(k, k) + 1) for k, _ in panels[:MOST_PANELS])
    where = [f"channel {numbers}"] * ("C" in axes)
    where += [f"{a.lower()} = {k}" for a, k in place.items()]
    return replace(
        entry,
        counts=counts,
        brightness=[float(np.quantile(plane, 0.99)) for plane in greys],
        sharpness=[_sharpness(plane) for plane in greys if min(plane.shape) >= LEAST_SIDE],
        saturated=[float(saturated_points(plane, (0, 1)).mean()) for plane in greys],
        caption="; ".join(["before and after"] * (not counts) + where),
        picture=b64encode(picture).decode(),
    )


def _count(labels: Array, axes: str, volume: bool) -> tuple[int, dict[str, int]]:
    """The labels of all frames, and the plane that has most. It reads a frame at a time."""
    labels = labels.transpose(np.argsort(["ZYX".find(a) for a in axes], kind="stable").tolist())
    outer = [a for a in axes if a not in "ZYX"] + ["Z"] * ("Z" in axes)
    in_plane = np.zeros(labels.shape[: len(outer)], int)
    total = 0
    for index in np.ndindex(in_plane.shape[: len(outer) - volume]):
        frame = np.asarray(labels[index])
        names = [np.unique(plane[plane > 0]) for plane in (frame if volume else [frame])]
        in_plane[(*index, ...)] = np.squeeze([len(own) for own in names])
        total += len(np.unique(np.concatenate(names)))
    fullest = np.unravel_index(in_plane.argmax(), in_plane.shape)
    return total, dict(zip(outer, map(int, fullest), strict=True))


def _plane(array: Array, axes: str, place: Mapping[str, int]) -> Array:
    """As (Y, X, colours), and still lazy if the array is."""
    plane = array[tuple(slice(None) if a in "YXS" else place.get(a, 0) for a in axes)]
    kept = [a for a in axes if a in "YXS"]
    plane = plane.transpose([kept.index(a) for a in "YXS" if a in kept])
    return plane[tuple(slice(None) if a in kept else None for a in "YXS")][..., :3]


def _thinned(plane: Array) -> np.ndarray:
    step = math.ceil(max(plane.shape[:2]) / SIDE)
    return np.asarray(plane[::step, ::step])


def _grey(plane: Array) -> np.ndarray:
    """The middle of the plane, with the median in the place of missing values."""
    starts = (max(length - SIDE, 0) // 2 for length in plane.shape[:2])
    grey = np.asarray(plane[tuple(slice(k, k + SIDE) for k in starts)]).mean(axis=2, dtype=float)
    known = np.isfinite(grey)
    return np.where(known, grey, np.median(grey[known]) if known.any() else 0)


def _sharpness(plane: np.ndarray) -> float:
    """The contrast of fine detail over that of coarse detail.

    They are the second differences after binning by 2 and by 8, less what white noise adds to them.
    """
    noise = np.square(np.diff(np.diff(plane, 2, 0), 2, 1)).mean() / 36

    def power(side: int) -> float:
        height, width = (length // side for length in plane.shape)
        blocks = plane[: height * side, : width * side].reshape(height, side, width, side)
        binned = blocks.mean(axis=(1, 3))
        total = sum(np.square(np.diff(binned, 2, axis)).mean() for axis in (0, 1))
        return float(total - 12 * noise / side**2)

    fine, coarse = power(2), power(8)
    return math.sqrt(max(fine, 0) / coarse) if coarse > 0 else 0.0
