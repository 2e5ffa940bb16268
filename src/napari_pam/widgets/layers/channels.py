"""Which layers are channels of one image, and where in its file each lies."""

import uuid
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from napari.layers import Image, Layer

from .outputs import is_result

ORIGIN = "origin"  # the key in a layer's metadata


@dataclass(frozen=True)
class Origin:
    """What our reader notes in each layer."""

    path: Path | None = None
    series: int | None = None
    axis: int = 0  # C, in the file
    channel: int | None = None
    channels: int = 1  # the length of C
    #: Whether the layer has its axes in the order in which `io.read` gives them.
    in_order: bool = False
    #: Of the pixels as they were opened. Copies and crops of a layer inherit its `Origin`.
    checksum: Hashable = None
    #: The sizes and modification times of its files, when they were opened.
    stamps: Mapping[Path, tuple[int, int]] = field(default_factory=dict)
    #: The same for all channels, and not for another series or another opening of the file.
    image: str = field(default_factory=lambda: uuid.uuid4().hex)


def origin_of(layer: Layer) -> Origin | None:
    origin = layer.metadata.get(ORIGIN)
    return origin if isinstance(origin, Origin) else None


def channels_of(source: Image, layers: Iterable[Layer]) -> list[Image]:
    """`source` and the layers that were split from the same image, in the image's order."""

    def image(layer: Image) -> object:
        if origin := origin_of(layer):
            return origin.image
        base = getattr(layer.data, "base", None)
        return layer.source.path or layer.source.sample or id(layer if base is None else base)

    def belongs(layer: Image) -> bool:
        return layer is source or (
            not is_result(layer)
            and layer.source.parent is None  # a duplicate is no further channel
            and image(layer) == image(source)
            and np.array_equal(layer.level_shapes, source.level_shapes)
            and np.array_equal(layer.extent.world, source.extent.world)
        )

    found = [layer for layer in layers if isinstance(layer, Image) and belongs(layer)]
    return sorted(found, key=lambda layer: channel_index(layer) or 0)


def channel_index(layer: Layer) -> int | None:
    origin = origin_of(layer)
    return origin.channel if origin else None


def short_names(layers: Sequence[Layer]) -> list[str]:
    """Drop the leading words that all names share, except the last one: "channel 2"."""
    words = [layer.name.split(" ") for layer in layers]
    shared = next((k for k, at in enumerate(zip(*words, strict=False)) if len(set(at)) > 1), 0)
    return [" ".join(name[max(shared - 1, 0) :]) for name in words]


def other_channels(source: Image, layers: Iterable[Layer]) -> list[Image]:
    return [layer for layer in channels_of(source, layers) if layer is not source]
