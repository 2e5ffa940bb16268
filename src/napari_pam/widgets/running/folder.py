"""What a dock's controls mean for other files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from napari.layers import Image

from ...batch.process import EDGES, LABELS, Processing
from ..layers.channels import channel_index
from ..layers.geometry import USER, uncorrected
from .request import Request


def processing_of(
    request: Request,
    channels: Sequence[Image],
    chosen: Sequence[Image],
    per_file: Mapping[str, Any],
) -> Processing:
    """`request`, for those of its image's `channels` that are `chosen`.

    `per_file` replaces some of its keywords.
    """
    if request.seeds:
        raise ValueError("Seeds and strokes belong to one image, and cannot serve a folder.")
    some = tuple(channel_index(x) or k for k, x in enumerate(channels) if x in chosen)
    indices = list(map(channel_index, channels))
    everything = len(some) == len(channels) and indices in (
        [None] * len(some),
        list(range(len(some))),
    )
    subject, loaded = request.subject, request.loaded
    if loaded and not everything and len(loaded.channels) > max(some):
        loaded = replace(loaded, channels=tuple(loaded.channels[k] for k in some))
    labels = loaded.makes_labels if loaded else bool(request.keywords.get("labels"))
    geometry, before = subject.finest, uncorrected(subject.layer).axes
    return Processing(
        partial(replace(request, loaded=loaded).apply, **per_file),
        (EDGES,) * request.task.writes_edges + (LABELS,) * labels,
        loaded,
        spacing=geometry.spacing if geometry.size_origin == USER else None,
        each_plane=subject.each_plane,
        threads=request.threads,
        channels=None if everything else some,
        corrected=None if geometry.axes == before else (before, geometry.axes),
    )
