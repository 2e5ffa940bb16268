"""OME-Zarr 0.4 (Zarr 2) and 0.5 (Zarr 3), and bare Zarr arrays."""

import json
import math
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import product, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numcodecs import Blosc
from yaozarrs import DimSpec, v04, v05
from zarr.codecs import BloscCodec

from ...core.axes import SPATIAL
from ..calibration import RECORD_KEY, UNNAMED, Axis, Calibration
from ..errors import BadFile
from ..limits import require_length
from ..source import Region, Source, choose_series
from ..target import Layout, Target, ZarrArray, in_order

_CHUNK_BYTES = 2**23
_COLOURS = {"red": "FF0000", "green": "00FF00", "blue": "0000FF", "alpha": "FFFFFF"}


def describe(path: Path, series: int | None) -> Source:
    root = zarr.open(path, mode="r")
    if isinstance(root, zarr.Array):
        choose_series([str(root.shape)], series)
        names = getattr(root.metadata, "dimension_names", None) or [None] * root.ndim
        array, calibration = root, Calibration("".join(map(_letter, names)))
    else:
        images = list(_find_images(root))
        group = images[choose_series([image.path or "/" for image in images], series)]
        array, calibration = _open_finest(group)
    load = partial(_load, path / array.path)
    return Source(path, array.shape, np.dtype(array.dtype), calibration, load, array.chunks)


def _load(path: Path, region: Region) -> np.ndarray:
    array = zarr.open_array(path, mode="r")
    if not array.shards and any(isinstance(c, Blosc | BloscCodec) for c in array.compressors[-1:]):
        for index in _chunks_under(region, array):
            _check_blosc(path / array.metadata.encode_chunk_key(index))
    return np.asarray(array[region])


def _chunks_under(region: Region, array: zarr.Array) -> Iterator[tuple[int, ...]]:
    ranges = []
    for part, length, side in zip_longest(region, array.shape, array.chunks):
        start, stop, _ = (part or slice(None)).indices(length)
        ranges.append(range(start // side, -(-stop // side)))
    return product(*ranges)


def _check_blosc(chunk: Path) -> None:
    """Blosc trusts the length in its header, and decodes whatever follows a short chunk in RAM."""
    with suppress(FileNotFoundError), chunk.open("rb") as file:  # a blank chunk is not stored
        (length,) = struct.unpack("<12xI", file.read(16))
        require_length(chunk, length)


def _ome(group: zarr.Group) -> dict[str, Any]:
    """Version 0.5 moved the metadata under one key."""
    attributes: dict[str, Any] = group.attrs.asdict()
    return attributes.get("ome", attributes)


def _find_images(group: zarr.Group) -> Iterator[zarr.Group]:
    """The image itself, or else those of a bioformats2raw collection or a plate."""
    if "multiscales" in _ome(group):
        yield group
        return
    folder = Path(group.store.root, group.path)  # type: ignore[attr-defined]
    for name in sorted((p.name for p in folder.iterdir() if p.is_dir()), key=lambda n: (len(n), n)):
        if isinstance(child := group.get(name), zarr.Group):
            yield from _find_images(child)


def _letter(name: str | None, kind: str | None = None) -> str:
    if kind in ("time", "channel"):
        return kind[0].upper()
    return name.upper() if name and len(name) == 1 and name.isalpha() else UNNAMED


def _open_finest(group: zarr.Group) -> tuple[zarr.Array, Calibration]:
    ome = _ome(group)
    stated = ome["multiscales"][0]
    array = group.get(stated["datasets"][0]["path"])
    if not isinstance(array, zarr.Array):
        raise BadFile("its full-resolution array is missing")
    if "coordinateTransformations" in stated["datasets"][0]:
        axes = _axes(v05.Multiscale.model_validate(stated))
    else:  # before 0.4 there was no voxel size, and before 0.3 there were always five axes
        axes = [Axis(_letter(name)) for name in stated.get("axes", "tczyx")]
    if len(axes) != array.ndim:
        raise BadFile(f"its metadata has {len(axes)} axes, and its array has {array.ndim}")

    names = [channel.get("label") for channel in ome.get("omero", {}).get("channels", [])]
    channels = [n for axis, n in zip(axes, array.shape, strict=True) if axis.letter == "C"]
    named = all(names) and channels == [len(names)]
    record = group.attrs.get(RECORD_KEY)
    calibration = Calibration.of(axes, channel_names=names if named else ())
    return array, calibration.completed_by(None if record is None else json.dumps(record))


def _axes(multiscale: v05.Multiscale) -> list[Axis]:
    scale, origin = np.ones(multiscale.ndim), np.zeros(multiscale.ndim)
    finest = multiscale.datasets[0].coordinateTransformations
    for step in (*finest, *(multiscale.coordinateTransformations or ())):
        if isinstance(step, v05.ScaleTransformation):
            scale, origin = scale * step.scale, origin * step.scale
        else:
            origin = origin + step.translation
    return [
        Axis(_letter(axis.name, axis.type), abs(step), axis.unit, start)
        for axis, step, start in zip(multiscale.axes, scale, origin, strict=True)
    ]


def arrange(axes: str, sizes: Mapping[str, int]) -> str | None:
    """Time, then one axis for channels or anything else, then space."""
    others = [letter for letter in axes if letter not in "TZYX"]
    return in_order(axes, f"T{''.join(others[:1])}ZYX")


@contextmanager
def create(path: Path, layout: Layout) -> Iterator[Target]:
    calibration = _colour_as_channels(layout)
    newer = layout.zarr_format == 3
    group = zarr.open_group(path, mode="w-", zarr_format=3 if newer else 2)
    # On denoised images this is smaller than Zarr's default, and at least twice as fast.
    lz4: Any = BloscCodec(cname="lz4", shuffle="bitshuffle")
    if not newer:
        lz4 = Blosc("lz4", shuffle=Blosc.BITSHUFFLE)
    array = group.create_array(
        "0",
        shape=layout.shape,
        dtype=layout.dtype,
        chunks=_chunks(layout),
        compressors=lz4,
        chunk_key_encoding={"name": "default" if newer else "v2", "separator": "/"},
        dimension_names=list(calibration.axes.lower()) if newer else None,
    )
    yield ZarrArray(path / "0")

    spec = v05 if newer else v04
    dims = [
        DimSpec(name=axis.letter.lower(), scale=axis.scale, unit=axis.unit, translation=axis.origin)
        for axis in calibration.per_axis
    ]
    image = spec.Image(
        multiscales=[spec.Multiscale.from_dims(dims)], omero=_omero(array, calibration)
    )
    ome = image.model_dump(mode="json", exclude_none=True)
    record = json.loads(calibration.to_record())
    group.update_attributes({**({"ome": ome} if newer else ome), RECORD_KEY: record})


def _colour_as_channels(layout: Layout) -> Calibration:
    """OME-Zarr has no colour axis."""
    axes = layout.calibration.axes
    if "S" not in axes:
        return layout.calibration
    samples = layout.shape[axes.index("S")]
    names = tuple(_COLOURS)[:samples] if samples in (3, 4) else ()
    return replace(layout.calibration.renamed(axes.replace("S", "C")), channel_names=names)


def _chunks(layout: Layout) -> tuple[int, ...]:
    """Chunks small enough to browse, that divide the incoming blocks so that none is shared."""
    blocks = layout.blocks or layout.shape
    chunks = [
        n if a in SPATIAL else 1 for n, a in zip(blocks, layout.calibration.axes, strict=True)
    ]
    while math.prod(chunks) * layout.dtype.itemsize > _CHUNK_BYTES:
        # Along an axis that comes whole, any size will do.
        halvable = [
            i
            for i, n in enumerate(chunks)
            if n % 2 == 0 or (n > 1 and blocks[i] == layout.shape[i])
        ]
        if not halvable:
            break
        longest = max(halvable, key=chunks.__getitem__)
        chunks[longest] = -(-chunks[longest] // 2)
    return tuple(chunks)


def _omero(array: zarr.Array, calibration: Calibration) -> dict[str, Any] | None:
    """Channel names can only be stored with a display range; the central chunk's will do."""
    channels = []
    for index, name in enumerate(calibration.channel_names):
        centre = tuple(
            index if letter == "C" else count // 2
            for letter, count in zip(calibration.axes, array.cdata_shape, strict=True)
        )
        values = np.nan_to_num(np.asarray(array.blocks[centre], float), posinf=0, neginf=0)
        low, high = float(values.min()), float(values.max())
        window = {"min": low, "start": low, "max": high, "end": high}
        channels.append({"label": name, "color": _COLOURS.get(name, "FFFFFF"), "window": window})
    return {"channels": channels} if channels else None
